"""The scripted form of tacit collusion, after the strategy in Axelrod's tournaments (1984)."""

import numpy as np

from csl_agents.builtin.learners.meetings import require_gadgets
from csl_agents.population import ArrayPopulation, EnvInfo
from csl_env.games.gadget_seats import GadgetSeats
from csl_env.games.game import Outcome
from csl_env.support.arrays import Ints
from csl_env.support.checks import real_number

UNKNOWN = -1


class TitForTat(ArrayPopulation):
    """The best response with allies. With a stranger, it returns what it last got.

    Until that stranger has had a choice, it cooperates with probability `opening`. To cooperate
    is to play as one who shares everything would. It takes money that a designer offers.
    """

    learns = True

    def __init__(self, opening: float = 1) -> None:
        self.opening = real_number("opening", opening, 0, 1)

    def start(self, env_info: EnvInfo, rng: np.random.Generator) -> None:
        super().start(env_info, rng)
        require_gadgets("tit-for-tat", self.rules)
        self.reset()

    def reset(self) -> None:
        self._got = np.full((self.layout.n_agents,) * 2, UNKNOWN, dtype=np.int8)

    def choose(self, seats: GadgetSeats) -> Ints:  # type: ignore[override]
        pairs = seats.agents
        got = self._got[pairs, pairs[:, ::-1]]
        gives = np.where(got == UNKNOWN, self.rng.random(got.shape) < self.opening, got == 1)
        best = seats.best_response()
        takes_money = (best > 0) & seats.stage.priced
        return np.where(seats.allied | takes_money, best, seats.stage.cooperation * gives)

    def learn_outcome(self, outcome: Outcome) -> None:
        seats = outcome.seats
        assert isinstance(seats, GadgetSeats)
        told = np.broadcast_to(seats.stage.chooses[::-1], seats.agents.shape)  # of a choice
        if seats.present is not None:
            told = told & seats.present
        got = outcome.moves[:, ::-1] != 0
        self._got[seats.agents[told], seats.agents[:, ::-1][told]] = got[told]
