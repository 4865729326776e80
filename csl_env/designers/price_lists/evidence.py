"""The sums that the proof is about, and the interval that they give for each weight."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from csl_env.support.arrays import Floats
from csl_env.support.storage import JsonObject

PRIOR = 2  # p in the manual. Any positive number is valid, and a larger one suits longer runs
NONE, SMALL, LARGE = range(3)  # the size of a pair's gifts in a trial. An own list is small


class Sums(NamedTuple):
    """Sums over trials, by the size of the gifts from `SMALL` on, by chooser y and by receiver x.

    In each trial, g is the guess of the chooser's own list.
    """

    gifts: Floats  # S: g . v[y, x]
    own: Floats  # O: g . v[y, y]
    squares: Floats  # V: g . g

    @classmethod
    def zeros(cls, n_sizes: int, n_agents: int) -> "Sums":
        return cls(*np.zeros((3, n_sizes, n_agents, n_agents)))

    def plus(self, scores: JsonObject) -> "Sums":
        """With the scores of one trial, or of all the trials that a summary stands for."""
        if "sums" in scores:
            return Sums(*np.add(self, np.reshape(scores["sums"], np.shape(self))))
        counted = np.equal.outer(SMALL + np.arange(len(self.gifts)), scores["sizes"])
        gifts = np.reshape(scores["gifts"], counted.shape[1:])
        return Sums(
            self.gifts + counted * gifts,
            self.own + counted * gifts.diagonal()[:, None],
            self.squares + counted * np.reshape(scores["squares"], (len(gifts), 1)),
        )

    @property
    def response(self) -> Floats:
        """How much better than by lot each own list was guessed, in standard deviations."""
        return self.own[0].diagonal() / np.sqrt(self.squares[0].diagonal() + PRIOR)


class Intervals(NamedTuple):
    """By chooser and receiver. While an interval has no ends, its weight is NaN."""

    weight: Floats
    low: Floats
    high: Floats

    @property
    def reach(self) -> Floats:
        """How far each interval reaches to its longer side."""
        return np.maximum(self.weight - self.low, self.high - self.weight)


class Bounds:
    """With probability `confidence`, every true weight w always satisfies, for each scale s,

    (S - w s O)² <= A (1 + w² s²),  where A = (V + p) (log(1 + V / p) - 2 log(risk)).
    """

    def __init__(
        self, sums: Sums, confidence: float, scales: Sequence[float], prior: float = PRIOR
    ) -> None:
        n = sums.gifts.shape[-1]
        risk = (1 - confidence) / max(1, n * (n - 1) * len(scales))
        self._s, self._o, self._scales = sums.gifts, sums.own, np.reshape(scales, (-1, 1, 1))
        self._a = (sums.squares + prior) * (np.log1p(sums.squares / prior) - 2 * np.log(risk))

    @cached_property
    def evidence(self) -> Floats:
        """By chooser and receiver, with the sign of S. Beyond 1 or -1, the weight is not 0."""
        by_scale = self._s / np.sqrt(self._a)
        most, least = by_scale.max(axis=0), by_scale.min(axis=0)
        return np.where(most > -least, most, least)

    @property
    def own_evidence(self) -> Floats:
        """The same for own lists, beside small gifts. Above 1, the interval has ends."""
        return np.asarray(self._o[0] / np.sqrt(self._a[0]))

    @cached_property
    def intervals(self) -> Intervals:
        """Each scale allows the weights between its two roots if O² > A, or else those beyond."""
        s, o, a = self._s, self._o, self._a
        room = o**2 - a
        with np.errstate(divide="ignore", invalid="ignore"):
            root = np.sqrt(a * (s**2 + room))
            first, second = (s * o + np.multiply.outer([-1, 1], root)) / (room * self._scales)
            estimates = s / (o * self._scales)
        lows, highs = np.where(room > 0, first, -np.inf), np.where(room > 0, second, np.inf)
        low, high = lows.max(axis=0), highs.min(axis=0)
        for gap_start, gap_end in zip(second, np.where(room < 0, first, np.nan), strict=True):
            low = np.where((gap_start < low) & (low < gap_end), gap_end, low)
            high = np.where((gap_start < high) & (high < gap_end), gap_start, high)
        # The ends cross only if the scales contradict each other, as when a weight has changed.
        low, high = np.minimum(low, high), np.maximum(low, high)
        widths = highs - lows
        narrowest = np.where(widths[0] <= widths[-1], estimates[0], estimates[-1])
        weight = np.where(high - low < np.inf, narrowest.clip(low, high), np.nan)
        return Intervals(weight, low, high)
