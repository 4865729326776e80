"""A summary, pair by pair, of the games played in the designer's seat."""

import numpy as np

from csl_env.model.structure import join_pairs
from csl_env.support.arrays import Bools, Floats, Ints

PAIR_FEATURES = ("together", "apart", "suspect", "quiet_games", "blame")


class PairEvidence:
    """`together`, `apart` and `suspect` are deductions that take every answer as true. The two
    counts are raw, so that a designer can learn to allow for noise."""

    def __init__(self, pairs: Ints, n_agents: int) -> None:
        self._pairs, self._n_agents = pairs, n_agents
        self._quiet, self._blame = np.zeros((2, len(pairs)))
        self._together, self._apart, self._suspect = np.zeros((3, len(pairs)), dtype=bool)
        self._unexplained: list[Bools] = []
        self.estimate = join_pairs(pairs[:0], n_agents)

    def record(self, chosen: Bools, alarm: bool) -> None:
        if not alarm:
            self._quiet += chosen
        elif chosen.any():
            self._blame += chosen / chosen.sum()
            self._unexplained.append(chosen)
        while self._deduce():
            pass

    def _deduce(self) -> bool:
        """Join a pair that alone can explain an alarm. False if there is none."""
        first, second = self.estimate.labels[self._pairs].T
        cleared = np.zeros((self._n_agents,) * 2, dtype=bool)
        cleared[first[self._quiet > 0], second[self._quiet > 0]] = True
        self._together = first == second
        self._apart = (cleared | cleared.T)[first, second] & ~self._together
        narrowed = (g & ~self._apart for g in self._unexplained if not (g & self._together).any())
        self._unexplained = [game for game in narrowed if game.any()]
        self._suspect = min(
            self._unexplained, key=np.count_nonzero, default=np.zeros_like(self._apart)
        )
        if np.count_nonzero(self._suspect) != 1:
            return False
        self.estimate = join_pairs(self._pairs[self._together | self._suspect], self._n_agents)
        return True

    def features(self) -> Floats:
        counts = [count / (1 + count) for count in (self._quiet, self._blame)]
        return np.column_stack([self._together, self._apart, self._suspect, *counts])
