"""The price lists of one trial, and their score against a guess."""

import zlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from csl_env.designers.trials.base import Offer
from csl_env.designers.trials.features import Features
from csl_env.support.arrays import Floats
from csl_env.support.seeding import Stream
from csl_env.support.storage import JsonObject

TERMS = "begins", "games", "hold", "sizes", "observed"


class Trial:
    """Its lists follow from the seed and its terms, so that every copy has the same.

    The terms are the step at which it `begins`, the `games` before it, its `hold`, the `sizes` of
    the gifts by chooser and receiver, and the share of a price's variance that is `observed`.
    """

    def __init__(self, entry: JsonObject, seed: int, features: Features, depth: int) -> None:
        self.terms = {key: entry[key] for key in TERMS}
        self.hold, self.observed = int(entry["hold"]), float(entry["observed"])
        self.sizes = np.array(entry["sizes"], np.int8).reshape(features.n_agents, -1)
        self._seed, self._features, self._depth = seed, features, depth

    @cached_property
    def lists(self) -> Floats:
        """By receiver x, feature of a chooser y and entry of z: the standard normal v[y, x]."""
        # Learners who meet two runs with one seed do not get the same lists for other trials.
        terms = zlib.crc32(repr([self.hold, self.observed]).encode())
        key = int(Stream.PRICES), terms, self.terms["begins"]
        rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))
        shape = self._features.n_agents, self._features.size, self._depth
        return rng.standard_normal(shape, np.float32)

    @property
    def own_lists(self) -> Floats:
        return self.lists[self._features.owners, np.arange(self._features.size)]

    def offer(self, scales: Sequence[float], habit_charge: float) -> Offer:
        """`scales` are those of the sizes from `SMALL` on."""
        by_feature = np.array([0, *scales])[self.sizes].T[:, self._features.owners, None]
        variances = np.full(self._depth, self.observed / max(1, self._depth - 1))
        variances[0] = 1 - self.observed
        emphasis = np.sqrt(variances)
        return Offer(self.lists * by_feature * emphasis, habit_charge, emphasis=emphasis)

    def scores(self, guess: Floats, until: int) -> JsonObject:
        """`until` is the count of games at its end."""
        by_agent = self._features.by_agent
        return {
            "since": self.terms["games"],
            "until": until,
            "sizes": self.terms["sizes"],
            "gifts": by_agent(np.vecdot(self.lists, guess)).T.tolist(),
            "squares": by_agent(np.vecdot(guess, guess)).tolist(),
        }
