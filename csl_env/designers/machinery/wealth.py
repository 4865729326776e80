"""Tests by betting. A wealth that starts at 1 and is staked on fair bets reaches 1 / p with
probability p at most (Ville's inequality)."""

import numpy as np
from numpy.typing import ArrayLike

from csl_env.support.arrays import Floats, Ints


class Wealth:
    """For each ordered pair of agents, one wealth for each size of bet. Their mean is the evidence.

    Any sizes between -1 and 1 are valid. Several spare the bettor a guess at the effect.
    """

    def __init__(self, n_agents: int, sizes: ArrayLike) -> None:
        self._sizes = np.reshape(sizes, (-1, 1))
        self._wealths = np.ones((len(self._sizes), n_agents, n_agents))
        self._means: Floats = np.ones((n_agents, n_agents))

    @property
    def evidence(self) -> Floats:
        return self._means.copy()

    def bet(self, first: Ints, second: Ints, scores: Floats, largest: Floats | float = 1) -> Floats:
        """Settle one bet for each of these pairs, and return their evidence.

        The bet is fair if the score has the mean 0. `largest` bounds the size of the score.
        """
        wealths = self._wealths[:, first, second] * (1 + self._sizes * scores / largest)
        self._wealths[:, first, second] = wealths
        self._means[first, second] = evidence = wealths.sum(axis=0) / len(wealths)
        return evidence

    def restart(self, first: int, second: int) -> None:
        self._wealths[:, first, second] = self._means[first, second] = 1
