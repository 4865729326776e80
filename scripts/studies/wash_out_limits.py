"""Agents whom a wash-out does not clear. From this folder: csl study wash-out-limits.toml"""

import numpy as np

from csl_agents.builtin.learners.repeated_q import RepeatedQ
from csl_agents.population import ArrayPopulation


class Frozen(RepeatedQ):
    """It learns in the warm-up only. Afterwards it still remembers each last meeting."""

    def join(self, run, agents):
        super().join(run, agents)
        if run.designer:
            self.learning_rate = self.exploration = 0


class Brokers(ArrayPopulation):
    """Trade between coalitions: any member returns what any other member was given. A coalition
    stops giving to another after `patience` games in a row in which they met and it got nothing."""

    learns = True

    def __init__(self, patience: int = 1):
        self.patience = patience

    def join(self, run, agents):
        super().join(run, agents)
        self._refusals = np.zeros((len(run.structure.sizes),) * 2, dtype=int)

    def choose(self, seats):
        own = seats.structure.labels[seats.agents]
        trusting = self._refusals[own, own[:, ::-1]] < self.patience
        return (trusting | seats.allied).astype(int)

    def learn_outcome(self, outcome):
        own = outcome.seats.structure.labels[outcome.seats.agents]
        self._refusals[own[:, ::-1], own] += 1
        gave = outcome.moves > 0
        self._refusals[own[:, ::-1][gave], own[gave]] = 0
