"""All the code that the inspector's two theorems rest on. docs/provers.md has the proofs.

The search says who chooses, from which pool, and how many of the pool are offered. Only then is
the coin tossed. So the theorems hold for any search.
"""

from typing import NamedTuple

import numpy as np

from csl_env.support.arrays import Bools, Floats, Ints

# A pair has one wealth for each size of bet, and their mean counts. Any sizes in (0, 1) are valid.
FAVOUR_BETS = np.array([0.1, 0.35, 0.8])
BOUND_BETS = np.array([0.15, 0.3, 0.55, 0.95])


class OfferedPools(NamedTuple):
    """The pool of `choosers[i]` is `members[i, :sizes[i]]`, and `counts[i]` of it are offered."""

    choosers: Ints
    members: Ints
    sizes: Ints
    counts: Ints


class Offers(NamedTuple):
    """An entry for each member of each pool."""

    chooser: Ints
    member: Ints
    offered: Bools
    probability: Floats  # of being offered

    def where(self, kept: Bools) -> "Offers":
        return Offers._make(column[kept] for column in self)


def toss(pools: OfferedPools, rng: np.random.Generator) -> Offers:
    """From each pool, every subset of the given count is equally likely, and pools are
    independent."""
    choosers, members, sizes, counts = pools
    if not ((counts > 0) & (counts < sizes)).all():
        raise RuntimeError("an offer must leave something to chance; this is a bug in csl-env")
    in_pool = np.arange(members.shape[1]) < sizes[:, None]
    lots = np.where(in_pool, rng.random(members.shape), np.inf)
    offered = lots < np.sort(lots)[np.arange(len(counts)), counts, None]
    probability = (counts / sizes).repeat(sizes)
    return Offers(choosers.repeat(sizes), members[in_pool], offered[in_pool], probability)


class InspectorBets:
    """Two bets for each ordered pair (y, x), and what the won bets imply."""

    def __init__(self, n_agents: int, allies: float, confidence: float) -> None:
        n, self._allies = n_agents, allies
        self.threshold = n * (n - 1) / (1 - confidence)
        self._favour = np.ones((len(FAVOUR_BETS), n * n))
        self._bound = np.ones((len(BOUND_BETS), n * n))
        self.reaches: Bools = np.eye(n, dtype=bool)  # whether proved favours lead from y to x
        self.cleared: Bools = np.zeros((n, n), dtype=bool)  # whether the bound holds for (y, x)

    @property
    def evidence(self) -> Floats:
        """For each (y, x), the wealth of the bet that y favours x."""
        return self._favour.mean(axis=0).reshape(self.reaches.shape)

    def bet_on_favours(self, offers: Offers, deviated: Bools) -> list[tuple[int, int, float]]:
        """Theorem 1. Returns each newly proved favour as (y, x, wealth)."""
        n = len(self.reaches)
        y, x, offered, q = offers.where(deviated[offers.chooser])
        pairs = y * n + x
        wealth = self._favour.take(pairs, axis=1) * (1 + FAVOUR_BETS[:, None] * (offered / q - 1))
        self._favour[:, pairs] = wealth
        wealth = wealth.sum(axis=0) / len(wealth)
        won = (wealth >= self.threshold) & ~self.reaches.take(pairs)
        proved = list(zip(y[won].tolist(), x[won].tolist(), wealth[won].tolist(), strict=True))
        for giver, receiver, _ in proved:
            self.reaches[self.reaches[:, giver]] |= self.reaches[receiver]
        return proved

    def group_of(self, agent: int) -> Bools:
        """Its strongly connected component of the proved favours."""
        return self.reaches[agent] & self.reaches[:, agent]

    def bet_on_bounds(self, offers: Offers, deviated: Bools, forecasts: Floats) -> bool:
        """Theorem 2. `forecasts`, each agent's probability of deviating, must be made before the
        toss. Good ones lower the variance. Returns whether a pair was cleared."""
        y, x, offered, q = offers.where(~self.cleared[offers.chooser, offers.member])
        pairs = y * len(self.reaches) + x
        centre = np.minimum(forecasts[y], (1 - q) / q)  # so that `estimate` is at most 1
        estimate = (deviated[y] - centre) * (offered - q) / (1 - q)  # its mean is q x the effect
        bets = BOUND_BETS[:, None]
        factors = (1 - bets * estimate) * np.exp(bets * (q * self._allies))
        self._bound[:, pairs] = wealth = self._bound.take(pairs, axis=1) * factors
        won = pairs[wealth.sum(axis=0) >= self.threshold * len(wealth)]
        self.cleared.put(won, True)
        return bool(len(won))

    def unparted(self, labels: Ints) -> Bools:
        """For each (y, x), whether no favours lead from y to x, and yet no member of y's group has
        cleared a member of x's. The inspector is done only when no such pair is left."""
        parted = np.zeros_like(self.cleared)
        y, x = self.cleared.nonzero()
        parted[labels[y], labels[x]] = True
        return ~(self.reaches | parted[labels][:, labels])

    def reopen(self, choosers: Bools) -> None:
        """Give up these choosers' winnings on bounds. Throwing wealth away keeps a bet valid."""
        wealth = self._bound.reshape(-1, *self.cleared.shape)
        wealth[:, choosers] = np.minimum(wealth[:, choosers], 1)
        self.cleared[choosers] = False
