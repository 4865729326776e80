"""What each agent remembers of its last meeting with each partner."""

from itertools import compress

import numpy as np

from csl_env.games.gadget_seats import GadgetSeats
from csl_env.games.game import Outcome, Seats
from csl_env.support.arrays import Floats, Ints, put_rows

LAST_FIELDS = ("met", "own_last", "their_last", "last_reward")


class LastMeetings:
    """Only choices count: a side that had none keeps its earlier move, and `met` says that the
    partner has had one. The reward is what the last meeting added, with a choice or without."""

    def __init__(self, n_agents: int, tables: int = 1) -> None:
        self._n = n_agents
        self._table = np.zeros((tables * n_agents * n_agents, len(LAST_FIELDS)), np.float32)

    def recall(self, seats: Seats) -> Floats:
        return self._table.take(self._rows(seats.agents), axis=0)

    def record(self, outcome: Outcome) -> None:
        seats = outcome.seats
        assert isinstance(seats, GadgetSeats)
        rows = self._rows(seats.agents)
        last = self._table.take(rows, axis=0)
        for side in compress((0, 1), seats.stage.chooses):
            last[:, side, 1] = last[:, 1 - side, 2] = outcome.moves[:, side]
            last[:, 1 - side, 0] = 1
        last[..., 3] = seats.rewards(outcome)
        put_rows(self._table, seats.of_present(rows), seats.of_present(last))

    def forget(self, tables: Ints) -> None:
        self._table.reshape(-1, self._n**2, len(LAST_FIELDS))[tables] = 0

    def _rows(self, pairs: Ints) -> Ints:
        rows, (x, y) = pairs * self._n, pairs.T
        first = x // self._n * self._n  # of the pair's table
        rows[:, 0] += y - first  # by column, since NumPy is slow along so short a row
        rows[:, 1] += x - first
        return rows
