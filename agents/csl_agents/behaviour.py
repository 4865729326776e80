"""What every kind of agent has in common."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from csl_env.arrays import Array, Ints
from csl_env.checks import MisfitError, doubt
from csl_env.engine import Run, Setup
from csl_env.envs.layouts import Layout, agent_name
from csl_env.games.game import Outcome, Seats
from csl_env.preferences import Preferences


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

    label = ""  # what a message calls it
    learns = False  # whether a warm-up can change its play
    reads = frozenset({"allies", "weight", "stakes"})  # of a gadget game, whatever `observe` says

    @property
    def knows(self) -> set[str]:
        """In the words of `observe`."""
        return set(self.reads if self.rules.gadgets else self.reads & {"allies"})

    def doubts(self, setup: Setup, priced: bool) -> Iterator[str]:
        """The settings that cannot act on it."""
        if "allies" in self.knows - set(self.rules.observe):
            yield "reads who its allies are, though observe leaves that out"
        unequal, responds = self.rules.weights is not None, self.knows & {"weight", "last"}
        if (self.rules.reward_sharing != 1 or unequal) and not (self.learns or responds):
            name = "the size of the weights" if unequal else "reward_sharing"
            yield f"neither learns nor is shown how much allies share, so {name} cannot act"
        if setup.designer and setup.designer.type.uses_placebos and "allies" not in self.knows:
            yield (
                "is not told its allies, so it cannot see a placebo designer's coin, and its "
                "coalitions will be missed. For such agents, use wash_out with a one-bit designer"
            )
        if priced and "stakes" not in self.knows:
            yield "cannot see the changing price of a gift. Your own agents do with observe=stakes"
        if setup.wash_out and not (self.learns or "last" in self.knows):
            yield "is frozen and is shown no memory, so a wash-out has nothing to change"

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

    def act(self, observations: Sequence[Any]) -> dict[str, Any]:
        """The actions of the agents whom it plays, for an environment."""
        actions = self.actions(self.run.seats, observations)
        return {agent_name(agent): actions[agent] for agent in self.playing.tolist()}

    def actions(self, seats: Seats, observations: Sequence[Any]) -> Sequence[Any]:
        return listed(self.layout.actions(seats, self.choose(seats)))

    def learn(self, outcome: Outcome) -> None:
        """Hear how the game of the last choice went."""

    def practise(self, games: Sequence[Any], rounds: int, preferences: Preferences) -> Ints | None:
        """The moves in so many whole rounds of a warm-up, if it can play and learn them at once."""
        return None

    def warn_of_doubts(self, setup: Setup, priced: bool = False) -> None:
        """`priced` says that the designer has posed a gift, though it may not have said so."""
        priced = priced or bool(setup.designer and setup.designer.type.sets_prices)
        for player in self.leaves():
            for text in player.doubts(setup, priced):
                doubt(f"the population {player.label} {text}")

    def require_whole_coalitions(self) -> None:
        if self.rules.weights is not None:
            raise MisfitError(
                f"{self.label} acts for a whole coalition, whose members differ under weights"
            )

    def leaves(self) -> list["Behaviour"]:
        """The single players that it is made of."""
        return [self]

    def files(self) -> list[Path]:
        """The user's files that decide its play."""
        return []

    def more_files(self) -> list[Path]:
        """Others that it loads. They stand apart, as older studies have no digest of them."""
        return []

    def usage(self) -> dict[str, int]:
        """Counts of what the play has cost so far, such as calls to a language model."""
        return {}

    def begin(self, run: Run) -> None:
        self.reset()
        self.join(run, self.env_info.agents)

    def play(self, run: Run) -> None:
        """Make every agent's move in the run's next game."""
        self.learn(run.play(self.moves(run.seats)))


def listed(actions: Array) -> list[Any]:
    """Each agent's action, with Python's own numbers where it is a single one."""
    return actions.tolist() if actions.ndim == 1 else list(actions)
