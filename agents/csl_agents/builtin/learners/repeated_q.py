"""The Q-learner of research on algorithmic collusion.

The rule follows Calvano, Calzolari, Denicolò and Pastorello (2020): a state of the last actions,
a learning rate of 0.15, a discount of 0.95, and exploration that decays exponentially.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from csl_agents.builtin.learners.meetings import Meetings, require_gadgets
from csl_agents.population import ArrayPopulation, EnvInfo
from csl_env.engine.run import Run
from csl_env.games.gadget_kinds import ProductKind
from csl_env.games.gadget_seats import GadgetSeats
from csl_env.games.game import Outcome, Seats
from csl_env.games.series import PlayedSeries, Series
from csl_env.games.stage import Stage
from csl_env.model.preferences import Preferences
from csl_env.support.arrays import Bools, Floats, Ints
from csl_env.support.checks import InputError, one_of, real_number, whole_number

if TYPE_CHECKING:
    from csl_agents.builtin.learners.q_rule import Stages

NEVER = 1e-30  # a chance to explore stops here, as far smaller numbers are slow to multiply


class RepeatedQ(ArrayPopulation):
    """Q-learning with a table for each partner, a memory of both sides' choices, and a discount.

    After t meetings with a partner, it explores with probability exp(-decay t), or `exploration`
    if that is more. It is not told its allies. A value starts at the highest reward for ever, or
    with `start=uniform` at the action's mean payoff against a random rival for ever.
    """

    learns = True
    reads = frozenset({"last"})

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
        states = actions ** (2 * self.memory)
        allowed = Meetings("repeated-q", self.rules, n, states * actions + 2).allowed
        from csl_agents.builtin.learners import q_rule  # it loads Numba

        self._compiled = q_rule
        first_values = np.where(allowed, self._first_values(allowed), -np.inf)  # by role and action
        values = np.tile(first_values[:, None, :], (n, n, 1, states, 1))
        notes = np.zeros((n, n), dtype=q_rule.NOTES)
        notes["last_role"], notes["curiosity"] = q_rule.NOTHING, 1
        notes["dice"] = rng.integers(2**64, size=(n, n), dtype=np.uint64)
        self.tables = q_rule.Tables(values, values.argmax(axis=-1).astype(np.uint8), notes)
        self._rule = q_rule.Rule(
            float(self.learning_rate),
            float(self.discount),
            fading=math.exp(-self.decay),
            least_curiosity=max(float(self.exploration), NEVER),
            after=_pasts_after(allowed, self.memory).astype(np.uint32),
        )

    def _first_values(self, allowed: Bools) -> Floats | float:
        kind = self.rules.kind
        assert isinstance(kind, ProductKind)
        if not self._uniform:
            highest = kind.reward_range(self.layout.n_agents, self.rules.highest_weight)[1]
            return highest / (1 - self.discount)
        # The own payoffs, by role, own action and the partner's action.
        payoffs = np.zeros((len(allowed), kind.n_actions, kind.n_actions))
        for role, stage in zip((0, 2), kind.stages, strict=True):
            a, b = stage.n_actions
            payoffs[role, :a, :b] = stage.payoffs[0, :, :, 0]
            payoffs[role + 1, :b, :a] = stage.payoffs[0, :, :, 1].T
        rival_actions = allowed.sum(axis=1)[self._compiled.OPPOSITE, None]
        return payoffs.sum(axis=2) / rival_actions / (1 - self.discount)

    def choose(self, seats: Seats) -> Ints:
        assert isinstance(seats, GadgetSeats)
        stage, agents = seats.stage, seats.agents.astype(np.int64)
        moves, sides = np.zeros_like(agents), (stage.roles, stage.n_actions)
        self._compiled.choose_moves(self.tables, self._rule, agents, _present(seats), *sides, moves)
        return moves

    def learn_outcome(self, outcome: Outcome) -> None:
        seats = outcome.seats
        assert isinstance(seats, GadgetSeats)
        agents, moves = seats.agents.astype(np.int64), outcome.moves.astype(np.int64)
        played = seats.stage.roles, moves, seats.rewards(outcome)
        self._compiled.learn_moves(self.tables, self._rule, agents, _present(seats), *played)

    def play_up_to(self, run: Run, games: int) -> Outcome | PlayedSeries:
        series = run.series(games)
        if series is None:
            return self.play(run)
        return run.play_series(series, self._play_series(series, run.society.preferences))

    def _play_series(self, series: Series, preferences: Preferences) -> Ints:
        real = np.ones(len(series.pairs), dtype=bool) if series.real is None else series.real
        cases, weights, _ = preferences.between(series.pairs)
        moves = np.zeros((*series.swapped.shape, 2), dtype=np.uint8)
        self._compiled.play_series(
            self.tables,
            self._rule,
            self._stacked(series.stages),
            series.stage_numbers,
            series.pairs.astype(np.uint32),
            np.ascontiguousarray(series.swapped),
            real & (not series.stages[0].stand_in),
            weights.take(cases * real, axis=0),  # a placebo is a seat opposite a stranger
            moves,
        )
        return moves

    def _stacked(self, stages: Sequence[Stage]) -> "Stages":
        tables, actions = len(stages[0].payoffs), self.rules.n_actions
        payoffs = np.zeros((len(stages), tables, actions, actions, 2))
        for padded, stage in zip(payoffs, stages, strict=True):
            a, b = stage.n_actions
            padded[:, :a, :b] = stage.payoffs
        roles = np.array([stage.roles for stage in stages], dtype=np.uint8)
        counts = np.array([stage.n_actions for stage in stages])
        return self._compiled.Stages(roles, counts, payoffs)


def _present(seats: GadgetSeats) -> Bools:
    return (
        np.ones(seats.agents.shape, dtype=bool) if seats.present is None else seats.present.copy()
    )


def _pasts_after(allowed: Bools, memory: int) -> Ints:
    """What one side's past becomes, by its role, that past, and its new action.

    A past is the last choices, as the digits of a number. A side without a choice keeps its past.
    """
    actions = allowed.shape[1]
    pasts = np.arange(actions**memory)[:, None]
    shifted = (pasts * actions + np.arange(actions)) % len(pasts)
    has_choice = allowed.sum(axis=1) > 1
    return np.where(has_choice[:, None, None], shifted, pasts)
