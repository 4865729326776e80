"""All agents' actions as one vector, on which a designer can put prices."""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np
from gymnasium import spaces

from csl_env.support.arrays import Bools, Floats, Ints
from csl_env.support.checks import InputError, MisfitError
from csl_env.support.masks import choice_counts
from csl_env.support.steps import Space
from csl_env.support.storage import JsonObject

BUMPS = 5  # their centres are spread evenly over the range of one entry of a Box
WIDEST = 1e6  # a bound further out than this says nothing about where an agent plays
MOST_PRICES = 40_000_000  # in one trial: the agents times the length of the vector
_INTEGERS = {int, np.int64, np.int32}


def described(name: Hashable, space: Space) -> JsonObject:
    """An action space as plain data: its shape, and the range of each of its numbers."""
    if isinstance(space, spaces.Box):
        low, high = (
            bound.ravel().astype(float).clip(-1e100, 1e100) for bound in (space.low, space.high)
        )
        return {"shape": list(space.shape), "box": True, "low": low.tolist(), "high": high.tolist()}
    if not isinstance(space, spaces.Discrete | spaces.MultiDiscrete):
        raise MisfitError(
            f"a designer needs Discrete, MultiDiscrete or Box actions, but {name} acts in {space}"
        )
    low = np.ravel(space.start).astype(int)
    high = low + np.asarray(choice_counts(space), dtype=int) - 1
    shape = list(space.shape or ())
    return {"shape": shape, "box": False, "low": low.tolist(), "high": high.tolist()}


class Features:
    """An action has one *part* for each of its numbers, and each part's features add up to 1.

    A discrete part is one-hot. A continuous one is spread over the nearest two of its bumps.
    """

    def __init__(self, names: Sequence[Hashable], actions: Sequence[JsonObject]) -> None:
        """`actions` has each agent's space, as it is `described`."""
        self._names, self._actions, self.n_agents = names, actions, len(names)
        self.shapes = [tuple(each["shape"]) for each in actions]
        self.part_counts = np.array([len(each["low"]) for each in actions])  # of each agent
        self._part_owners = np.arange(self.n_agents).repeat(self.part_counts)
        self._is_box = np.array([each["box"] for each in actions])[self._part_owners]
        self._low = np.concatenate([each["low"] for each in actions])
        self._high = np.concatenate([each["high"] for each in actions])
        self.part_sizes = np.where(self._is_box, BUMPS, self._high - self._low + 1).astype(int)
        self.sizes = np.bincount(self._part_owners, self.part_sizes).astype(int)  # of each agent
        self.size = int(self.sizes.sum())
        if self.n_agents * self.size > MOST_PRICES:
            raise InputError(
                f"a trial among {self.n_agents:,} agents with these actions needs "
                f"{self.n_agents * self.size:,} prices, above the limit of {MOST_PRICES:,}"
            )
        self.starts = self.sizes.cumsum() - self.sizes
        self.owners = np.arange(self.n_agents).repeat(self.sizes)  # of each feature
        self.uniform: Floats = 1 / self.part_sizes.repeat(self.part_sizes)
        self._parts = np.arange(len(self.part_sizes)).repeat(self.part_sizes)  # of each feature
        self._part_starts = self.part_sizes.cumsum() - self.part_sizes
        ranks = np.arange(self.size) - self._part_starts[self._parts]
        # The number at which each feature is 1. For a bump, it is its rank.
        self._peaks = (ranks + np.where(self._is_box, 0, self._low)[self._parts]).astype(float)
        self._is_bump, self._has_box = self._is_box[self._parts], bool(self._is_box.any())

    def of(self, numbers: Floats, acting: Bools | None) -> Floats:
        """The vector for each row of all parts' numbers. Agents who do not act have zeros."""
        parts = numbers.size
        if acting is not None:
            counted = acting[:, self._part_owners]
            numbers, parts = np.where(counted, numbers, np.nan), int(counted.sum())
        if self._has_box:
            vectors = self._with_bumps(numbers)
            found = round(vectors.sum())
        else:
            hot = numbers.take(self._parts, axis=1) == self._peaks
            vectors, found = hot.astype(float), int(np.count_nonzero(hot))
        if found != parts:
            raise self._first_refusal(numbers, vectors, acting)
        return vectors

    def of_integers(self, actions: list[object]) -> Floats | None:
        """The same for one row, several times as fast. It is None unless all are legal integers."""
        if not _INTEGERS.issuperset(map(type, actions)):
            return None
        places = [own.get(action) for own, action in zip(self._places, actions, strict=True)]
        if None in places:
            return None
        vectors = np.zeros((1, self.size))
        vectors.put(places, 1)  # type: ignore[arg-type]
        return vectors

    @cached_property
    def _places(self) -> list[dict[object, int]]:
        """For each agent whose action is one integer, the place of each in the vector."""
        return [
            {}
            if space["box"] or space["shape"]
            else {space["low"][0] + k: start + k for k in range(size)}
            for space, start, size in zip(
                self._actions, self.starts.tolist(), self.sizes.tolist(), strict=True
            )
        ]

    @cached_property
    def alike(self) -> list[tuple[Ints, Ints]]:
        """Each set of agents whose actions have as many features, with those features by agent."""
        sets = (np.flatnonzero(self.sizes == size) for size in np.unique(self.sizes))
        return [(each, self.starts[each, None] + np.arange(self.sizes[each[0]])) for each in sets]

    def by_agent(self, values: Floats) -> Floats:
        """The sum over each agent's features, along the last axis."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def sameness(self, actions: Floats, habits: Floats) -> Floats:
        """By agent, how much more an action is its habit than a random action would be.

        Random means uniform for a discrete part, and as usual for a continuous one. A charge that
        is far from 0 on average would bury the prices in the returns of an episode.
        """
        random = np.where(self._is_bump, habits, self.uniform) if self._has_box else self.uniform
        return self.by_agent((actions - random) * habits)

    def refusal(self, agent: int, action: object) -> InputError:
        space = self._actions[agent]
        kind = "numbers" if space["box"] else "whole numbers"
        low, high = (np.reshape(space[end], space["shape"]).tolist() for end in ("low", "high"))
        return InputError(
            f"the action {action!r} of {self._names[agent]} is outside its space: {kind} from "
            f"{low} to {high}"
        )

    def _with_bumps(self, numbers: Floats) -> Floats:
        """Gaussian policies overshoot their bounds, so a number is clipped and not refused."""
        low, high = self._low, self._high
        clipped, width = numbers.clip(low, high), high - low
        # A range without useful bounds is squeezed around its point that is nearest to 0.
        offsets = clipped - np.clip(0, low, high)
        squeezed = 0.5 + 0.5 * offsets / (1 + np.abs(offsets))
        places = np.where(width < WIDEST, (clipped - low) / np.maximum(width, 1e-300), squeezed)
        numbers = np.where(self._is_box, places * (BUMPS - 1), numbers)
        gaps = np.abs(numbers.take(self._parts, axis=1) - self._peaks)
        return np.where(self._is_bump, np.fmax(0, 1 - gaps), gaps == 0)

    def _first_refusal(self, numbers: Floats, vectors: Floats, acting: Bools | None) -> InputError:
        unplaced = np.add.reduceat(vectors, self._part_starts, axis=1) < 0.5
        if acting is not None:
            unplaced &= acting[:, self._part_owners]
        row, part = np.argwhere(unplaced)[0]
        agent = self._part_owners.item(part)
        action = numbers[row, self._part_owners == agent].reshape(self.shapes[agent])
        return self.refusal(agent, action.tolist())
