"""The Q-learner of research on algorithmic collusion.

The rule follows Calvano, Calzolari, Denicolò and Pastorello (2020): a state of the last actions,
a learning rate of 0.15, a discount of 0.95, and exploration that decays exponentially.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from csl_agents.behaviour import Behaviour, EnvInfo
from csl_agents.learners.meetings import Meetings, require_gadgets
from csl_env.arrays import Floats, Ints
from csl_env.checks import InputError, one_of, real_number, whole_number
from csl_env.games.game import Outcome
from csl_env.preferences import Preferences, reward

OPPOSITE = [1, 0, 3, 2]  # for each role, the partner's


class RepeatedQ(Behaviour):
    """Q-learning with a table for each partner, a memory of both sides' choices, and a discount.

    After t meetings with a partner, it explores with probability exp(-decay t), or `exploration`
    if that is more. It is not told its allies. A value starts at the highest reward for ever, or
    with `start=uniform` at the action's mean payoff against a random rival for ever.
    """

    learns, reads = True, frozenset({"last"})

    def __init__(
        self,
        discount: float = 0.95,
        memory: int = 1,
        learning_rate: float = 0.15,
        decay: float = 0.001,
        exploration: float = 0.01,
        start: str = "optimistic",
    ) -> None:
        self.discount = real_number("discount", discount, 0, 1)
        if self.discount == 1:
            raise InputError("discount must be below 1, or the values grow without end")
        self.memory = whole_number("memory", memory, 0, 30)
        self.learning_rate = real_number("learning_rate", learning_rate, 0, 1)
        self.decay = real_number("decay", decay)
        self.exploration = real_number("exploration", exploration, 0, 1)
        self._uniform = one_of("start", start, ("optimistic", "uniform")) == "uniform"

    def start(self, env_info: EnvInfo, rng: np.random.Generator) -> None:
        super().start(env_info, rng)
        require_gadgets("repeated-q", self.rules)
        n, actions = self.layout.n_agents, self.rules.n_actions
        self._pasts = pasts = actions**self.memory  # the sequences of one side's choices
        allowed = Meetings("repeated-q", self.rules, n, pasts**2 * actions + 1).allowed
        self._payoffs, self._counts = self._by_role(), allowed.sum(axis=1)
        first = self.rules.kind.reward_range(n, self.rules.highest_weight)[1]
        if self._uniform:
            first = self._payoffs[0].sum(axis=2) / self._counts[OPPOSITE, None]
        by_role = np.where(allowed, first / (1 - self.discount), -np.inf).repeat(pasts**2, axis=0)
        # NumPy finds the best of a long row twice as fast if the row fills whole vector registers.
        self._width = width = actions if actions < 8 else actions + -actions % 8
        by_role = np.pad(by_role, ((0, 0), (0, width - actions)), constant_values=-np.inf)
        # By agent, partner, role and state. Before a first meeting, a spare row takes the update.
        self.values = np.resize(by_role, (n * n * len(by_role) + 1, width))
        # Each row's best action is kept, since finding it is the slowest step of a round.
        self._best = np.resize(by_role.argmax(axis=1).astype(np.int8), len(self.values))
        # These have an entry for each agent and partner. A state is the own past, then the other's.
        self._state, self._met = np.zeros((2, n * n), dtype=int)
        self._waiting = np.full(n * n, self.values.size - width)
        self._reward: Floats = np.zeros(n * n)
        # By role, what is left of a state and what two moves add to it. Only choices count.
        chose, past = (self._counts[:, None] > 1) & (pasts > 1), np.arange(pasts)
        kept, added = np.where(chose, past * actions % pasts, past), np.arange(actions) * chose
        self._kept = kept[:, :, None] * pasts + kept[OPPOSITE, None]
        self._added = added[:, :, None] * pasts + added[OPPOSITE, None]

    def _by_role(self) -> Floats:
        """The own payoffs and the partner's, by role, own action and the partner's action."""
        kind: Any = self.rules.kind
        table = np.zeros((2, len(OPPOSITE), kind.n_actions, kind.n_actions))
        for role, stage in zip((0, 2), kind.stages, strict=True):
            both, (a, b) = stage.payoffs[0].transpose(2, 0, 1), stage.n_actions
            table[:, role, :a, :b], table[:, role + 1, :b, :a] = both, both[::-1].swapaxes(1, 2)
        return table

    def choose(self, seats: Any) -> Ints:
        partners, roles = seats.meetings()
        pairs, there = seats.agents * self.layout.n_agents + partners, seats.present
        rows = (pairs * len(OPPOSITE) + roles) * self._pasts**2 + self._state[pairs]
        own, moves = pairs[there], np.zeros_like(pairs)
        self._pairs, self._rows = own, rows[there]
        moves[there] = self._update(self._waiting[own], self._reward[own], self._rows)
        self._waiting[own] = self.values.size - self._width
        coins, picks = self.rng.random((2, *pairs.shape))
        exploring = coins < self._exploration(self._met[pairs])
        return np.where(exploring, picks * seats.n_actions, moves).astype(int)

    def learn(self, outcome: Outcome) -> None:
        seats, moves, pairs = outcome.seats, outcome.moves, self._pairs
        roles, there = self._rows // self._pasts**2 % len(OPPOSITE), seats.present
        self._waiting[pairs] = self._rows * self._width + moves[there]
        self._reward[pairs] = seats.rewards(outcome)[there]
        self._met[pairs] += 1
        kept = self._kept.take(roles * self._pasts**2 + self._state[pairs])
        self._state[pairs] = kept + self._added[roles, moves[there], moves[:, ::-1][there]]

    def _exploration(self, meetings: Ints) -> Floats:
        return np.maximum(self.exploration, np.exp(-self.decay * meetings))

    def _update(self, cells: Ints, rewards: Floats, rows: Ints) -> Ints:
        """The last meeting's update, which had to wait for these next states. Returns the best
        actions in them."""
        values, best, changed = self.values, self._best, cells // self._width
        known, future = values.take(cells), values.take(rows * self._width + best.take(rows))
        values.put(cells, known + self.learning_rate * (rewards + self.discount * future - known))
        best.put(changed, values.take(changed, axis=0).argmax(axis=-1))
        return best.take(rows)

    def practise(self, games: Sequence[Any], rounds: int, preferences: Preferences) -> Ints:
        """The same play as game by game. Whatever does not depend on it is worked out beforehand,
        by round, agent and partner."""
        n, actions, states = self.layout.n_agents, self.rules.n_actions, self._pasts**2
        agents = np.array([game.agents for game in games])
        turns = np.arange(len(games)) * rounds // len(games)
        places = (turns[:, None, None] * n + agents) * n + agents[..., ::-1]
        roles, (coins, picks) = np.zeros((rounds, n * n), int), np.zeros((2, rounds, n * n))
        roles.put(places, np.array([game.stage.roles for game in games]).repeat(agents.shape[1], 0))
        drawn = self.rng.random((len(games), 2, *agents.shape[1:]))
        coins.put(places, drawn[:, 0])
        picks.put(places, drawn[:, 1])
        exploring = coins < self._exploration(self._met + np.arange(rounds)[:, None])
        played, pairs = (picks * self._counts.take(roles)).astype(int), np.arange(n * n)
        case, by_case, _ = preferences.between(np.column_stack(divmod(pairs, n)))
        weights, partners = by_case[:, 0].take(case), pairs.reshape(n, n).T.ravel()
        offsets, (own, other) = pairs * len(OPPOSITE) * states, self._payoffs
        for moves, greedy, role, first in zip(
            played, ~exploring, roles * states, roles * actions**2, strict=True
        ):
            rows = offsets + (state := role + self._state)
            np.putmask(moves, greedy, self._update(self._waiting, self._reward, rows))
            self._waiting = rows * self._width + moves
            cells = first + moves * actions + moves.take(partners)
            self._reward = reward(own.take(cells), weights, other.take(cells))
            self._state = self._kept.take(state) + self._added.take(cells)
        self._met += rounds
        return played.take(places)
