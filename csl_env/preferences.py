"""Whose payoffs each agent values. Payoffs become rewards here and nowhere else."""

from typing import NamedTuple

import numpy as np

from csl_env.arrays import Array, Bools, Floats, Ints, read_only
from csl_env.structure import CoalitionStructure

_ALLIED = read_only(np.array([[False, False], [True, True]]))


def reward(own: Floats, weight: Floats | float, others: Floats) -> Floats:
    return own + weight * others


class Relations(NamedTuple):
    """How the two agents of each pair stand to each other. Pairs that stand alike share a case,
    and case 0 is for strangers."""

    case: Array  # for each pair
    weights: Floats  # by case and side: the weight of the other side's payoff
    allied: Bools  # by case and side


class Preferences:
    """Each agent adds `sharing` times its allies' payoffs to its own."""

    def __init__(self, structure: CoalitionStructure, sharing: float = 1) -> None:
        self.structure, self.sharing = structure, sharing
        self._weights = _ALLIED * float(sharing)

    def rewards(self, payoffs: Floats) -> Floats:
        labels = self.structure.labels
        shared: Array = np.bincount(labels, payoffs)[labels]
        # With full sharing, allies get the very same number, which rounding would spoil.
        return shared if self.sharing == 1 else reward(payoffs, self.sharing, shared - payoffs)

    def between(self, pairs: Ints) -> Relations:
        owners = self.structure.labels.take(pairs)
        return Relations(owners[:, 0] == owners[:, 1], self._weights, _ALLIED)
