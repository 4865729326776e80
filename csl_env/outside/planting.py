"""Who shares whose payoffs in an outside environment, by the agents' numbers or names."""

from collections.abc import Hashable, Iterable, Sequence
from numbers import Integral
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from csl_env.model.preferences import (
    DECIDED,
    Preferences,
    WeightMatrix,
    checked_weights,
    connected,
    groups_of,
    random_weights,
    read_table,
    table_to_read,
)
from csl_env.model.structure import Coalitions, StructureSampler
from csl_env.support.arrays import Floats
from csl_env.support.checks import InputError, MisfitError, brief_list, real_number
from csl_env.support.seeding import Stream, generator

NamedCoalitions = Coalitions | Iterable[Iterable[Hashable]]
Weights = ArrayLike | str | PathLike[str]


def planted(
    names: Sequence[Hashable],
    coalitions: NamedCoalitions | None,
    reward_sharing: float,
    weights: Weights | None,
    seed: int,
) -> Preferences | None:
    """The sharing that these arguments ask for, if any."""
    reward_sharing = real_number("reward_sharing", reward_sharing)
    if weights is not None and reward_sharing != 1:
        raise MisfitError("give either weights or reward_sharing, not both")
    if coalitions is None and weights is None:
        if reward_sharing != 1:
            raise MisfitError('reward_sharing needs coalitions, such as "random-count"')
        return None
    given = "random-count" if coalitions is None else coalitions
    if weights is None or (isinstance(weights, str) and weights == "random"):
        sampler = StructureSampler(numbered(given, names), len(names))
        structure = sampler.draw(generator(seed, Stream.STRUCTURE))
        if weights is None:
            return Preferences(structure, reward_sharing)
        return WeightMatrix(structure, random_weights(structure.labels, seed))
    if not (isinstance(given, str) and given == "random-count"):
        raise MisfitError(DECIDED)
    matrix = _matrix(weights, names)
    return WeightMatrix(groups_of(matrix) if matrix.min() < 0 else connected(matrix), matrix)


def _matrix(weights: Weights, names: Sequence[Hashable]) -> Floats:
    file = table_to_read(weights)
    matrix = checked_weights(weights if file is None else in_order(*read_table(file, None), names))  # type: ignore[arg-type]
    if len(matrix) != len(names):
        raise MisfitError(
            f"weights has the shape {matrix.shape}, but there are {len(names)} agents"
        )
    return matrix


def places_among(listed: Sequence[str], names: Sequence[Hashable]) -> list[int]:
    """The environment's number for each agent that a file lists."""
    numbers = {str(name): number for number, name in enumerate(names)}
    unknown = [name for name in listed if name not in numbers]
    if unknown:
        raise MisfitError(
            f"the environment has no agents {brief_list(unknown)}; it has {brief_list(names)}"
        )
    return [numbers[name] for name in listed]


def in_order(listed: Sequence[str] | None, matrix: Floats, names: Sequence[Hashable]) -> Floats:
    """A file's weights in the environment's order. Agents whom it leaves out share nothing."""
    places = list(range(len(matrix))) if listed is None else places_among(listed, names)
    if len(places) > len(names):
        raise MisfitError(f"the weights are for {len(places)} agents, but there are {len(names)}")
    ordered = np.zeros((len(names), len(names)))
    ordered[np.ix_(places, places)] = matrix
    return ordered


def numbered(coalitions: NamedCoalitions, names: Sequence[Hashable]) -> Coalitions:
    """Groups by the agents' places. An integer is a place, unless the names are integers."""
    if isinstance(coalitions, str) or not isinstance(coalitions, Iterable):
        return coalitions
    numbers = {str(name): number for number, name in enumerate(names)}
    has_integer_names = any(isinstance(name, Integral) for name in names)

    def number_of(member: Hashable) -> int:
        if isinstance(member, Integral) and not has_integer_names:
            return int(member)
        if str(member) not in numbers:
            raise InputError(f"the environment has no agent {member!r}; it has {brief_list(names)}")
        return numbers[str(member)]

    try:
        return [[*map(number_of, group)] for group in coalitions]
    except TypeError:
        raise InputError(
            f"coalitions must be groups of agents, such as [[0, 1], [2]], not {coalitions!r}"
        ) from None
