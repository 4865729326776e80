"""What every kind of agent has in common."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pettingzoo import ParallelEnv

from csl_env.arrays import Array, Ints
from csl_env.checks import MisfitError, doubt
from csl_env.designers import DesignerSpec
from csl_env.engine import Run
from csl_env.envs.layouts import Layout
from csl_env.games.game import Outcome, Seats
from csl_env.games.series import PlayedSeries
from csl_env.setup import Setup
from csl_env.steps import Infos, Space
from csl_env.structure import CoalitionStructure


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


class Behaviour:
    """Chooses a move for every seat of a game. Options are the arguments of `__init__`."""

    label = ""  # what a message calls it
    learns = False  # whether a warm-up can change its play
    plays_series = False  # whether `play_up_to` can play many games at once
    needs_our_games = True  # whether it reads the game itself, and so cannot play an outside one
    reads = frozenset({"allies", "weight", "stakes"})  # of a gadget game, whatever `observe` says

    @property
    def knows(self) -> set[str]:
        """What it knows of a game, in the words of `observe`."""
        return set(self.reads if self.rules.gadgets else self.reads & {"allies"})

    def doubts(self, setup: Setup, priced: bool) -> Iterator[str]:
        """The settings of one of our games that cannot act on it."""
        knows, rules, designer = self.knows, self.rules, setup.designer
        adapts = self.learns or "last" in knows
        if "allies" in knows and "allies" not in rules.observe:
            yield "reads who its allies are, though observe leaves that out"
        unequal = rules.weights is not None
        if (rules.reward_sharing != 1 or unequal) and not (adapts or "weight" in knows):
            name = "the size of the weights" if unequal else "reward_sharing"
            yield f"neither learns nor is shown how much allies share, so {name} cannot act"
        if designer is None:
            return
        has_time = adapts and designer.holds_questions
        if designer.type.uses_placebos and not ("allies" in knows or designer.holds_questions):
            yield (
                "is not told its allies, so it cannot see a placebo designer's coin, and its "
                "coalitions will be missed. For such agents, use follow-the-money"
            )
        if (priced or designer.type.sets_prices) and not ("stakes" in knows or has_time):
            yield "cannot see the changing price of a gift. Your own agents do with observe=stakes"
        if designer.wash_out and not adapts:
            yield "is frozen and is shown no memory, so a wash-out has nothing to change"
        yield from self.designer_doubts(designer)

    def designer_doubts(self, designer: DesignerSpec) -> Iterator[str]:
        """Where it breaks what the designer assumes, in any environment."""
        return iter(())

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

    def reset(self) -> None:
        """A new run begins. What was learned stays."""

    def join(self, run: Run, agents: Ints) -> None:
        """The next games are this run's, and the moves of these agents count."""
        self.run, self.playing = run, agents

    def choose(self, seats: Seats) -> Ints:
        """An action's number for each seat."""
        raise NotImplementedError

    def moves(self, seats: Seats) -> Array:
        """The moves that its choice makes."""
        return self.layout.as_played(seats, self.choose(seats))

    def act(self, observations: Mapping[str, object], infos: Infos) -> dict[str, object]:
        """The actions of the agents whom it plays, for an environment."""
        seats, names = self.run.seats, self.env_info.env_names
        actions = listed(self.layout.actions(seats, self.choose(seats)))
        return {names[agent]: actions[agent] for agent in self.playing.tolist()}

    def learn(self, outcome: Outcome) -> None:
        """Hear how the game of the last choice went."""

    def warn_of_doubts(self, setup: Setup, priced: bool = False) -> None:
        """`priced` says that the designer has posed a gift, though it may not have said so."""
        for player in self.leaves():
            for text in player.doubts(setup, priced):
                doubt(f"the population {player.label} {text}")

    def deal(
        self, structure: CoalitionStructure, agents: Ints
    ) -> Iterator[tuple["Behaviour", Ints]]:
        """Each single player, with those of these agents whom it plays."""
        yield self, agents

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
        """Other files that it loads. Each has a digest of its own in a study's folder."""
        return []

    def usage(self) -> dict[str, int]:
        """Counts of what the play has cost so far, such as calls to a language model."""
        return {}

    def close(self) -> None:
        """The run is over. Release whatever it holds."""

    def begin(self, run: Run) -> None:
        """Play all agents of a new run, without a warm-up."""
        self.reset()
        self.join(run, self.env_info.agents)

    def play(self, run: Run) -> Outcome:
        """Make every agent's move in the run's next game, and learn from it."""
        outcome = run.play(self.moves(run.seats))
        self.learn(outcome)
        return outcome

    def play_up_to(self, run: Run, games: int) -> Outcome | PlayedSeries:
        """Play at least one game and at most so many, with the same result as one by one."""
        return self.play(run)


def listed(actions: Array) -> list[object]:
    """Each agent's action, with Python's own numbers where it is a single one."""
    return actions.tolist() if actions.ndim == 1 else list(actions)
