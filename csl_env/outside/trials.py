"""What a wrapper needs of a designer: one trial after another, each with prices on the actions."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from csl_env.arrays import Bools, Floats, Ints
from csl_env.outside.features import Features
from csl_env.outside.play import Play
from csl_env.storage import JsonObject
from csl_env.structure import CoalitionStructure


class Offer(NamedTuple):
    """The terms of one trial, in units of `payment`.

    `prices[x, j]` is what feature j of an action adds to x's payoff, as the reward of the acting
    agent counts it. No other reward counts it.
    """

    prices: Floats
    habit_charge: float = 0  # for an action that the agent always takes
    fees: Floats | float = 0  # for each agent, whatever it does


class Trials(ABC):
    """A designer's run in an outside environment.

    Its state follows from the entries of the ledger alone, so that all copies of a wrapper agree.
    One copy makes each entry with `conclude`, and every copy takes it in with `hear`.
    """

    deviations: ClassVar[float]  # standard deviations of the payoffs in the default `payment`

    features: Features
    designer: Any  # what users see as `env.designer`
    labels: Ints
    settled: Bools
    hold: int  # the steps of the present trial

    @abstractmethod
    def offer(self) -> Offer:
        """The terms of the present trial."""

    @abstractmethod
    def conclude(self, play: Play, notes: Floats) -> JsonObject:
        """The entry that ends the warm-up or the present trial, and begins the next.

        It may change the `notes`, which are kept for the next call once the entry is in the ledger.
        """

    @abstractmethod
    def hear(self, entry: JsonObject) -> None: ...

    @abstractmethod
    def summary(self) -> list[JsonObject]:
        """Entries that bring a new run to the same state. A pickled wrapper carries these."""

    @abstractmethod
    def set_games(self, games: int) -> None: ...

    @abstractmethod
    def end(self, reason: str) -> None:
        """End the run as undetermined."""

    @abstractmethod
    def findings(self) -> JsonObject: ...


class OwnDesigner:
    """A run that has no plan behind it, and shows users what a `Designer` would."""

    status: str
    labels: Ints
    settled: Bools

    @property
    def designer(self) -> Any:
        return self

    @property
    def done(self) -> bool:
        return self.status != "running"

    @property
    def estimate(self) -> CoalitionStructure:
        return CoalitionStructure.from_labels(self.labels)

    @property
    def unsettled(self) -> tuple[int, ...]:
        return tuple(np.flatnonzero(~self.settled).tolist())
