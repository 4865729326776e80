"""What a record needs of a designer: one trial after another, each with prices on the actions."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from csl_env.designers.machinery.base import Designer
from csl_env.designers.trials.lens import Lens
from csl_env.designers.trials.recent import Notes, RecentPlay
from csl_env.model.structure import CoalitionStructure
from csl_env.support.arrays import Bools, Floats, Ints
from csl_env.support.storage import JsonObject


class Offer(NamedTuple):
    """The terms of one trial, in units of `payment`.

    `prices[x, j, k]` is what feature j of an action, times entry k of the acting agent's z, adds
    to x's payoff. Unless the designer `pays_gifts`, only the acting agent's reward counts it.
    """

    prices: Floats
    habit_charge: float = 0  # for an action that the agent always takes
    fees: Floats | float = 0  # for each agent, whatever it does
    emphasis: Floats | None = None  # the standard deviation of the prices for each entry of z


class Standing(ABC):
    """Where a designer's run in an outside environment stands."""

    status: str
    reason: str | None
    games: int
    hold: int  # the steps of the present trial
    labels: Ints
    settled: Bools
    algorithm: Designer | None = None  # the one whose questions are held
    confidence = None  # for each agent. Those of our designers were measured in our games only

    @abstractmethod
    def findings(self) -> JsonObject: ...

    @abstractmethod
    def settled_pairs(self) -> int:
        """How many ordered pairs need no more trials."""

    @property
    def done(self) -> bool:
        return self.status != "running"

    @property
    def estimate(self) -> CoalitionStructure:
        return CoalitionStructure.from_labels(self.labels)

    @property
    def unsettled(self) -> tuple[int, ...]:
        return tuple(np.flatnonzero(~self.settled).tolist())


class Trials(Standing):
    """A designer's run in an outside environment.

    Its state follows from the entries of the ledger alone, so that all copies of a wrapper agree.
    One copy makes each entry with `conclude`, and every copy takes it in with `hear`.
    """

    deviations: ClassVar[float]  # standard deviations of the payoffs in the default `payment`
    pays_gifts: ClassVar[bool] = False  # into the receivers' own rewards

    reads_observations = False
    lens: Lens | None = None  # once the warm-up has shown observations that vary

    @abstractmethod
    def offer(self) -> Offer:
        """The terms of the present trial."""

    @abstractmethod
    def conclude(self, play: RecentPlay, notes: Notes) -> JsonObject:
        """The entry that ends the warm-up or the present trial, and begins the next.

        It may change the `notes`, which are kept for the next call once the entry is in the ledger.
        """

    @abstractmethod
    def hear(self, entry: JsonObject) -> None: ...

    @abstractmethod
    def summary(self) -> list[JsonObject]:
        """Entries that bring a new run to the same state. A pickled wrapper carries these."""

    def objection(self) -> str | None:
        """Why the run could not be `done` now, whatever its trials have shown."""
        return None

    def is_ignored(self) -> bool:
        """Whether no agent has yet responded to its prices, if it can tell."""
        return False

    def set_games(self, games: int) -> None:
        self.games = games

    def finish(self) -> None:
        """End the run as done."""
        self.status, self.settled[:] = "done", True

    def end(self, reason: str) -> None:
        """End the run as undetermined."""
        self.status, self.reason = "undetermined", reason
