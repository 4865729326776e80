"""The Q-learner of research on algorithmic collusion.

The rule follows Calvano, Calzolari, Denicolò and Pastorello (2020): a state of the last actions,
a learning rate of 0.15, a discount of 0.95, and exploration that decays exponentially.
"""

import numpy as np

from csl_agents.behaviour import Behaviour, EnvInfo
from csl_agents.learners.meetings import Meetings, require_gadgets
from csl_env.arrays import Ints
from csl_env.checks import InputError, real_number, whole_number
from csl_env.games.game import Outcome, Seats


class RepeatedQ(Behaviour):
    """Q-learning with a table for each partner, a memory of both sides' choices, and a discount.

    After t meetings with a partner, it explores with probability exp(-decay t), or `exploration`
    if that is more. It is not told its allies.
    """

    learns, reads = True, frozenset({"last"})

    def __init__(
        self,
        discount: float = 0.95,
        memory: int = 1,
        learning_rate: float = 0.15,
        decay: float = 0.001,
        exploration: float = 0.01,
    ) -> None:
        self.discount = real_number("discount", discount, 0, 1)
        if self.discount == 1:
            raise InputError("discount must be below 1, or the values grow without end")
        self.memory = whole_number("memory", memory, 0, 30)
        self.learning_rate = real_number("learning_rate", learning_rate, 0, 1)
        self.decay = real_number("decay", decay)
        self.exploration = real_number("exploration", exploration, 0, 1)

    def start(self, env_info: EnvInfo, rng: np.random.Generator) -> None:
        super().start(env_info, rng)
        require_gadgets("repeated-q", self.rules)
        n, actions = self.layout.n_agents, self.rules.n_actions
        self._pasts = actions**self.memory  # the sequences of choices that one side can have made
        states = self._pasts**2
        self._meetings = meetings = Meetings("repeated-q", self.rules, n, states * actions + 1)
        # An optimistic start: the highest reward, for ever.
        start = self.rules.kind.reward_range(n, self.rules.reward_sharing)[1] / (1 - self.discount)
        by_role = np.where(meetings.allowed, start, -np.inf).repeat(states, axis=0)
        self.values = np.tile(by_role, (n * n, 1))  # by row and state, then by action
        # These have an entry for each agent and partner.
        self._past, self._met = np.zeros((2, n * n), dtype=int)
        self._waiting, self._reward = np.full(n * n, -1), np.zeros(n * n)

    def choose(self, seats: Seats) -> Ints:
        rows, _ = self._meetings.of(seats)
        self._pairs = pairs = rows // len(self._meetings.allowed)
        past = self._past[pairs]
        states = (rows * self._pasts + past) * self._pasts + past[:, ::-1]
        self._update(pairs, self.values.take(states, axis=0).max(axis=-1))
        greedy = self.values.take(states, axis=0).argmax(axis=-1)
        coins, picks = self.rng.random((2, *greedy.shape))
        rate = np.maximum(self.exploration, np.exp(-self.decay * self._met[pairs]))
        moves = np.where(coins < rate, picks * seats.n_actions, greedy).astype(int)
        self._cells = states * self.rules.n_actions + moves
        return moves

    def _update(self, pairs: Ints, future: np.ndarray) -> None:
        """The last meeting's update, which had to wait until the next state was known."""
        cells, values = self._waiting[pairs], self.values.ravel()
        due = cells >= 0
        target, cells = (self._reward[pairs] + self.discount * future)[due], cells[due]
        values[cells] += self.learning_rate * (target - values[cells])
        self._waiting[pairs] = -1

    def learn(self, outcome: Outcome) -> None:
        pairs, seats, rules = self._pairs, outcome.seats, self.rules
        self._waiting[pairs] = self._cells
        self._reward[pairs] = seats.rewards(outcome)
        self._met[pairs] += 1
        past = self._past[pairs]
        longer = (past * rules.n_actions + outcome.moves) % self._pasts
        self._past[pairs] = np.where(seats.n_actions > 1, longer, past)  # only choices count
