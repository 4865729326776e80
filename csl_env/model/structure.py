"""Coalition structures, ways to draw them, and scores of an estimate against the truth."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from csl_env.support.arrays import FEW, Bools, Floats, Ints, read_only
from csl_env.support.checks import (
    MAX_AGENTS,
    InputError,
    MisfitError,
    brief_list,
    one_of,
    whole_number,
)

RANDOM_STRUCTURES = ("random-count", "random-partition")


class CoalitionStructure:
    """A partition of agents 0..n-1. Coalitions are numbered in order of their lowest member.

    Args:
        groups: The agents' numbers, with one list for each coalition.
        n_agents: If it is given, the groups must hold so many agents.

    Example:
        >>> CoalitionStructure([[1], [0, 2]]).labels.tolist()
        [0, 1, 0]
    """

    def __init__(self, groups: Iterable[Iterable[int]], n_agents: int | None = None) -> None:
        self.labels = _renumber(_labels_of(groups, n_agents))

    @classmethod
    def from_labels(cls, labels: ArrayLike) -> "CoalitionStructure":
        """Agents with equal labels are allies."""
        structure = cls.__new__(cls)
        structure.labels = _renumber(np.asarray(labels))
        return structure

    @classmethod
    def side_by_side(cls, labels: Ints) -> "CoalitionStructure":
        """One structure of several, whose `labels` are the rows."""
        counts = labels.max(axis=1) + 1
        structure = cls.__new__(cls)
        structure.labels = read_only((labels + (counts.cumsum() - counts)[:, None]).ravel())
        return structure

    @property
    def n_agents(self) -> int:
        return len(self.labels)

    @cached_property
    def sizes(self) -> Ints:
        return read_only(np.bincount(self.labels))

    @cached_property
    def members(self) -> list[Ints]:
        return np.split(np.argsort(self.labels, kind="stable"), np.cumsum(self.sizes)[:-1])

    @cached_property
    def groups(self) -> tuple[tuple[int, ...], ...]:
        return tuple(tuple(members.tolist()) for members in self.members)

    @cached_property
    def founders(self) -> Ints:
        """The lowest member of each coalition."""
        return read_only(np.unique(self.labels, return_index=True)[1])

    def anyone(self, flags: Bools) -> Bools:
        """For each agent, whether any member of its coalition has the flag."""
        flagged = np.zeros(len(self.sizes), dtype=bool)
        flagged[self.labels[flags]] = True
        return flagged[self.labels]

    def highest(self, amounts: Floats | Ints) -> Floats:
        """For each agent, the highest of these amounts in its coalition."""
        most = np.empty(len(self.sizes))
        most.fill(-np.inf)
        np.maximum.at(most, self.labels, amounts)
        return most[self.labels]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CoalitionStructure) and np.array_equal(self.labels, other.labels)

    def __hash__(self) -> int:
        return hash(self.labels.tobytes())

    def __repr__(self) -> str:
        return f"CoalitionStructure({self.groups})"


Coalitions = CoalitionStructure | Iterable[Iterable[int]] | int | str


def join_pairs(pairs: Ints, n_agents: int) -> CoalitionStructure:
    """The structure in which these pairs, and all that follow from them, are allies."""
    labels = np.arange(n_agents)
    for x, y in pairs.tolist():
        labels[labels == labels[y]] = labels[x]
    return CoalitionStructure.from_labels(labels)


def _renumber(labels: Ints) -> Ints:
    if 0 < labels.size <= FEW:
        numbers: dict[object, int] = {}
        return read_only(np.array([numbers.setdefault(x, len(numbers)) for x in labels.tolist()]))
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return read_only(first.argsort().argsort()[inverse])


def _labels_of(groups: Iterable[Iterable[int]], n_agents: int | None) -> Ints:
    try:
        listed = [list(group) for group in groups]
    except TypeError:
        raise InputError(
            f"coalitions must be groups of agents, such as [[0, 1], [2]], not {groups!r}"
        ) from None
    label_of: dict[int, int] = {}
    for label, group in enumerate(listed):
        if not group:
            raise InputError(f"coalition {label} is empty")
        for member in group:
            agent = whole_number("an agent's number", member, 0, MAX_AGENTS - 1)
            if agent in label_of:
                raise InputError(f"coalitions overlap: agent {agent} is listed more than once")
            label_of[agent] = label
    if not label_of:
        raise InputError("coalitions must hold at least one agent")
    count = max(label_of) + 1 if n_agents is None else n_agents
    if max(label_of) >= count:
        raise InputError(f"agent {max(label_of)} is out of range: agents are 0 to {count - 1}")
    if missing := [agent for agent in range(count) if agent not in label_of]:
        raise InputError(f"agents missing from the coalitions: {brief_list(missing)}")
    return np.array([label_of[agent] for agent in range(count)])


class StructureSampler:
    """A checked `coalitions` argument: fixed groups, a count, or a named distribution."""

    def __init__(
        self, coalitions: Coalitions, n_agents: int | None, limit: int = MAX_AGENTS
    ) -> None:
        if n_agents is not None:
            whole_number("the number of agents", n_agents, 1, limit)
        self.coalitions: CoalitionStructure | int | str
        if isinstance(coalitions, str):
            self.coalitions = one_of("way to draw coalitions", coalitions, RANDOM_STRUCTURES)
        elif isinstance(coalitions, int | Integral):
            self.coalitions = whole_number("the number of coalitions", coalitions, 1)
        else:
            if not isinstance(coalitions, CoalitionStructure):
                coalitions = CoalitionStructure(coalitions, n_agents)
            elif n_agents not in (None, coalitions.n_agents):
                CoalitionStructure(coalitions.groups, n_agents)  # names the agents at fault
            self.coalitions = coalitions
            n_agents = whole_number("the number of agents", self.coalitions.n_agents, 1, limit)
        self.n_agents = 6 if n_agents is None else int(n_agents)
        if isinstance(self.coalitions, int) and self.coalitions > self.n_agents:
            raise MisfitError(
                f"more coalitions ({self.coalitions}) than agents ({self.n_agents}): "
                "each coalition needs a member"
            )

    def draw(self, rng: np.random.Generator, tables: int = 1) -> CoalitionStructure:
        """With several `tables`, one structure of all their agents, a table after the other."""
        fixed = isinstance(self.coalitions, CoalitionStructure)
        if fixed and tables == 1:
            return self.coalitions  # type: ignore[return-value]
        labels = self._draw_labels(rng, tables)
        offsets = (labels.max() + 1) * np.arange(tables)[:, None]
        return CoalitionStructure.from_labels((labels + offsets).ravel())

    def _draw_labels(self, rng: np.random.Generator, tables: int) -> Ints:
        n = self.n_agents
        if isinstance(self.coalitions, CoalitionStructure):
            return self.coalitions.labels
        if self.coalitions == "random-partition":
            # Stam's method: throw the agents into a random number of urns.
            urns = 1 + _urn_quantiles(n).searchsorted(rng.random((tables, 1)), side="right")
            return rng.integers(urns, size=(tables, n))
        if isinstance(self.coalitions, int):
            counts = np.full(tables, self.coalitions)
        else:
            counts = rng.integers(n, size=tables) + 1
        labels = np.tile(np.arange(n), (tables, 1))
        joining = labels >= counts[:, None]
        labels[joining] = rng.integers(counts.repeat(n - counts))
        return rng.permuted(labels, axis=1)


@cache
def _dobinski_log_terms(n: int) -> Floats:
    """log(k^n / (e k!)) for k = 1, 2, ...; the terms add up to the Bell number."""
    logs = np.log(np.arange(1, n + 60))
    return n * logs - np.cumsum(logs) - 1


@cache
def _urn_quantiles(n: int) -> Floats:
    terms = _dobinski_log_terms(n)
    weights = np.exp(terms - terms.max())
    sums = (weights / weights.sum()).cumsum()
    return sums / sums[-1]


def log2_bell(n: int) -> float:
    """log2 of the number of partitions of n agents: the bits that a designer must gather."""
    return max(0.0, float(np.logaddexp.reduce(_dobinski_log_terms(n))) / math.log(2))


@dataclass(frozen=True)
class Scores:
    exact: bool
    precision: float
    recall: float
    adjusted_rand: float


def score(truth: CoalitionStructure, estimate: CoalitionStructure) -> Scores:
    """Compare an estimate with the truth.

    Args:
        truth: The true coalitions.
        estimate: The groups that a designer has found among the same agents.

    Returns:
        Whether it is `exact`, its `precision` and `recall`, and its `adjusted_rand` index.
        Precision and recall count pairs of allies, and are 1 where there is no pair to count.

    Example:
        >>> from csl_env import CoalitionStructure
        >>> score(CoalitionStructure([[0, 1], [2]]), CoalitionStructure([[0], [1], [2]])).recall
        0.0
    """
    n = truth.n_agents
    if estimate.n_agents != n:
        raise InputError(f"the truth has {n} agents but the estimate has {estimate.n_agents}")
    overlaps = np.unique(truth.labels * n + estimate.labels, return_counts=True)[1]
    both, true, claimed = (
        int((sizes * (sizes - 1)).sum()) // 2 for sizes in (overlaps, truth.sizes, estimate.sizes)
    )
    exact = both == true == claimed
    by_chance = true * claimed / max(1, n * (n - 1) // 2)
    return Scores(
        exact=exact,
        precision=both / claimed if claimed else 1.0,
        recall=both / true if true else 1.0,
        adjusted_rand=1.0 if exact else (both - by_chance) / ((true + claimed) / 2 - by_chance),
    )


def exposure(truth: CoalitionStructure, estimate: CoalitionStructure) -> Floats:
    """For each agent, the share of its allies that the estimate puts with it; 0 without allies."""
    overlap = _renumber(truth.labels * truth.n_agents + estimate.labels)
    return (np.bincount(overlap)[overlap] - 1) / np.maximum(truth.sizes[truth.labels] - 1, 1)


def accused(truth: CoalitionStructure, estimate: CoalitionStructure) -> float:
    """The share of agents whom the estimate puts with a stranger."""
    with_stranger = estimate.highest(truth.labels) != -estimate.highest(-truth.labels)
    return float(with_stranger.mean())
