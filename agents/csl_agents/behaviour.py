"""What every kind of agent has in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from csl_env.arrays import Array, Ints
from csl_env.engine import Run
from csl_env.envs.layouts import Layout
from csl_env.games.game import Outcome, Seats


@dataclass(frozen=True)
class EnvInfo:
    """Where a population plays. The spaces are those that any wrappers leave."""

    layout: Layout
    observation_space: spaces.Space[Any]
    action_space: spaces.Space[Any]
    history: bool  # whether the environment appends it
    agents: Ints  # all whom this population may have to play
    names: Sequence[str]  # from a user's file, or else empty


class CannotMove(RuntimeError):
    """The agents have no move to make, so the run ends. The message is the reason."""


class Behaviour:
    """Chooses a move for every seat of a game. Options are the arguments of `__init__`."""

    learns = False  # whether a warm-up can change its play

    def start(self, env_info: EnvInfo, rng: np.random.Generator) -> None:
        self.env_info, self.layout, self.rules = env_info, env_info.layout, env_info.layout.rules
        self.rng = rng

    def reset(self) -> None:
        """A new run begins. What was learned stays."""

    def join(self, run: Run, agents: Ints) -> None:
        """The next games are this run's, and the moves of these agents count."""
        self.run, self.playing = run, agents

    def choose(self, seats: Seats) -> Ints:
        """An action's number for each seat."""
        raise NotImplementedError

    def moves(self, seats: Seats) -> Array:
        return self.layout.as_played(seats, self.choose(seats))

    def act(self, seats: Seats, observations: Sequence[Any]) -> Sequence[Any]:
        """The same choice, as each agent's action in an environment."""
        return listed(self.layout.actions(seats, self.choose(seats)))

    def learn(self, outcome: Outcome) -> None:
        """Hear how the game of the last choice went."""

    def usage(self) -> dict[str, int]:
        """Counts of what the play has cost so far, such as calls to a language model."""
        return {}

    def begin(self, run: Run) -> None:
        self.reset()
        self.join(run, self.env_info.agents)

    def play(self, run: Run) -> Outcome:
        """Make every agent's move in the run's next game."""
        outcome = run.play(self.moves(run.seats))
        self.learn(outcome)
        return outcome


def listed(actions: Array) -> list[Any]:
    """Each agent's action, with Python's own numbers where it is a single one."""
    return actions.tolist() if actions.ndim == 1 else list(actions)
