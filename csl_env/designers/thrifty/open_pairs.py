"""All that error-free auctions have shown about which groups may still be allies."""

import math

import numpy as np

from csl_env.support.arrays import Ints

HIT_RATE_MEMORY = 0.98
FEW_ALLIES = 2.0


class OpenPairs:
    """Groups are named by one member. Any test informs the searches of all groups in it."""

    def __init__(self, n_agents: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._open = ~np.eye(n_agents, dtype=bool)
        self.n_open = np.full(n_agents, n_agents - 1)
        # Row g, unless empty, marks open groups among which g is known to have an ally.
        self._suspects = np.zeros((n_agents, n_agents), dtype=bool)
        self._n_suspects = np.zeros(n_agents, dtype=int)
        # Recent first tests: how many raised an alarm, and how many pairs they covered.
        self._hits, self._exposure = 1.0, 2.0

    def choose_test(self, group: int) -> Ints:
        """The open groups that hold an ally with about even odds, likeliest first."""
        searching = self._n_suspects[group] > 0
        candidates = (self._suspects if searching else self._open)[group].nonzero()[0]
        self._rng.shuffle(candidates)
        # A group that suspects this one is the likelier ally, the fewer its suspects are.
        mutual = self._suspects[candidates, group] / np.maximum(self._n_suspects[candidates], 1)
        order = np.argsort(-mutual, kind="stable")
        mass = (mutual[order] + self._hits / self._exposure).cumsum()
        if searching:
            size = 1 + np.abs(mass[:-1] - mass[-1] / 2).argmin()
        else:
            # Testing everyone can close a group for good, which is worth uneven odds.
            size = len(mass) if mass[-1] < FEW_ALLIES else 1 + np.abs(mass - math.log(2)).argmin()
        return candidates[order[:size]]

    def record(self, group: int, tested: Ints, deviated: bool) -> list[tuple[int, int]]:
        """Take in a test's outcome. Returns the merges that follow, as (kept, absorbed)."""
        if not self._n_suspects[group]:
            self._hits = HIT_RATE_MEMORY * self._hits + deviated
            # On average, the first ally comes a little before the middle of the tested groups.
            covered = 0.45 * len(tested) + 0.55 if deviated else len(tested)
            self._exposure = HIT_RATE_MEMORY * self._exposure + covered
        if deviated:
            self._suspects[group] = False
            self._suspects[group, tested] = True
            self._n_suspects[group] = len(tested)
        else:
            self._close(group, tested)
        merges = []
        while len(solved := (self._n_suspects == 1).nonzero()[0]):
            merges.append((int(self._suspects[solved[0]].argmax()), int(solved[0])))
            self._merge(*merges[-1])
        return merges

    def _close(self, group: int, others: Ints) -> None:
        for known, counts in ((self._open, self.n_open), (self._suspects, self._n_suspects)):
            counts[group] -= np.count_nonzero(known[group, others])
            counts[others] -= known[others, group]
            known[group, others] = known[others, group] = False

    def _merge(self, kept: int, absorbed: int) -> None:
        for group, other in ((kept, absorbed), (absorbed, kept)):
            if self._suspects[group, other]:  # that search has found what it was looking for
                self._suspects[group] = False
                self._n_suspects[group] = 0
        heirs = self._suspects[:, absorbed] & ~self._suspects[:, kept] & self._open[kept]
        self._suspects[heirs, kept] = True
        self._n_suspects[heirs] += 1
        self._close(kept, (self._open[kept] & ~self._open[absorbed]).nonzero()[0])
        self._close(absorbed, self._open[absorbed].nonzero()[0])
