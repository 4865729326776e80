"""Agents who learn while they are being probed."""

import numpy as np

from csl_agents.population import ArrayPopulation, EnvInfo
from csl_env.games.game import Outcome, Seats
from csl_env.support.arrays import Ints
from csl_env.support.checks import real_number

N_SITUATIONS = 8


class QLearning(ArrayPopulation):
    """Each agent keeps its own epsilon-greedy table of rewards by situation and action.

    A game does not affect the next, so there is no discounting. An agent keeps the default
    until something that it has tried pays more.
    """

    learns, reads = True, frozenset({"allies"})

    def __init__(self, learning_rate: float = 0.1, exploration: float = 0.05) -> None:
        self.learning_rate = real_number("learning_rate", learning_rate, 0, 1)
        self.exploration = real_number("exploration", exploration, 0, 1)

    def start(self, env_info: EnvInfo, rng: np.random.Generator) -> None:
        super().start(env_info, rng)
        shape = (self.layout.n_agents, N_SITUATIONS, self.rules.n_actions)
        self._values = np.full(shape, -np.inf)
        self._visits = np.zeros(shape)

    def choose(self, seats: Seats) -> Ints:
        situations = seats.situations()
        greedy = self._values[seats.agents, situations].argmax(axis=-1)
        coins, picks = self.rng.random((2, *greedy.shape))
        moves = np.where(coins < self.exploration, picks * seats.n_actions, greedy).astype(int)
        self._cells = np.ravel_multi_index((seats.agents, situations, moves), self._values.shape)
        return moves

    def learn_outcome(self, outcome: Outcome) -> None:
        # An agent may sit in many like seats at once; it learns from their mean reward.
        seats = outcome.seats
        cells, seat_cell, counts = np.unique(
            seats.of_present(self._cells).ravel(), return_inverse=True, return_counts=True
        )
        earned = seats.of_present(seats.rewards(outcome))
        rewards = np.bincount(seat_cell, earned.ravel()) / counts
        values, visits = self._values.ravel(), self._visits.ravel()
        known = np.where(visits[cells] > 0, values[cells], 0)
        visits[cells] += 1
        step = np.maximum(self.learning_rate, 1 / visits[cells])
        values[cells] = known + step * (rewards - known)
