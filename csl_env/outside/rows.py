"""Turns PettingZoo's dictionaries of actions and observations into one row of arrays."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from csl_env.designers.trials.features import Features
from csl_env.designers.trials.lens import WIDTH, condensed
from csl_env.support import masks
from csl_env.support.arrays import Array, Bools, Floats
from csl_env.support.steps import Action, AgentName, Observation, Space

MOST_CATEGORIES = 4096  # of a discrete observation. With more, it is left out
UNREADABLE = TypeError, ValueError, LookupError, OverflowError


def action_row(
    features: Features, names: Sequence[Hashable], actions: Mapping[AgentName, Action]
) -> tuple[Floats, Bools | None]:
    """The features of these actions, and who has one, or None if everyone has."""
    quick = features.of_integers([*map(actions.get, names)])
    if quick is not None:
        return quick, None
    acting = None if len(actions) == len(names) else np.array([[name in actions for name in names]])
    parts = []
    for agent, (name, count) in enumerate(zip(names, features.part_counts.tolist(), strict=True)):
        try:
            own = np.asarray(actions[name], dtype=float) if name in actions else np.zeros(count)
            parts.append(own.reshape(count))
        except UNREADABLE:
            raise features.refusal(agent, actions[name]) from None
    return features.of(np.concatenate(parts)[None], acting), acting


class ObservationRows:
    """Masks and text are left out. An observation that is missing or fits no space is NaN."""

    def __init__(self, observation_spaces: Mapping[Hashable, object]) -> None:
        self._readers = [(name, *_reader(space)) for name, space in observation_spaces.items()]
        self._shape = 1, len(self._readers), max(length for _, _, length in self._readers)

    def row(self, observations: Mapping[AgentName, Observation]) -> Floats | None:
        if not self._shape[2]:
            return None
        row = np.zeros(self._shape)
        for agent, (name, read, length) in enumerate(self._readers):
            try:
                row[0, agent, :length] = read(observations[name]) if read else observations[name]
            except UNREADABLE:
                row[0, agent, :length] = np.nan
        return row


def _reader(space: object) -> tuple[Callable[[Any], Array] | None, int]:
    """What makes an observation a short vector, unless it is one, and that vector's length."""
    leaves = list(_leaves(space, ()))
    length = sum(spaces.flatdim(leaf) for _, leaf in leaves)
    if isinstance(space, spaces.Box) and len(space.shape) == 1 and length <= WIDTH:
        return None, length
    return partial(_flat, leaves), min(length, WIDTH)


Path = tuple[Hashable, ...]  # the keys that lead to one part of an observation


def _leaves(space: object, path: Path) -> Iterator[tuple[Path, Space]]:
    if isinstance(space, spaces.Dict | spaces.Tuple):
        parts = space.items() if isinstance(space, spaces.Dict) else enumerate(space)
        for key, part in parts:
            if key != masks.KEY:
                yield from _leaves(part, (*path, key))
    elif isinstance(
        space, spaces.Box | spaces.MultiBinary | spaces.Discrete | spaces.MultiDiscrete
    ):
        limit = MOST_CATEGORIES if masks.choice_counts(space) is not None else math.inf
        if spaces.flatdim(space) <= limit:
            yield path, space


def _flat(leaves: list[tuple[Path, Space]], observation: Observation) -> Array:
    parts = []
    for path, space in leaves:
        part = observation
        for key in path:
            part = part[key]
        if isinstance(space, spaces.Discrete | spaces.MultiDiscrete):
            part = spaces.flatten(space, part)
        parts.append(np.ravel(part))
    return condensed(parts[0] if len(parts) == 1 else np.concatenate(parts))
