"""Whose payoffs each agent values. Payoffs become rewards here and nowhere else."""

import json
from itertools import permutations
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from csl_env.arrays import Array, Bools, Floats, Ints, read_only
from csl_env.checks import InputError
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

    matrix: Any = None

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

    def listed(self) -> list[tuple[int, int, float]]:
        """Each positive weight, after the agent who gives it and the other."""
        groups = self.structure.groups if self.sharing else ()
        return sorted((*pair, self.sharing) for group in groups for pair in permutations(group, 2))


class WeightMatrix(Preferences):
    """`matrix[i, j]` is the weight of j's payoff in i's reward, with 0 on the diagonal. At many
    tables, each agent has a row, and its columns are the agents of its own table."""

    def __init__(self, structure: CoalitionStructure, matrix: Floats) -> None:
        super().__init__(structure)
        self.matrix, self._n = matrix.reshape(structure.n_agents, -1), matrix.shape[-1]

    def rewards(self, payoffs: Floats) -> Floats:
        others = self.matrix.reshape(-1, self._n, self._n) @ payoffs.reshape(-1, self._n, 1)
        return reward(payoffs, 1, others.ravel())

    def between(self, pairs: Ints) -> Relations:
        weights = self.matrix[pairs, pairs[:, ::-1] % self._n]
        related = weights.any(axis=1)
        weights = np.vstack([(0, 0), weights[related]])
        return Relations(related.cumsum() * related, weights, weights > 0)

    def listed(self) -> list[tuple[int, int, float]]:
        return [(i, j, self.matrix.item(i, j)) for i, j in np.argwhere(self.matrix).tolist()]


def checked_weights(given: Any) -> Floats:
    """The diagonal counts as 1, whatever it holds, and is stored as 0."""
    try:
        matrix = np.array(json.loads(given) if isinstance(given, str) else given, dtype=float)
    except (TypeError, ValueError):
        raise InputError("weights must be an n x n table of numbers, random, or a file") from None
    if matrix.ndim != 2 or not 0 < len(matrix) == matrix.shape[1]:
        raise InputError(f"weights must be an n x n table, not the shape {matrix.shape}")
    for i, j in np.argwhere(~((matrix >= 0) & (matrix <= 1)))[:1].tolist():
        raise InputError(
            f"weights must be from 0 to 1 (no NaN), but entry ({i}, {j}) is {matrix[i, j]}"
        )
    np.fill_diagonal(matrix, 0)
    return read_only(matrix)


def connected(matrix: Floats) -> CoalitionStructure:
    """The groups that positive weights connect, in either direction."""
    from scipy.sparse.csgraph import connected_components  # SciPy is slow to load

    return CoalitionStructure.from_labels(connected_components(matrix > 0, directed=False)[1])


def names_a_file(weights: Any) -> bool:
    text = isinstance(weights, str) and weights != "random" and not weights.lstrip().startswith("[")
    return text or isinstance(weights, PathLike)
