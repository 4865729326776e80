"""Chooses the pools. It decides how soon the bets are won, but no guarantee rests on it.

A chooser with a suspect is offered one of a small pool that holds the suspect. Any other chooser
is offered a share of the groups that its own has not cleared, a member for each.
"""

import math

import numpy as np

from csl_env.designers.inspector.proof import InspectorBets, OfferedPools, Offers
from csl_env.support.arrays import Bools, Ints

# Half of a pool clears strangers soonest; in a smaller share, allies mask each other less.
SHARES = np.array([1 / 2, 1 / 2, 1 / 2, 1 / 5])
SILENT_SHARE = 4 / 5  # for a chooser who has not deviated in PATIENCE / allies turns
PATIENCE = 10
CONTROLS = 3  # cleared agents in a pool; without them, the last open ones could all be allies
TOLL = 1 / 5  # a suspect is dropped if it raises the chooser's rate by under about TOLL x allies
SUSPECT_POOL = 3
SHRINK, GROW = 0.8, 1.1  # of an offer after a deviation and after none: 30% of turns deviate
MEMORY = 30  # turns that a forecast averages over


class SuspectSearch:
    def __init__(
        self,
        ledger: InspectorBets,
        labels: Ints,
        allies: float,
        max_offer: float,
        rng: np.random.Generator,
    ) -> None:
        self._ledger, self._labels, self._allies, self._rng = ledger, labels, allies, rng
        self._n = n = len(labels)
        self._max_offer = min(max_offer, n)
        self._offer = np.full(n, min(3.0, self._max_offer))
        self._silence = np.zeros(n)  # turns since each agent last deviated
        self.forecasts = np.zeros(n)
        # A running log-likelihood ratio that never falls below 0, as in Page's CUSUM test.
        self._suspicion = np.zeros((n, n), dtype=np.float32)
        self._suspicious = 1 + math.log(n)
        self.review()

    def review(self) -> None:
        """Call this after a bet was won."""
        ledger, labels = self._ledger, self._labels
        # One member stands for each group, so that no game is spent on the same claim twice.
        self.open: Bools = ledger.unparted(labels) & (labels == np.arange(self._n))
        self.unfinished: Bools = self.open.max(axis=1)
        self.open |= ledger.reaches.T & ~ledger.reaches  # spare turns invite the return of a favour
        self._suspicion[ledger.reaches] = 0
        self.suspecting: Bools = self._suspicion.max(axis=1) > self._suspicious
        # An ally would mask the others. But a last outsider has to be compared with somebody.
        last = np.count_nonzero(~ledger.reaches, axis=1)[:, None] == 1
        self._eligible = ~ledger.reaches | last
        np.fill_diagonal(self._eligible, False)

    def expect_return(self, giver: int, receiver: int) -> None:
        self._suspicion[receiver, giver] = 2 * self._suspicious

    def share_out_pairs(self) -> Bools:
        """A game seats a pair once, so it goes to one of the two: mostly to one who needs it."""
        claims = self._rng.random(self.open.shape, dtype=np.float32)
        claims += np.float32(0.6) * self.open + (self._suspicion > self._suspicious)
        return claims > claims.T

    def pools(self, choosers: Ints, available: Bools | bool = True) -> OfferedPools:
        """`members` lists all who may be in each pool, the most wanted first, and then -1."""
        rng, rows = self._rng, np.arange(len(choosers))
        eligible = self._eligible[choosers] & available
        is_open, suspicion = self.open[choosers] & eligible, self._suspicion[choosers] * eligible
        suspects = suspicion.argmax(axis=1)
        focused = suspicion[rows, suspects] > self._suspicious
        wanted = rng.random(eligible.shape, dtype=np.float32)
        wanted += np.where(focused[:, None], -suspicion, is_open)
        wanted[rows[focused], suspects[focused]] = np.inf
        wanted[~eligible] = -np.inf

        silent = (self._silence[choosers] * self._allies > PATIENCE) & (self._max_offer > 1)
        shares = np.where(silent, SILENT_SHARE, SHARES[rng.integers(len(SHARES), size=len(rows))])
        opened, room = is_open.sum(axis=1), eligible.sum(axis=1)
        least = 1 / np.minimum(shares, 1 - shares)
        sizes = np.maximum(least, np.minimum(opened + CONTROLS, self._offer[choosers] / shares))
        sizes = np.minimum(np.where(focused, SUSPECT_POOL, sizes.round().astype(int)), room)
        counts = np.where(focused, 1, np.maximum(1, (shares * sizes).astype(int)))
        active = (sizes > 1) & (focused | (opened > 0))
        members = np.argsort(-wanted[active])
        members[np.arange(self._n) >= room[active, None]] = -1
        return OfferedPools(choosers[active], members, sizes[active], counts[active])

    def learn(self, choosers: Ints, offers: Offers, deviated: Bools) -> None:
        left = deviated[choosers]
        self.forecasts[choosers] += (left - self.forecasts[choosers]) / MEMORY
        self._silence[choosers] = (self._silence[choosers] + 1) * ~left
        offer = self._offer[choosers] * np.where(left, SHRINK, GROW)
        self._offer[choosers] = np.minimum(np.maximum(offer, 1), self._max_offer)
        y, x, offered, q = offers
        pairs = y * self._n + x
        change = np.where(
            deviated[y], np.log((1 + offered / q) / 2), -self._allies * TOLL * offered
        )
        suspicion = np.maximum(0, self._suspicion.take(pairs) + change)
        self._suspicion.put(pairs, suspicion * ~self._ledger.reaches.take(pairs))
        self.suspecting[choosers] = self._suspicion[choosers].max(axis=1) > self._suspicious


def without_overlap(pools: OfferedPools, rng: np.random.Generator) -> OfferedPools:
    """For a matching: no agent is in two pools, or both chooses and is in a pool."""
    taken: set[int] = {-1}
    members, sizes = np.zeros_like(pools.members), np.zeros_like(pools.sizes)
    for row in rng.permutation(len(sizes)).tolist():
        chooser = pools.choosers.item(row)
        if chooser not in taken:
            free = [x for x in pools.members[row].tolist() if x not in taken][: pools.sizes[row]]
            if len(free) > 1:
                members[row, : len(free)], sizes[row] = free, len(free)
                taken.update(free, [chooser])
    seated = sizes > 0
    return OfferedPools(
        pools.choosers[seated], members[seated], sizes[seated], pools.counts[seated]
    )
