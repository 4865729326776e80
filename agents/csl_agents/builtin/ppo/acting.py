"""Acts for many agents in a few NumPy products. A call to torch would cost more than a step."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from csl_env.support.arrays import Array, Bools, Floats, Ints

FORBIDDEN = -1e9  # the score of an action that a mask forbids


class Layers(NamedTuple):
    weights: list[Floats]  # by input and output
    biases: list[Floats]
    spread: Floats | None  # the standard deviations of continuous actions


class Actors:
    """The networks of agents with equal spaces, with a row for each.

    `counts` has the choices of each part of a discrete action, and is None for a continuous one.
    """

    def __init__(self, first: list[Layers], counts: Ints | None) -> None:
        self._weights = [np.array(each) for each in zip(*(f.weights for f in first), strict=True)]
        self._biases = [np.array(each) for each in zip(*(f.biases for f in first), strict=True)]
        shape = self._biases[-1].shape
        self._spreads = np.array([each.spread for each in first]) if counts is None else None
        self._parts = [] if counts is None else list(pairwise([0, *counts.cumsum().tolist()]))
        self.observations = np.zeros(self._weights[0].shape[:2], dtype=np.float32)
        self.allowed: Bools = np.ones(shape, dtype=bool)
        self.noise = np.zeros(shape)  # normal for continuous actions, and Gumbel's for others

    def update(self, row: int, layers: Layers) -> None:
        stacks = self._weights + self._biases
        for stacked, own in zip(stacks, layers.weights + layers.biases, strict=True):
            stacked[row] = own
        if self._spreads is not None:
            self._spreads[row] = layers.spread

    def sample(self) -> Array:
        """An action for each row of `observations`, `allowed` and `noise`."""
        scores = self.observations
        for number, (weights, biases) in enumerate(zip(self._weights, self._biases, strict=True)):
            inputs = np.tanh(scores) if number else scores
            scores = (inputs[:, None] @ weights)[:, 0] + biases
        if self._spreads is not None:
            return np.asarray(scores + self._spreads * self.noise, dtype=np.float32)
        noisy = np.where(self.allowed, scores + self.noise, FORBIDDEN)
        return np.array([noisy[:, start:end].argmax(axis=1) for start, end in self._parts]).T
