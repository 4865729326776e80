"""One seed gives an independent random stream for each purpose."""

from enum import IntEnum

import numpy as np

from csl_env.support.arrays import Floats, Ints
from csl_env.support.checks import whole_number


class Stream(IntEnum):
    # Stored results depend on these numbers: add new ones, never renumber.
    STRUCTURE = 0
    GAMES = 1
    TIES = 2
    FLIPS = 3
    DESIGNER = 4
    POPULATION = 5
    EPISODES = 6
    WARM_UP = 7
    FEINTS = 8
    CONTROLS = 9
    WASH_OUT = 10
    WEIGHTS = 11
    GLOBALS = 12
    MARKS = 13
    PRICES = 15


def settle_seed(seed: int | None) -> int:
    """The given seed, checked, or a fresh one."""
    if seed is None:
        return int(np.random.default_rng().integers(2**63))
    return whole_number("seed", seed)


def generator(seed: int | None, stream: Stream) -> np.random.Generator:
    sequence = np.random.SeedSequence(settle_seed(seed), spawn_key=(int(stream),))
    return np.random.default_rng(sequence)


class EpisodeSeeds:
    """Seeds for successive resets: a given seed is used as it is and decides the later ones."""

    def __init__(self) -> None:
        # Empty until a seed is given, so that copies of an unseeded environment differ.
        self._last: int | None = None

    def next(self, seed: int | None) -> int:
        if seed is None and self._last is None:
            return settle_seed(None)
        if seed is None:
            seed = int(generator(self._last, Stream.EPISODES).integers(2**63))
        self._last = settle_seed(seed)
        return self._last


def softmax_sample(scores: Floats, rng: np.random.Generator) -> Ints:
    """An index along the last axis, with probability proportional to exp(score)."""
    return (scores + rng.gumbel(size=scores.shape)).argmax(axis=-1)
