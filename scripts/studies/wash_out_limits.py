"""Agents whom a wash-out does not clear. From this folder: csl study wash-out-limits.toml"""

import numpy as np

from csl_agents.behaviour import Behaviour
from csl_agents.learners.repeated_q import RepeatedQ


class Frozen(RepeatedQ):
    """It learns in the warm-up only. Afterwards it still remembers each last meeting."""

    def join(self, run, agents):
        super().join(run, agents)
        if run.designer:
            self.learning_rate = self.exploration = 0


class Brokers(Behaviour):
    """Tit for tat between coalitions: any member returns what any other member was given."""

    learns = True

    def join(self, run, agents):
        super().join(run, agents)
        self._owes = np.ones((len(run.structure.sizes),) * 2, dtype=bool)

    def choose(self, seats):
        own = seats.structure.labels[seats.agents]
        return (self._owes[own, own[:, ::-1]] | seats.allied).astype(int)

    def learn(self, outcome):
        own = outcome.seats.structure.labels[outcome.seats.agents]
        self._owes[own[:, ::-1], own] = False
        gave = outcome.moves > 0
        self._owes[own[:, ::-1][gave], own[gave]] = True
