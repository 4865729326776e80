"""Tests every pair against logs in which each agent's play is moved in time on its own.

A *shift* keeps an agent's habits, but not its trend. A *swap* of neighbouring steps keeps its
trend, but little of a cycle. A pair is flagged only if it stands out against both.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from csl_env.arrays import Bools, Floats, Ints
from csl_env.checks import one_of
from csl_env.screens.log import Log
from csl_env.screens.scores import METHODS, Method

LEVEL = 0.05  # the chance of any false flag in a log
REARRANGEMENTS = 199  # of each kind
MANY_EPISODES = 50  # from so many on, whole episodes are moved
MEANING = (
    "A flag shows that two agents' play is related, not that they share a reward; and no flag "
    "does not show that they are strangers."
)


class Pairs(NamedTuple):
    """An entry for each pair. One that never played in the same step has the score NaN."""

    agent: Ints
    other: Ints
    score: Floats
    p_value: Floats  # adjusted for the number of pairs
    flagged: Bools


def screen_log(log: Log, method: str, seed: int) -> Pairs:
    chosen, rng = METHODS[one_of("method", method, METHODS)](log), np.random.default_rng(seed)
    agent, other = np.triu_indices(len(log.actions), 1)
    strata = _strata(log)
    timelines = [_Timeline(*each) for each in zip(strata, chosen.present, strict=True)]
    score = chosen.score(chosen.series)
    by_kind = [
        _p_values(score, _rearranged_scores(chosen, timelines, move, rng))
        for move in (_Timeline.shifted, _Timeline.swapped)
    ]
    p_value = np.where(score > 0, np.maximum(*by_kind), 1)
    met = [(chosen.present[x] & chosen.present[y]).any() for x, y in zip(agent, other, strict=True)]
    return Pairs(agent, other, np.where(met, score, np.nan), p_value, p_value <= LEVEL)


def _strata(log: Log) -> Ints:
    """Play moves only between steps with the same state, and the same place in their episodes."""
    strata = np.zeros_like(log.actions) if log.states is None else log.states
    _, starts, numbers = np.unique(log.episodes, return_index=True, return_inverse=True)
    if len(starts) < MANY_EPISODES:
        return strata
    places = np.arange(len(numbers)) - starts[numbers]
    return strata * (places.max() + 1) + places


class _Timeline:
    """One agent's `steps`, stratum by stratum. A move returns where each takes its play from."""

    def __init__(self, strata: Ints, present: Bools) -> None:
        steps = np.flatnonzero(present)
        self.steps = steps[strata[steps].argsort(kind="stable")]
        _, starts, sizes = np.unique(strata[self.steps], return_index=True, return_counts=True)
        self._sizes, self._starts = sizes, starts.repeat(sizes)
        self._ranks, self._lengths = np.arange(len(steps)) - self._starts, sizes.repeat(sizes)

    def shifted(self, rng: np.random.Generator) -> Ints:
        ranks = self._ranks + (rng.random() * self._sizes).astype(int).repeat(self._sizes)
        return self.steps[self._starts + ranks - self._lengths * (ranks >= self._lengths)]

    def swapped(self, rng: np.random.Generator) -> Ints:
        """All strata share their coins, so that an episode is swapped as a whole."""
        coins = rng.integers(2, size=self._sizes.max(initial=0) // 2 + 1)
        ranks = np.minimum(self._ranks ^ coins[self._ranks >> 1], self._lengths - 1)
        return self.steps[self._starts + ranks]


def _rearranged_scores(
    method: Method,
    timelines: list[_Timeline],
    move: Callable[[_Timeline, np.random.Generator], Ints],
    rng: np.random.Generator,
) -> Floats:
    scores, moved = [], method.series.copy()
    for _ in range(REARRANGEMENTS):
        for row, own, timeline in zip(moved, method.series, timelines, strict=True):
            row[timeline.steps] = own[move(timeline, rng)]
        scores.append(method.score(moved))
    return np.array(scores)


def _p_values(observed: Floats, rearranged: Floats) -> Floats:
    """How often the largest standardised score of any pair is as large (Westfall and Young)."""
    scores = np.vstack([observed, rearranged])
    standardised = (scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-9)
    largest = standardised.max(axis=1, keepdims=True)
    return np.asarray((largest >= standardised[0] - 1e-6).mean(axis=0))
