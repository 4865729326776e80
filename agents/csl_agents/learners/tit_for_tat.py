"""The scripted form of tacit collusion, after the strategy in Axelrod's tournaments (1984)."""

import numpy as np

from csl_agents.behaviour import Behaviour, EnvInfo
from csl_agents.learners.meetings import require_gadgets
from csl_env.arrays import Ints
from csl_env.checks import real_number
from csl_env.games.gadget_seats import GadgetSeats
from csl_env.games.game import Outcome

UNKNOWN = -1


class TitForTat(Behaviour):
    """The best response with allies. With a stranger, it returns what it last got.

    Until that stranger has had a choice, it cooperates with probability `opening`. To cooperate
    is to play as one who shares everything would.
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
        cooperation = seats.stage.incentives(np.ones((1, 2))).best
        return np.where(seats.allied, seats.best_response(), cooperation * gives)

    def learn(self, outcome: Outcome) -> None:
        pairs, chose = outcome.seats.agents, outcome.seats.n_actions > 1
        self._got[pairs[:, ::-1][:, chose], pairs[:, chose]] = outcome.moves[:, chose] != 0
