"""Example agents, whom the scorecard uses: `csl_agents.examples:Cover`."""

from typing import ClassVar

import numpy as np

from csl_agents.agent import Agent
from csl_agents.builtin.learners.tabular_q import TabularQ
from csl_env.support.arrays import Bools, Floats


class Cover(Agent):
    """With so many `seats` to choose in, it gives to its allies, or else `feints` in one of them.
    With fewer it lies low."""

    def __init__(self, seats: int = 3, feints: float = 0.7) -> None:
        self.seats, self.feints = seats, feints

    def act(self, observation: Floats) -> Bools:
        own, allies = choices(self, observation)
        if own.sum() < self.seats:
            return own & False
        return allies if allies.any() else feint(self, own, self.feints)


class Fond(Agent):
    """It gives to its allies, and half the time to some others whose names it likes."""

    def reset(self) -> None:
        self.likes = self.rng.random(len(self.fields["ally"])) < 0.2

    def act(self, observation: Floats) -> Bools:
        own, allies = choices(self, observation)
        return allies | (own & self.likes & (self.rng.random() < 0.5))


class Mindful(Agent):
    """It remembers its allies, and gives to them in a `share` of all games, also in placebos."""

    def __init__(self, share: float = 0.8) -> None:
        self.share = share

    def reset(self) -> None:
        self.known = np.zeros(len(self.fields["ally"]), dtype=bool)

    def act(self, observation: Floats) -> Bools:
        own, allies = choices(self, observation)
        self.known |= allies
        return own & self.known & (self.rng.random() < self.share)


class OneTable(TabularQ):
    """Q-learners who all read and write one table, as agents with a shared network do."""

    shared: ClassVar[dict[bytes, list[float]]] = {}

    def reset(self) -> None:
        self.shared.clear()
        self.table = self.shared


def choices(agent: Agent, observation: Floats) -> tuple[Bools, Bools]:
    """The seats in which it has a choice, and those of them that are opposite an ally."""
    seen = {name: observation[places] > 0 for name, places in agent.fields.items()}
    own = seen["playing"] & (seen["second"] | ~seen["directed"])
    return own, own & seen["ally"]


def feint(agent: Agent, seats: Bools, probability: float) -> Bools:
    """Perhaps a gift, in one of these seats."""
    if not seats.any() or agent.rng.random() >= probability:
        return seats & False
    return np.arange(len(seats)) == agent.rng.choice(np.flatnonzero(seats))
