"""What an agent saw, as a few numbers by which the prices of its actions vary."""

from functools import lru_cache

import numpy as np

from csl_env.designers.trials.features import Features
from csl_env.support.arrays import Array, Floats
from csl_env.support.checks import InputError
from csl_env.support.storage import JsonObject

WIDTH = 32  # numbers, to which a longer observation is condensed
MOST_DIRECTIONS = 16
MOST_PRICES = 2_000_000  # in one trial. Among many agents, that leaves fewer directions
FARTHEST = 3  # standard deviations, at which a direction is clipped


def condensed(observations: Array) -> Floats:
    """Up to `WIDTH` numbers along the last axis: sums of stretches, with fixed random signs."""
    length = observations.shape[-1]
    if length <= WIDTH:
        return observations.astype(float)
    starts = np.arange(WIDTH) * length // WIDTH
    return np.add.reduceat(observations * _signs(length), starts, axis=-1).astype(float)


@lru_cache(maxsize=16)
def _signs(length: int) -> Floats:
    return np.random.default_rng(0).choice(np.array([-1, 1], np.float32), length)


def moments_of(seen: Floats) -> Floats:
    """By agent, the sum of v vᵀ, where v has a 1 and then the observation, if that is known."""
    rows, n_agents, length = seen.shape
    vectors = np.zeros((n_agents, rows, 1 + WIDTH))
    vectors[..., 0], vectors[..., 1 : 1 + length] = 1, seen.swapaxes(0, 1)
    vectors[~(np.abs(vectors) < 1e100).all(axis=2)] = 0
    return vectors.swapaxes(1, 2) @ vectors


def most_directions(features: Features) -> int:
    return max(0, min(MOST_DIRECTIONS, MOST_PRICES // (features.n_agents * features.size) - 1))


def fitted(moments: Floats, most: int) -> JsonObject | None:
    """Each agent's mean, and the directions in which observations vary most, with the variance 1.

    All agents have the same directions, so that the responses of a shared network can be compared.
    """
    counts, sums = np.maximum(moments[:, 0, :1], 1), moments[:, 0, 1:]
    squares = moments[:, 1:, 1:].sum(axis=0) / counts.sum()
    covariance = squares - sums.T @ (sums / counts) / counts.sum()
    varies = covariance.diagonal() > 1e-10 * squares.diagonal()
    if not (most and varies.any()):
        return None
    units = varies / np.sqrt(np.where(varies, covariance.diagonal(), 1))
    variances, axes = np.linalg.eigh(covariance * units * units[:, None])
    kept = np.flatnonzero(variances > 0.01)[::-1][:most]
    axes = axes[:, kept] * np.sign(np.sqrt(np.arange(1, 1 + WIDTH)) @ axes[:, kept])
    directions = units[:, None] * axes / np.sqrt(variances[kept])
    length = np.flatnonzero(varies).max() + 1
    means = (sums / counts)[:, :length]
    return {"means": means.tolist(), "directions": directions[:length].tolist()}


class Lens:
    """Turns observations into z: a 1, and then each direction. NaN counts as the mean."""

    def __init__(self, stored: JsonObject) -> None:
        self._means = np.array(stored["means"], dtype=float)
        self._length, count = np.shape(stored["directions"])
        self.depth = 1 + count  # the length of z
        self._directions = np.hstack([np.zeros((self._length, 1)), stored["directions"]])
        self._lowest, self._highest = np.array([[1, 1]] + count * [[-FARTHEST, FARTHEST]], float).T

    def of(self, seen: Floats | None, copies: int) -> Floats:
        """`seen` is by copy and agent, and `condensed`."""
        if seen is None:
            seen = np.broadcast_to(self._means, (copies, *self._means.shape))
        if seen.shape[2] < self._length:
            raise InputError("the observations are shorter than those of the warm-up")
        gaps = seen[..., : self._length] - self._means
        if not np.vdot(gaps, gaps) < np.inf:
            gaps[~(np.abs(gaps) < 1e100)] = 0
        return np.minimum(np.maximum(gaps @ self._directions, self._lowest), self._highest)
