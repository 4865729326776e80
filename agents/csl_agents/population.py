"""What every kind of player has in common."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pettingzoo import ParallelEnv

from csl_env.engine.run import Run
from csl_env.envs.layouts import Layout
from csl_env.games.game import Outcome, Seats
from csl_env.games.series import PlayedSeries
from csl_env.support.arrays import Array, Ints
from csl_env.support.checks import MisfitError
from csl_env.support.steps import EnvStep, Infos, Space


class Spaces(NamedTuple):
    """One agent's spaces, as any wrappers leave them."""

    observation: Space
    action: Space


def spaces_of(env: ParallelEnv, names: Sequence[str]) -> list[Spaces]:
    return [Spaces(env.observation_space(name), env.action_space(name)) for name in names]


@dataclass(frozen=True)
class EnvInfo:
    """Where a population plays."""

    layout: Layout | None  # of one of our games; an outside environment has none
    env_names: Sequence[str]  # of all agents, as the keys of the environment's dictionaries
    spaces: Sequence[Spaces]  # for each of them
    agents: Ints  # all whom this population may have to play
    history: bool = False  # whether the environment appends it
    names: Sequence[str] = ()  # from a user's file


class CannotMove(RuntimeError):
    """The agents have no move to make, so the run ends. The message is the reason."""


class Population:
    """A batch of agents that can start, act and learn. Options are the arguments of `__init__`."""

    label = ""  # what a message calls it
    learns = False  # whether a warm-up can change its play
    needs_our_games = True  # whether it reads the game itself, and so cannot play an outside one
    reads = frozenset({"allies", "weight", "stakes"})  # of a gadget game, whatever `observe` says

    @property
    def knows(self) -> set[str]:
        """What it knows of a game, in the words of `observe`."""
        return set(self.reads if self.rules.gadgets else self.reads & {"allies"})

    def start(self, env_info: EnvInfo, rng: np.random.Generator) -> None:
        """Get ready to play here. Raises `MisfitError` if it cannot."""
        self.env_info, self.rng = env_info, rng
        if env_info.layout is not None:
            self.layout, self.rules = env_info.layout, env_info.layout.rules
        elif self.needs_our_games:
            raise MisfitError(
                f"the population {self.label} reads our own games, and cannot play an outside "
                "environment. These can: tabular-q, ppo, saved networks and your own agents"
            )

    def act(self, observations: Mapping[str, object], infos: Infos) -> dict[str, object]:
        """The actions of the agents whom it plays."""
        raise NotImplementedError

    def learn(self, step: EnvStep) -> None:
        """Hear what the environment returned for those actions."""

    def reset(self) -> None:
        """A new run begins. What was learned stays."""

    def leaves(self) -> Sequence["Population"]:
        """The single players that it is made of."""
        return [self]

    def close(self) -> None:
        """The run is over. Release whatever it holds."""


class ArrayPopulation(Population):
    """The fast path in our own games: it chooses for all seats at once, without dictionaries."""

    def join(self, run: Run, agents: Ints) -> None:
        """The next games are this run's, and the moves of these agents count."""
        self.run, self.playing = run, agents

    def choose(self, seats: Seats) -> Ints:
        """An action's number for each seat."""
        raise NotImplementedError

    def moves(self, seats: Seats) -> Array:
        """The moves that its choice makes."""
        return self.layout.as_played(seats, self.choose(seats))

    def learn_outcome(self, outcome: Outcome) -> None:
        """Hear how the game of the last choice went."""

    def act(self, observations: Mapping[str, object], infos: Infos) -> dict[str, object]:
        seats, names = self.run.seats, self.env_info.env_names
        actions = listed(self.layout.actions(seats, self.choose(seats)))
        return {names[agent]: actions[agent] for agent in self.playing.tolist()}

    def learn(self, step: EnvStep) -> None:
        assert self.run.last
        self.learn_outcome(self.run.last)

    def begin(self, run: Run) -> None:
        """Play all agents of a new run, without a warm-up."""
        self.reset()
        self.join(run, self.env_info.agents)

    def play(self, run: Run) -> Outcome:
        """Make every agent's move in the run's next game, and learn from it."""
        outcome = run.play(self.moves(run.seats))
        self.learn_outcome(outcome)
        return outcome

    def play_up_to(self, run: Run, games: int) -> Outcome | PlayedSeries:
        """Play at least one game and at most so many, with the same result as one by one."""
        return self.play(run)


class FromFiles:
    """A population whose play is decided by a user's files, which a study keeps track of."""

    def files(self) -> list[Path]:
        return []

    def more_files(self) -> list[Path]:
        """Other files that it loads. Each has a digest of its own in a study's folder."""
        return []


def listed(actions: Array) -> list[object]:
    """Each agent's action, with Python's own numbers where it is a single one."""
    return actions.tolist() if actions.ndim == 1 else list(actions)
