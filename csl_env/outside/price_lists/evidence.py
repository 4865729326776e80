"""The sums that the proof is about, and the two decisions that it allows."""

from typing import NamedTuple

import numpy as np

from csl_env.arrays import Bools, Floats
from csl_env.storage import JsonObject

PRIOR = 2  # p in the manual. Any positive number is valid


class Scores(NamedTuple):
    """Sums over trials. In each, g is the guess, and s the scale of the chooser's gifts."""

    gifts: Floats  # S, by chooser y and receiver x: g . v[y, x]
    own: Floats  # by chooser: g . v[y, y]
    squares: Floats  # V: g . g
    scaled_own: Floats  # O: s g . v[y, y]
    scaled_squares: Floats  # W: s² g . g

    @classmethod
    def zeros(cls, n_agents: int) -> "Scores":
        return cls(np.zeros((n_agents, n_agents)), *np.zeros((4, n_agents)))

    @classmethod
    def from_json(cls, stored: JsonObject) -> "Scores":
        return cls(*(np.array(stored[name], dtype=float) for name in cls._fields))

    def as_json(self) -> JsonObject:
        return {name: sums.tolist() for name, sums in zip(self._fields, self, strict=True)}

    def plus(self, other: "Scores") -> "Scores":
        return Scores(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))

    @property
    def response(self) -> Floats:
        """How much better than by lot each own list was guessed, in standard deviations."""
        return self.own / np.sqrt(self.squares + PRIOR)


class Bounds:
    """With probability `confidence`, every pair's true weight w always satisfies

    (S - w O)² <= A + w² C,  where A = L (V + p), C = L (W + p `largest_scale`²),
    and L = log(1 + V / p) - 2 log(risk).
    """

    def __init__(self, scores: Scores, confidence: float, largest_scale: float) -> None:
        n = len(scores.own)
        risk = (1 - confidence) / max(1, n * (n - 1))
        log = np.log1p(scores.squares / PRIOR) - 2 * np.log(risk)
        self._s, self._o = scores.gifts, scores.scaled_own[:, None]
        self._a = (log * (scores.squares + PRIOR))[:, None]
        self._c = (log * (scores.scaled_squares + PRIOR * largest_scale**2))[:, None]

    @property
    def evidence(self) -> Floats:
        """By chooser and receiver. Above 1, the weight is not 0."""
        return np.abs(self._s) / np.sqrt(self._a)

    @property
    def highest_weights(self) -> Floats:
        """The larger root of the inequality, or infinity while it bounds nothing."""
        s, o, a, c = self._s, self._o, self._a, self._c
        room = o**2 - c
        roots = s * o + np.sqrt(np.maximum(0, s**2 * c + a * room))
        return np.divide(roots, room, out=np.full_like(s, np.inf), where=room > 0)

    def joins(self) -> Bools:
        return self.evidence > 1

    def clears(self, least: float) -> Bools:
        return self.highest_weights < least
