"""Different players for different agents: by coalition, or by name."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from csl_agents.population import ArrayPopulation, EnvInfo, Population
from csl_env.engine.run import Run
from csl_env.games.game import Outcome, Seats
from csl_env.model.structure import CoalitionStructure
from csl_env.support.arrays import Array, Ints
from csl_env.support.checks import InputError, MisfitError, brief_list

OTHERS = "others"


class Mix(ArrayPopulation):
    """Coalitions, in order of their lowest member, take the parts in turn."""

    needs_our_games = False  # its parts decide

    def __init__(self, parts: list[ArrayPopulation]) -> None:
        self.parts = parts
        self.learns = any(part.learns for part in parts)

    def start(self, env_info: EnvInfo, rng: np.random.Generator) -> None:
        super().start(env_info, rng)
        rngs = rng.spawn(len(self.parts))
        for part, agents, own_rng in zip(self.parts, self._candidates(), rngs, strict=True):
            part.start(replace(env_info, agents=agents), own_rng)

    def _candidates(self) -> list[Ints]:
        """For each part, the agents whom it may have to play."""
        return [self.env_info.agents] * len(self.parts)

    def owners(self, structure: CoalitionStructure) -> Ints:
        """For each agent, the part that plays it."""
        return structure.labels % len(self.parts)

    def reset(self) -> None:
        for part in self.parts:
            part.reset()

    def join(self, run: Run, agents: Ints) -> None:
        for player, own in deal(self, run.structure, agents):
            player.join(run, own)

    def moves(self, seats: Seats) -> Array:
        owners = self.owners(seats.structure)[seats.agents]
        moves = np.array([part.moves(seats) for part in self.parts])
        return np.take_along_axis(moves, owners[None], axis=0)[0]

    def learn_outcome(self, outcome: Outcome) -> None:
        for part in self.parts:
            part.learn_outcome(outcome)

    def leaves(self) -> list[Population]:
        return [leaf for part in self.parts for leaf in part.leaves()]


class Assignment(Mix):
    """Each agent has the player that a dictionary gives it."""

    def __init__(self, parts: list[ArrayPopulation], owners: Ints) -> None:
        super().__init__(parts)
        self._fixed_owners = owners

    def _candidates(self) -> list[Ints]:
        agents = self.env_info.agents
        return [agents[self._fixed_owners[agents] == part] for part in range(len(self.parts))]

    def owners(self, structure: CoalitionStructure) -> Ints:
        return self._fixed_owners


def deal(
    population: ArrayPopulation, structure: CoalitionStructure, agents: Ints
) -> Iterator[tuple[ArrayPopulation, Ints]]:
    """Each single player, with those of these agents whom it plays."""
    if not isinstance(population, Mix):
        yield population, agents
        return
    owners = population.owners(structure)[agents]
    for number, part in enumerate(population.parts):
        yield from deal(part, structure, agents[owners == number])


Player = TypeVar("Player")


def players_by_agent(given: Mapping[str, Player], env_info: EnvInfo) -> list[Player]:
    """Each agent's player. Keys are agents' names, from the environment or from a user's file, and
    `others`."""
    usual = env_info.env_names
    numbers = {
        name: number for names in (usual, env_info.names) for number, name in enumerate(names)
    }
    shown = env_info.names or usual
    unknown = [repr(key) for key in given if key not in numbers and key != OTHERS]
    if unknown:
        raise MisfitError(
            f"the population names no agent here: {brief_list(unknown)}; valid names: "
            f"{brief_list(shown)}, and {OTHERS}"
        )
    keys: dict[int, str] = {}
    for key in given:
        if key != OTHERS and keys.setdefault(numbers[key], key) != key:
            raise InputError(f"{keys[numbers[key]]} and {key} are one agent; give it one player")
    idle = [name for number, name in enumerate(shown) if number not in keys]
    if idle and OTHERS not in given:
        raise MisfitError(
            f"the population has no player for {brief_list(idle)}; name each, or add the key "
            f"{OTHERS!r}"
        )
    return [given[keys.get(number, OTHERS)] for number in range(len(usual))]
