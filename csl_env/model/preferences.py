"""Whose payoffs each agent values, by coalitions or by a matrix of weights."""

import json
from collections.abc import Iterable, Sized
from functools import cached_property
from importlib.metadata import entry_points
from itertools import permutations
from os import PathLike, fspath
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from csl_env.model.structure import CoalitionStructure
from csl_env.support.arrays import Array, Bools, Floats, Ints, read_only
from csl_env.support.checks import MAX_ENV_AGENTS, InputError, whole_number
from csl_env.support.seeding import Stream, generator

RANDOM_WEIGHTS = 0.1, 1.0
DECIDED = "a table of weights decides the coalitions, so give no others beside it"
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
        return self._with_totals(payoffs, np.bincount(labels, payoffs)[labels])

    def rewards_of_copies(self, payoffs: Floats) -> Floats:
        """The same for a row of payoffs from each copy. It returns a new array."""
        order, starts = self._by_coalition
        totals = np.add.reduceat(payoffs.take(order, axis=1), starts, axis=1)
        return self._with_totals(payoffs, totals.take(self.structure.labels, axis=1))

    @cached_property
    def _by_coalition(self) -> tuple[Ints, Ints]:
        sizes = self.structure.sizes
        return np.concatenate(self.structure.members), sizes.cumsum() - sizes

    def _with_totals(self, payoffs: Floats, shared: Array) -> Floats:
        # With full sharing, allies get the very same number, which rounding would spoil.
        return shared if self.sharing == 1 else reward(payoffs, self.sharing, shared - payoffs)

    def between(self, pairs: Ints) -> Relations:
        owners = self.structure.labels.take(pairs)
        return Relations(owners[:, 0] == owners[:, 1], self._weights, _ALLIED)

    def related(self, pairs: Ints) -> Bools:
        """For each pair, whether the two are anything but strangers."""
        return self.between(pairs).case.astype(bool, copy=False)

    def as_matrix(self) -> Floats:
        """Entry (i, j) is the weight of j's payoff in i's reward, with 0 on the diagonal."""
        labels = self.structure.labels
        matrix = float(self.sharing) * (labels[:, None] == labels)
        np.fill_diagonal(matrix, 0)
        return matrix

    def count_weights(self) -> int:
        """How many weights are not 0."""
        sizes = self.structure.sizes
        return int((sizes * (sizes - 1)).sum()) if self.sharing else 0

    def listed(self) -> list[tuple[int, int, float]]:
        """Each weight that is not 0, after the agent who gives it and the other."""
        groups = self.structure.groups if self.sharing else ()
        return sorted((*pair, self.sharing) for group in groups for pair in permutations(group, 2))


class WeightMatrix(Preferences):
    """`matrix[i, j]` is the weight of j's payoff in i's reward, with 0 on the diagonal. At many
    tables, each agent has a row, and its columns are the agents of its own table."""

    def __init__(self, structure: CoalitionStructure, matrix: Floats) -> None:
        super().__init__(structure)
        self.matrix: Floats = matrix.reshape(structure.n_agents, -1)
        self._n = matrix.shape[-1]

    def rewards(self, payoffs: Floats) -> Floats:
        others = self.matrix.reshape(-1, self._n, self._n) @ payoffs.reshape(-1, self._n, 1)
        return reward(payoffs, 1, others.ravel())

    def rewards_of_copies(self, payoffs: Floats) -> Floats:
        return reward(payoffs, 1, payoffs @ self.matrix.T)

    def between(self, pairs: Ints) -> Relations:
        weights = self.matrix[pairs, pairs[:, ::-1] % self._n]
        related = weights.any(axis=1)
        weights = np.vstack([(0, 0), weights[related]])
        return Relations(related.cumsum() * related, weights, weights > 0)

    def as_matrix(self) -> Floats:
        return self.matrix

    def count_weights(self) -> int:
        return int(np.count_nonzero(self.matrix))

    def listed(self) -> list[tuple[int, int, float]]:
        return [(i, j, self.matrix.item(i, j)) for i, j in np.argwhere(self.matrix).tolist()]


def checked_weights(given: ArrayLike) -> Floats:
    """The matrix of an array or its JSON text. The diagonal is ignored, and is stored as 0."""
    try:
        rows = json.loads(given) if isinstance(given, str) else given
        count = len(rows) if isinstance(rows, Sized) else 0
        matrix = np.array(rows if count <= MAX_ENV_AGENTS else 0, dtype=float)
    except (TypeError, ValueError):
        raise InputError("weights must be an n x n table of numbers, random, or a file") from None
    whole_number("the number of agents with weights", count, 0, MAX_ENV_AGENTS)
    if matrix.ndim != 2 or not 0 < len(matrix) == matrix.shape[1]:
        raise InputError(f"weights must be an n x n table, not the shape {matrix.shape}")
    np.fill_diagonal(matrix, 0)
    invalid = np.argwhere(~np.isfinite(matrix))
    if len(invalid):
        i, j = invalid[0]
        raise InputError(f"weights must be finite (no NaN), but entry ({i}, {j}) is {matrix[i, j]}")
    return read_only(matrix)


def connected(matrix: Floats) -> CoalitionStructure:
    """The groups that positive weights connect, in either direction."""
    from scipy.sparse.csgraph import connected_components  # SciPy is slow to load

    return CoalitionStructure.from_labels(connected_components(matrix > 0, directed=False)[1])


def groups_of(matrix: Floats) -> CoalitionStructure:
    """Positive weights join their agents, the largest first, but never so that a group has rivals.

    Two agents are rivals if either gives the other a negative weight.
    """
    labels, rivals = np.arange(len(matrix)), (matrix < 0) | (matrix.T < 0)
    pairs = np.argwhere(matrix > 0)
    for x, y in pairs[np.argsort(-matrix[matrix > 0], kind="stable")].tolist():
        if labels[x] != labels[y] and not rivals[labels == labels[x]][:, labels == labels[y]].any():
            labels[labels == labels[y]] = labels[x]
    return CoalitionStructure.from_labels(labels)


def random_weights(labels: Ints, seed: int) -> Floats:
    """A matrix of weights within these coalitions; with rows of `labels`, one for each row."""
    allied = (labels[..., None] == labels[..., None, :]) & ~np.eye(labels.shape[-1], dtype=bool)
    return allied * generator(seed, Stream.WEIGHTS).uniform(*RANDOM_WEIGHTS, allied.shape)


def table_to_read(weights: object) -> str | None:
    """The path of a file of weights, or the CSV text of a data frame with labels.

    It is None for an array and for `random`, which need no reading.
    """
    if isinstance(weights, PathLike):
        return str(fspath(weights))
    if isinstance(weights, str):
        is_array = weights.lstrip().startswith("[")
        return None if is_array or weights == "random" else weights
    if not isinstance(weights, DataFrame):
        return None
    rows, columns = list(weights.index), list(weights.columns)
    if rows == columns == list(range(len(rows))):
        return None
    whole_number("the number of agents with weights", len(columns), 0, MAX_ENV_AGENTS)
    return weights.to_csv(index_label="")


@runtime_checkable
class DataFrame(Protocol):
    """What is needed of a pandas data frame."""

    index: Iterable[object]
    columns: Iterable[object]

    def to_csv(self, *, index_label: str) -> str: ...


def read_table(source: str, n_agents: int | None) -> tuple[list[str] | None, Floats]:
    """The names and the matrix in a `table_to_read`. The reader is in a layer above this one."""
    read = entry_points(group="csl_env.files")["read_weights"].load()
    names, matrix = read(source, n_agents=n_agents)
    return names, matrix
