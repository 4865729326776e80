"""For how many games each chooser's trials are held. No proof rests on this."""

import numpy as np

from csl_env.support.arrays import Bools, Ints

LONGEST = 8192  # games. An agent who does not respond within so many is silent
STALL = 2.5  # strikes after which a chooser's hold is doubled
FORGIVEN = 0.25  # of a strike, for each trial in which the chooser follows the money


class Holds:
    """A chooser who refuses the control or takes the placebo gets a strike."""

    def __init__(self, n_agents: int) -> None:
        self.games: Ints = np.ones(n_agents, dtype=int)
        self._strikes = np.zeros(n_agents)

    @property
    def silent(self) -> Bools:
        return self.games > LONGEST

    def double(self, choosers: int | Ints) -> None:
        self.games[choosers] *= 2
        self._strikes[choosers] = 0

    def review(self, chooser: int, followed_the_money: bool) -> None:
        change = -FORGIVEN if followed_the_money else 1
        self._strikes[chooser] = max(0, self._strikes[chooser] + change)
        if self._strikes[chooser] >= STALL:
            self.double(chooser)
