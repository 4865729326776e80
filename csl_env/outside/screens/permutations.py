"""Tests every pair against logs in which each agent's play is moved in time on its own.

A *shift* keeps an agent's habits, but not its trend. A *swap* of neighbouring steps keeps its
trend, but less of its habits. A pair is flagged only if it stands out against both.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from csl_env.outside.screens.log import ABSENT, Log
from csl_env.outside.screens.replies import replies
from csl_env.outside.screens.scores import Method, net_influence, payoff_correlation
from csl_env.support.arrays import Bools, Floats, Ints
from csl_env.support.checks import one_of

METHODS = {
    "net-influence": net_influence,
    "payoff-correlation": payoff_correlation,
    "replies": replies,
}
LEVEL = 0.05  # the chance of any false flag in a log
REARRANGEMENTS = 199  # of each kind
TO_STANDARDISE = 40  # more of them give each pair's usual score and its variance
NEAR = 0.05  # of a full turn. Two series whose shifts differ by less still go together
MANY_EPISODES = 50  # from so many on, whole episodes are moved
LONGEST_CYCLE, CLEAR = 24, 3  # steps; the log odds by which a cycle must foretell better than none
MEANING = (
    "A flag shows that two agents' play is related, not that they share a reward; and no flag "
    "does not show that they are strangers."
)


class Pairs(NamedTuple):
    """An entry for each pair. One that has no step to compare has the score NaN."""

    agent: Ints
    other: Ints
    score: Floats
    p_value: Floats  # adjusted for the number of pairs
    flagged: Bools


def screen_log(log: Log, method: str, seed: int) -> Pairs:
    chosen, rng = METHODS[one_of("method", method, METHODS)](log), np.random.default_rng(seed)
    agent, other = np.triu_indices(len(log.actions), 1)
    timelines = [_Timeline(*each) for each in zip(_strata(log), chosen.present, strict=True)]
    score = chosen.score(chosen.series)
    p_value = np.where(score > 0, 0.0, 1.0)
    if chosen.is_log_odds:
        p_value = np.exp(np.minimum(np.log(len(score)) - score, 0))
    for scores, counted in ((_shifted, 1 if chosen.is_log_odds else 1 - 2 * NEAR), (_swapped, 1)):
        if (p_value < 1).any():
            found = _p_values(score, scores(chosen, timelines, rng), chosen.jump, counted)
            p_value = np.maximum(p_value, found)
    return Pairs(agent, other, np.where(chosen.met, score, np.nan), p_value, p_value <= LEVEL)


def _strata(log: Log) -> Ints:
    """Play moves only between steps with the same state, and the same place in an agent's cycle.

    Among many episodes, that is the same place in the episode.
    """
    strata = np.zeros_like(log.actions) if log.states is None else log.states
    _, starts, numbers = np.unique(log.episodes, return_index=True, return_inverse=True)
    places = np.arange(len(numbers)) - starts[numbers]
    if len(starts) < MANY_EPISODES:
        places = places % np.array([[_period(own, places)] for own in log.actions])
    return strata * (places.max() + 1) + places


def _period(actions: Ints, places: Ints) -> int:
    """The length of the cycle that clearly foretells these actions best, or else 1."""
    from scipy.special import gammaln  # SciPy is slow to load

    actions, places = actions[actions != ABSENT], places[actions != ABSENT]
    size, chances = actions.max(initial=0) + 1, []
    for period in range(1, 1 + LONGEST_CYCLE):
        cells = np.bincount(places % period * size + actions, minlength=period * size)
        counts = cells.reshape(period, size)
        of_actions = (gammaln(counts + 0.5) - gammaln(0.5)).sum()
        of_places = (gammaln(counts.sum(axis=1) + size / 2) - gammaln(size / 2)).sum()
        chances.append(of_actions - of_places - CLEAR * (period > 1))
    return 1 + int(np.argmax(chances))


class _Timeline:
    """One agent's `steps`, stratum by stratum. A move returns where each takes its play from."""

    def __init__(self, strata: Ints, present: Bools) -> None:
        steps = np.flatnonzero(present)
        self.steps = steps[strata[steps].argsort(kind="stable")]
        _, starts, sizes = np.unique(strata[self.steps], return_index=True, return_counts=True)
        self._sizes, self._starts = sizes, starts.repeat(sizes)
        self._ranks, self._lengths = np.arange(len(steps)) - self._starts, sizes.repeat(sizes)

    def shifted(self, turn: float) -> Ints:
        ranks = self._ranks + (turn * self._sizes).astype(int).repeat(self._sizes)
        return self.steps[self._starts + ranks - self._lengths * (ranks >= self._lengths)]

    def swapped(self, rng: np.random.Generator) -> Ints:
        """All strata share their coins, so that an episode is swapped as a whole."""
        coins = rng.integers(2, size=self._sizes.max(initial=0) // 2 + 1)
        ranks = np.minimum(self._ranks ^ coins[self._ranks >> 1], self._lengths - 1)
        return self.steps[self._starts + ranks]


def _shifted(
    method: Method, timelines: list[_Timeline], rng: np.random.Generator
) -> Iterator[Floats]:
    """A pair that is shifted alike has no score. If it is related, it would hide all others."""
    first, second = np.triu_indices(len(timelines), 1)
    margin = NEAR * method.is_log_odds  # there, each series is moved against all that stay
    while True:
        turns = rng.uniform(margin, 1 - margin, len(timelines))
        score = _score(method, timelines, map(_Timeline.shifted, timelines, turns))
        are_alike = np.abs(np.abs(turns[first] - turns[second]) - 0.5) > 0.5 - NEAR
        yield score if method.is_log_odds else np.where(are_alike, np.nan, score)


def _swapped(
    method: Method, timelines: list[_Timeline], rng: np.random.Generator
) -> Iterator[Floats]:
    while True:
        yield _score(method, timelines, (each.swapped(rng) for each in timelines))


def _score(method: Method, timelines: list[_Timeline], moves: Iterator[Ints]) -> Floats:
    moved = method.series.copy()
    for row, own, timeline, sources in zip(moved, method.series, timelines, moves, strict=True):
        row[timeline.steps] = own[sources]
    return method.score(moved)


def _p_values(
    observed: Floats, rearranged: Iterator[Floats], jump: Floats, counted: float
) -> Floats:
    """How often the largest standardised score of any pair is as large (Westfall and Young).

    A score that rests on few steps has rare, large values. So an excess is divided by the root of
    its variance plus the excess times the `jump`, as in Bernstein's inequality.
    `counted` is the share of the pairs that have a score in a rearrangement.
    """
    counts, sums, squares = np.zeros((3, len(observed)))
    for score in islice(rearranged, TO_STANDARDISE):
        gaps = np.nan_to_num(score - observed)
        counts += ~np.isnan(score)
        sums += gaps
        squares += gaps**2
    mean_gap = sums / np.maximum(counts, 1)
    mean = observed + mean_gap
    variance = np.maximum(squares / np.maximum(counts, 1) - mean_gap**2, 0)

    def standardised(score: Floats) -> Floats:
        excess = np.fmax(score - mean, 0)
        return excess / np.sqrt(variance + jump * excess + 1e-300)

    largest = np.sort([standardised(each).max() for each in islice(rearranged, REARRANGEMENTS)])
    as_large = REARRANGEMENTS - largest.searchsorted(standardised(observed) - 1e-4)
    return np.minimum((1 + as_large / counted) / (1 + REARRANGEMENTS), 1)
