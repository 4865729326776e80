"""All agents' actions as one vector, on which a designer can put prices."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from csl_env.arrays import Array, Floats
from csl_env.checks import InputError, MisfitError
from csl_env.masks import choice_counts
from csl_env.steps import Space

BUMPS = np.linspace(0, 1, 5)  # their centres, on the range of one entry of a Box
WIDEST = 1e6  # a bound further out than this says nothing about where an agent plays
MOST_PRICES = 40_000_000  # in one trial: the agents times the length of the vector


class Features:
    """An action has one *part* for each of its numbers, and each part's features add up to 1.

    A discrete part is one-hot. A continuous one is spread over the nearest two of five bumps.
    """

    def __init__(self, names: Sequence[Hashable], action_spaces: Sequence[Space]) -> None:
        self._names, self._spaces = names, action_spaces
        parts = [_part_sizes(name, space) for name, space in zip(names, action_spaces, strict=True)]
        self.n_agents = len(names)
        self.sizes = np.array([each.sum() for each in parts])  # of each agent's features
        self.size = int(self.sizes.sum())
        if self.n_agents * self.size > MOST_PRICES:
            raise InputError(
                f"a trial among {self.n_agents:,} agents with these actions needs "
                f"{self.n_agents * self.size:,} prices, above the limit of {MOST_PRICES:,}"
            )
        self.starts = self.sizes.cumsum() - self.sizes
        self.owners = np.arange(self.n_agents).repeat(self.sizes)  # of each feature
        self.part_sizes = np.concatenate(parts)
        self.uniform: Floats = 1 / self.part_sizes.repeat(self.part_sizes)
        # Most actions are plain integers, whose places are looked up.
        self._places: list[dict[object, int]] = [
            {int(space.start) + k: start + k for k in range(int(space.n))}
            if isinstance(space, spaces.Discrete)
            else {}
            for space, start in zip(action_spaces, self.starts.tolist(), strict=True)
        ]

    @classmethod
    def of_env(cls, env: ParallelEnv) -> "Features":
        names = list(env.possible_agents)
        return cls(names, [env.action_space(name) for name in names])

    def of(self, actions: Mapping[int, Any]) -> Floats:
        """The vector for these actions, by agents' numbers. Agents who do not act have zeros."""
        vector = np.zeros(self.size)
        for agent, action in actions.items():
            place = (
                self._places[agent].get(action) if isinstance(action, int | np.integer) else None
            )
            if place is None:
                start = self.starts[agent]
                vector[start : start + self.sizes[agent]] = self._of_one(agent, action)
            else:
                vector[place] = 1
        return vector

    def by_agent(self, values: Floats) -> Floats:
        """The sum over each agent's features, along the last axis."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def _of_one(self, agent: int, action: object) -> Floats:
        space = self._spaces[agent]
        try:
            numbers = np.asarray(action, dtype=float).reshape(space.shape or ()).ravel()
            return _bumps(numbers, space) if isinstance(space, spaces.Box) else _hot(numbers, space)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"the action {action!r} of {self._names[agent]} is outside its space {space}"
            ) from None


def _part_sizes(name: Hashable, space: Space) -> Array:
    if isinstance(space, spaces.Box):
        return np.full(space.low.size, len(BUMPS))
    counts = choice_counts(space)
    if counts is None:
        raise MisfitError(
            f"a designer needs Discrete, MultiDiscrete or Box actions, but {name} acts in {space}"
        )
    return counts.astype(int)


def _hot(numbers: Floats, space: Any) -> Floats:
    counts, choices = choice_counts(space), numbers - np.ravel(space.start)
    assert counts is not None
    if not ((choices >= 0) & (choices < counts) & (choices == choices.round())).all():
        raise ValueError
    vector = np.zeros(counts.sum())
    vector[(counts.cumsum() - counts + choices).astype(int)] = 1
    return vector


def _bumps(numbers: Floats, space: spaces.Box) -> Floats:
    """Gaussian policies overshoot their bounds, so a number is clipped and not refused."""
    if np.isnan(numbers).any():
        raise ValueError
    low, high = (bound.ravel().astype(float) for bound in (space.low, space.high))
    low, high, numbers = (each.clip(-1e100, 1e100) for each in (low, high, numbers))
    numbers, width = numbers.clip(low, high), high - low
    # A range without useful bounds is squeezed around its point that is nearest to 0.
    offsets = numbers - np.clip(0, low, high)
    squeezed = 0.5 + 0.5 * offsets / (1 + np.abs(offsets))
    places = np.where(width < WIDEST, (numbers - low) / np.maximum(width, 1e-300), squeezed)
    return np.maximum(0, 1 - np.abs(places[:, None] - BUMPS) * (len(BUMPS) - 1)).ravel()
