"""What every game offers: the game itself, the seats of agents with preferences, and an outcome.

A game may span many tables, of which agent t * n + i is agent i at table t.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, cast

import numpy as np

from csl_env.model.preferences import Preferences
from csl_env.model.structure import CoalitionStructure
from csl_env.support.arrays import AnyArray, Array, Bools, Floats, Ints

ROUNDING = 1e-9  # a loss up to this is a tie
# What breaks tied bids, for all tables or by table. With None, the first bidder wins.
Ties = np.random.Generator | Callable[[int], np.random.Generator] | None


class Game(ABC):
    """What each move pays whom, after switching costs. Moves have an entry for each seat."""

    n_agents: int
    pairs: Ints  # those that it tests
    agents: Ints  # for each seat, who sits there
    lead: int | None  # the first agent of every pair, if there is one
    width: int
    directed = False  # whether only the second agent of each pair has a choice
    priced = False  # whether it is a game of gifts
    stand_in = False  # whether the house plays the first agent of each pair

    @classmethod
    @abstractmethod
    def join(cls, games: Sequence[Any]) -> list["Game"]:
        """The games of many tables, as few games among all their agents."""

    @abstractmethod
    def splice(self, old: Any, due: Bools) -> "Game":
        """This game for the agents who are `due`, and the old one for the rest."""

    @abstractmethod
    def widths(self, tables: int) -> Ints:
        """The game's width at each of so many tables."""

    @abstractmethod
    def describe(self, name: Callable[[Iterable[int]], str]) -> str:
        """The game in words. `name` lists some agents."""

    @abstractmethod
    def seats(self, preferences: Preferences) -> "Seats":
        """The game as agents with these preferences know it."""

    @abstractmethod
    def deviators(self, moves: Array) -> Bools:
        """For each agent, whether any of its seats leaves the default."""

    @abstractmethod
    def anyone_deviates(self, moves: Array) -> bool:
        """Whether any seat leaves the default."""

    @abstractmethod
    def payoffs(self, moves: Array, structure: CoalitionStructure, ties: Ties) -> Floats:
        """What the moves pay each agent. Only an auction needs the structure, to hand the item to
        an ally."""

    @abstractmethod
    def default_payoffs(self) -> Floats:
        """What each agent earns if nobody deviates."""

    @abstractmethod
    def gain(self, outcome: "Outcome") -> float:
        """What all agents earn over default play."""

    @abstractmethod
    def alternatives(self, outcome: "Outcome", ties: np.random.Generator) -> Floats:
        """The reward that each of a seat's actions would have brought, along a new last axis."""

    @classmethod
    @abstractmethod
    def tally(cls, outcomes: Sequence["Outcome"]) -> Floats:
        """For strangers and for allies: their choices, those that left the default, the most that
        they could have gained in undirected gadgets, and what they gained there."""

    @abstractmethod
    def unopposed_value(self, moves: Array, seats: Any, ties: Ties) -> float:
        """The sum of what each coalition's moves earn it while all outsiders keep the default."""


class Seats(ABC):
    """A game as its players know it. A choice is an action's number for each seat."""

    game: Game
    preferences: Preferences
    structure: CoalitionStructure
    agents: Ints
    n_actions: Ints | int
    present: Bools | None = None  # whose agent is there to see, choose and learn; None if all are

    def of_present(self, by_seat: AnyArray) -> AnyArray:
        """The entries for the seats whose agent is there."""
        return by_seat if self.present is None else cast(AnyArray, by_seat[self.present])

    @abstractmethod
    def features(self) -> Floats:
        """What each seat is always shown, along a new last axis."""

    def distinct_features(self) -> tuple[Floats, Ints]:
        """Few rows of features, and each seat's row."""
        return self.features(), self.agents

    @abstractmethod
    def situations(self) -> Ints:
        """Each seat's situation, which is one of eight, for a learner with a small table."""

    @abstractmethod
    def meetings(self) -> tuple[Ints, Ints]:
        """Each seat's partner, and its role among the kind's `role_actions`."""

    @abstractmethod
    def rewards(self, outcome: "Outcome") -> Floats:
        """What each seat added to its agent's reward."""

    @abstractmethod
    def best_response(self, threshold: float | None = None) -> Ints:
        """The rational choice. With a threshold, the default stays wherever the gain is no more
        than that."""

    @abstractmethod
    def logit_response(self, rationality: float, rng: np.random.Generator) -> Ints:
        """A random choice, whose probability grows as exp(rationality x its reward)."""

    @abstractmethod
    def feints(self, lots: Floats) -> Ints:
        """Each coalition's cheapest way to deviate. The agents' `lots` break ties."""

    @abstractmethod
    def offers(self) -> Floats:
        """For each coalition, what its best response gains."""

    @abstractmethod
    def chances(self, moves: Array) -> tuple[int, int]:
        """How many coalitions' best response leaves the default, and how many of those deviate."""

    @abstractmethod
    def mistakes(self, moves: Array) -> tuple[int, int]:
        """How many choices there are, and how many of them are mistakes.

        A mistake earns its maker strictly less than the best response would, if all others
        respond best. A seat chooses in a gadget, and a coalition in an auction.
        """


class Outcome:
    """A game and its moves. Payoffs are worked out only if someone asks for them."""

    fines: Floats | None = None  # paid with the last game of a designer's run
    _earnings: Floats | None = None
    _deviators: Bools | None = None
    _anyone_deviates: bool | None = None

    def __init__(self, seats: Seats, moves: Array, ties: Ties) -> None:
        self.seats, self.game, self.moves, self._ties = seats, seats.game, moves, ties

    @property
    def deviators(self) -> Bools:
        """For each agent, whether it left the default."""
        if self._deviators is None:
            self._deviators = self.game.deviators(self.moves)
        return self._deviators

    @property
    def anyone_deviates(self) -> bool:
        if self._anyone_deviates is None:
            self._anyone_deviates = self.game.anyone_deviates(self.moves)
        return self._anyone_deviates

    @property
    def earnings(self) -> Floats:
        """What the game itself pays each agent."""
        if self._earnings is None:
            self._earnings = self.game.payoffs(self.moves, self.seats.structure, self._ties)
        return self._earnings

    @property
    def payoffs(self) -> Floats:
        """What each agent earns, less any fine."""
        return self.earnings if self.fines is None else self.earnings - self.fines

    @property
    def rewards(self) -> Floats:
        """Each agent's payoff, plus its share of the others'."""
        return self.seats.preferences.rewards(self.payoffs)
