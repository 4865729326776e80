"""The bets of the two theorems, which hold however the trials are chosen if the coins are fair.

In a trial, a fair coin makes all of a chooser's tested seats real, or none. Its score is
(deviated - forecast) x (1 if real, else -1). The mean of that is half of the coin's effect on the
chooser's probability of deviating.
"""

import numpy as np

from csl_env.designers.machinery.wealth import Wealth
from csl_env.support.arrays import Bools, Floats, Ints

SIGNS = np.array([[1], [-1]])
PROOF_BETS = (SIGNS * [0.1, 0.3, 0.6, 0.9]).reshape(-1, 1)  # any sizes between -1 and 1 are valid


class PlaceboBets:
    """Each claim has a wealth for each size of bet, and their mean counts."""

    def __init__(self, n_agents: int, allies: float, confidence: float) -> None:
        self._n, self._allies = n_agents, allies
        self.threshold = n_agents * (n_agents - 1) / (1 - confidence)
        self._bound_threshold = 2 * n_agents / (1 - confidence)
        self._bound_bets = np.geomspace(min(2 * allies, 0.95), 0.95, 4)[:, None, None]
        self._proofs = Wealth(n_agents, PROOF_BETS)
        self.restart_bounds()

    @property
    def evidence(self) -> Floats:
        """For each chooser and receiver, the wealth of the bet that the coin matters."""
        return self._proofs.evidence

    def bet_on_pairs(
        self, choosers: Ints, receivers: Ints, scores: Floats, forecasts: Floats
    ) -> Floats:
        """Theorem 1, for trials that test one receiver alone. Returns their evidence."""
        largest = np.maximum(forecasts, 1 - forecasts)  # that a score could have been
        return self._proofs.bet(choosers, receivers, scores, largest)

    def restart_bounds(self) -> None:
        """Once at the start, and after each merge."""
        self._bounds = np.ones((len(self._bound_bets), len(SIGNS), self._n**2))
        self.cleared: Bools = np.eye(self._n, dtype=bool)  # for each two groups, by their labels

    def bet_on_bounds(self, own: Ints, other: Ints, scores: Floats) -> bool:
        """Theorem 2. Each tested seat gives its chooser's group, its receiver's, and the score.
        Two groups have one bet a game, on the mean score between them. Says if any was won."""
        group_pairs = np.minimum(own, other) * self._n + np.maximum(own, other)
        claims, places = np.unique(group_pairs, return_inverse=True)
        means, bets = np.bincount(places, scores) / np.bincount(places), self._bound_bets
        self._bounds[..., claims] *= (1 - bets * SIGNS * means) * np.exp(bets * self._allies / 2)
        won = claims[self._bounds[..., claims].mean(axis=0).min(axis=0) >= self._bound_threshold]
        first, second = divmod(won, self._n)
        self.cleared[first, second] = self.cleared[second, first] = True
        self._bounds[..., won] = 0  # it has served, and would only grow without end
        return len(won) > 0
