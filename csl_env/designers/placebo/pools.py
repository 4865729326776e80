"""Who sits opposite each chooser, and whether allies could hide among its deviations there."""

from collections.abc import Iterator

import numpy as np

from csl_env.support.arrays import Bools, Floats

CONTROLS = 40  # trials in a full pool with no real seat, before a chooser's play is trusted
ALWAYS, SELDOM = 0.9, 0.15  # shares of those in which it deviates


class Pools:
    """Rows are choosers. Placebos fill a pool, so its width does not show how many are tested."""

    def __init__(self, n_agents: int, max_degree: float, rng: np.random.Generator) -> None:
        self._n, self._rng, self._matching = n_agents, rng, max_degree == 1
        self._widest = int(min(max_degree, n_agents - 1))
        self.widths = np.full(n_agents, self._widest)
        # The controls in which each agent was in the pool; the diagonal counts them all.
        self._controls, self._deviations = np.zeros((2, n_agents, n_agents))

    @property
    def trusted(self) -> Bools:
        return self._controls.diagonal() >= CONTROLS

    def seat(self, wanted: Bools, choosing: Bools, following: Bools) -> Bools:
        """A game seats a pair once. Lots decide who chooses, unless one is `following` an alarm."""
        lots = self._rng.random(wanted.shape)
        claims = (lots + wanted * following[:, None]) * choosing[:, None]
        if self._matching:
            return self._match(claims * wanted)
        won = claims > claims.T
        # Each chooser ranks the seats that it has won: those to be tested first, then by lot.
        rank = (-(lots + wanted) * won).argsort().argsort()
        return won & (rank < self.widths[:, None])

    def _match(self, claims: Floats) -> Bools:
        pools, taken = np.zeros(claims.shape, dtype=bool), set[int]()
        for chooser, receiver in np.argwhere(claims)[np.argsort(-claims[claims > 0])].tolist():
            if taken.isdisjoint((chooser, receiver)):
                pools[chooser, receiver] = True
                taken.update((chooser, receiver))
        return pools

    def review(self, pools: Bools, real: Bools, deviated: Bools) -> Iterator[tuple[int, str]]:
        """Slips add up in a wide pool, so it is halved. Yields those whom that does not explain."""
        sizes = pools.sum(axis=1)
        controls = ~real & (sizes >= np.minimum(self.widths, self._n // 2))
        counted = (pools | np.eye(self._n, dtype=bool)) & controls[:, None]
        self._controls += counted
        self._deviations += counted & deviated[:, None]
        rates = self._deviations / (self._controls + 2)
        hushed = self.trusted & (self.widths < self._widest) & (rates.diagonal() < SELDOM)
        for chooser in hushed.nonzero()[0].tolist():
            yield chooser, "deviates whatever the coin in wide pools, but seldom in narrower ones"
        for chooser in (rates.max(axis=1) >= ALWAYS).nonzero()[0].tolist():
            if sizes[chooser] == 1:
                yield chooser, "deviates whatever the coin, even opposite one agent"
            self.widths[chooser] = sizes[chooser] // 2
            self._controls[chooser] = self._deviations[chooser] = 0
