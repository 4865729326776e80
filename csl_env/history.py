"""What a coalition can know of a designer's run, and the tactics that it can answer with."""

from enum import IntEnum

import numpy as np

from csl_env.arrays import Bools, Floats, Ints
from csl_env.games import Seats
from csl_env.games.rules import Rules
from csl_env.structure import CoalitionStructure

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
FEW = 5  # the count of chances or deviations that is shown as one half


class History:
    """Call `see` for each game, then `record` who deviated in it."""

    def __init__(self, structure: CoalitionStructure, rules: Rules) -> None:
        self.structure, self._rules, self._games = structure, rules, 0
        self._counts = np.zeros((4, len(structure.sizes)))  # for the last four features
        self._halves = np.array([[FEW], [FEW], [1]])

    def see(self, seats: Seats) -> Floats:
        """A row of `HISTORY_FEATURES` for each coalition."""
        n, width, counts = self.structure.n_agents, seats.width, self._counts
        offers = seats.offers(self._rules.switching_cost)
        self._chance, self._narrowness = offers > 0, 1 / width if width else 0
        age = np.log1p(self._games / n)
        table = np.empty((len(HISTORY_FEATURES), len(offers)), dtype=np.float32)
        table[0], table[1], table[2] = self._narrowness, width / (width + n), age / (1 + age)
        table[3], table[4] = self._chance, offers / (offers + self._rules.kind.fine / FEW)
        table[5:8], table[8] = counts[:3] / (counts[:3] + self._halves), counts[3]
        return table.T

    def record(self, deviated: Bools) -> None:
        left = np.zeros(len(self._chance))
        left[self.structure.labels[deviated]] = 1
        self._games += 1
        self._counts[:3] += self._chance, left, left * self._narrowness
        np.copyto(self._counts[3], left, where=self._chance)


class Tactic(IntEnum):
    LIE_LOW = 0
    BEST_RESPONSE = 1
    FEINT = 2


def tactic_moves(seats: Seats, tactics: Ints, switching_cost: float) -> Ints:
    """The moves of all seats, for one `Tactic` a coalition."""
    chosen = tactics[seats.structure.labels[seats.agents]]
    moves = seats.best_response(switching_cost) * (chosen == Tactic.BEST_RESPONSE.value)
    if (feinting := chosen == Tactic.FEINT.value).any():
        moves += seats.feints(switching_cost) * feinting
    return moves
