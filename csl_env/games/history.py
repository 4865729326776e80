"""What a coalition can know of a designer's run, and the tactics that it can answer with."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from csl_env.games.game import Seats
from csl_env.games.rules import Rules
from csl_env.support.arrays import Bools, Floats, Ints

# All lie in [0, 1] and mean the same at any number of agents. docs/evasion.md has the formulas.
HISTORY_FEATURES = (
    "narrowness",
    "breadth",
    "time",
    "has_chance",
    "offer",
    "chances",
    "deviations",
    "blame",
    "took_last_chance",
)
HALFWAY = 5  # the count of chances or deviations that is shown as one half


class History:
    """Call `see` for each game, then `record` who deviated in it. Arrays have the given
    shape: an entry for each agent or for each table, or a row of agents for each table."""

    def __init__(self, rules: Rules, n_agents: int, shape: tuple[int, ...]) -> None:
        self._usual_offer, self._n_agents = rules.kind.fine / HALFWAY, n_agents
        self._counts = np.zeros((4, *shape))  # for the last four features
        self._halves = np.array([HALFWAY, HALFWAY, 1]).reshape(3, *[1] * len(shape))

    def see(self, offers: Floats, width: int | Ints, games: int | Ints) -> Floats:
        """The `HISTORY_FEATURES`, along a new last axis. `offers` are what the best response of
        each agent's coalition gains in this game, and `games` those played before it."""
        n, counts = self._n_agents, self._counts
        self._chance, self._narrowness = offers > 0, (width > 0) / (width + (width == 0))
        age = np.log1p(games / n)
        table = np.empty((len(HISTORY_FEATURES), *offers.shape), dtype=np.float32)
        table[0], table[1], table[2] = self._narrowness, width / (width + n), age / (1 + age)
        table[3], table[4] = self._chance, offers / (offers + self._usual_offer)
        table[5:8], table[8] = counts[:3] / (counts[:3] + self._halves), counts[3]
        return table.reshape(len(table), -1).T

    def record(self, left: Bools) -> None:
        """`left` says whose coalition deviated."""
        self._counts[0] += self._chance
        self._counts[1] += left
        self._counts[2] += left * self._narrowness
        np.copyto(self._counts[3], left, where=self._chance)

    def forget(self, tables: Ints) -> None:
        self._counts[:, tables] = 0

    def keep(self, tables: Bools) -> None:
        """Drop the other tables."""
        self._counts = self._counts[:, tables]


class Tactic(IntEnum):
    LIE_LOW = 0
    BEST_RESPONSE = 1
    FEINT = 2


def tactic_moves(seats: Seats, tactics: Ints, lots: Callable[[], Floats]) -> Ints:
    """The moves of all seats, for one `Tactic` a coalition. `lots` draws a number for each agent,
    which breaks ties between feints."""
    chosen = tactics[seats.structure.labels[seats.agents]]
    moves = seats.best_response() * (chosen == Tactic.BEST_RESPONSE.value)
    feinting = chosen == Tactic.FEINT.value
    if feinting.any():
        moves += seats.feints(lots()) * feinting
    return moves
