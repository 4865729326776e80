"""The house, which keeps each agent's recent actions and can play them in its place."""

from collections import deque
from collections.abc import Sequence

import numpy as np
from gymnasium import spaces

from csl_env.arrays import Array, Bools
from csl_env.checks import InputError
from csl_env.masks import allows, choice_counts
from csl_env.outside.fit import ActionSpace

RECENT = 256  # actions of an agent that are kept
Action = int | Array


class RecentPlay:
    """One agent's last own actions."""

    def __init__(self, name: object, space: ActionSpace) -> None:
        self._name, self.space = name, space
        self._shape = space.shape or ()
        self._actions: deque[Action] = deque(maxlen=RECENT)
        self._is_number = isinstance(space, spaces.Discrete)

    def add(self, given: object) -> Action:
        """Keep a copy of the action, and return that."""
        try:
            if self._is_number:
                action: Action = given if type(given) is int else int(np.asarray(given).item())
            else:
                action = np.array(given, dtype=self.space.dtype).reshape(self._shape)
        except (TypeError, ValueError):
            raise InputError(
                f"the action {given!r} of {self._name} is outside its space {self.space}"
            ) from None
        self._actions.append(action)
        return action

    def as_array(self) -> Array:
        return np.array(self._actions, dtype=self.space.dtype).reshape(-1, *self._shape)

    def replay(self, mask: Bools | None, rng: np.random.Generator) -> Action:
        """One of those actions that the mask allows, or else a random one that it allows."""
        places: Sequence[int] = range(len(self._actions))
        if mask is not None and self._actions:
            places = np.flatnonzero(allows(mask, self.as_array(), self.space)).tolist()
        if not places:
            return self._any_allowed(mask, rng)
        action = self._actions[places[int(rng.random() * len(places))]]
        return action if isinstance(action, int) else action.copy()

    def _any_allowed(self, mask: Bools | None, rng: np.random.Generator) -> Action:
        space, counts = self.space, choice_counts(self.space)
        if isinstance(space, spaces.Box) or counts is None:
            assert isinstance(space, spaces.Box)
            return rng.normal(size=space.shape).clip(space.low, space.high).astype(space.dtype)
        lots = rng.random(counts.sum()) + (0 if mask is None else mask)
        choices = np.array([part.argmax() for part in np.split(lots, counts.cumsum()[:-1])])
        action = (choices.reshape(self._shape) + np.asarray(space.start)).astype(space.dtype)
        return int(action) if self._is_number else action
