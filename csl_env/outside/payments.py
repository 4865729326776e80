"""One copy's part in a designer's run: it pays by the present trial, and reports its play."""

from typing import Any, NamedTuple

import numpy as np

from csl_env.arrays import Floats
from csl_env.outside.play import Block
from csl_env.outside.record.pool import Carried, Pool, Terms, Turn, join
from csl_env.outside.trials import Offer, Trials
from csl_env.outside.watcher import Watcher

HABIT_STEPS = 64  # over which an agent's mean action is taken


class Bill(NamedTuple):
    """What one step costs or pays, before anyone's weights are applied."""

    offer: Offer
    change: Floats  # by feature: this step's actions, less the habits of those who acted
    charges: Floats  # by agent, for habits and fees
    payment: float


class Payments:
    """Prices apply to how an action differs from the agent's habit, so they are 0 on average."""

    def __init__(self, terms: Terms) -> None:
        self._pool = join(terms)
        self.features = self._pool.trials.features
        self._habits = self.features.uniform.copy()
        self._turn: Turn | None = None

    @property
    def trials(self) -> Trials:
        """The run of all copies, as it stands now."""
        return self._current_pool().trials

    def begin_episode(self) -> None:
        """A trial goes on from one episode to the next."""

    def play(self, actions: Floats, acting: list[int], payoffs: Floats) -> Bill | None:
        """Hear a step: its actions' features, who acted, and the payoffs, with NaN for absence."""
        pool = self._current_pool()
        if not pool.running:
            return None
        turn = self._turn or self._begin_block(pool)
        features, offer = self.features, self._offer
        change = actions - self._habits
        acted: Floats | float = 1
        if len(acting) < features.n_agents:
            acted = np.bincount(acting, minlength=features.n_agents).astype(float)
            change *= acted[features.owners]
        bill = None
        if offer is not None:
            assert pool.payment
            charges = offer.habit_charge * features.by_agent(actions * self._habits)
            bill = Bill(offer, change, charges + offer.fees * acted, pool.payment)
        self._habits += change / HABIT_STEPS
        self._actions[len(self._payoffs) >= turn.early] += actions
        self._payoffs.append(payoffs)
        is_last = offer is not None and pool.count_game()
        if is_last or len(self._payoffs) == turn.steps:
            self._turn = None
            played = np.array(self._actions), np.array(self._payoffs)
            pool.report(Block(turn.trial, turn.start, *played))
        return bill

    def _begin_block(self, pool: Pool) -> Turn:
        self._turn = turn = pool.next_turn()
        self._offer = pool.trials.offer() if turn.trial else None
        self._actions = list(np.zeros((2, self.features.size)))  # by half of the trial
        self._payoffs: list[Floats] = []
        return turn

    def _current_pool(self) -> Pool:
        if not self._pool.refresh():
            self._pool, self._turn = join(self._pool.terms, self._pool.carried()), None
        return self._pool

    def __getstate__(self) -> tuple[Terms, Carried, Floats]:
        pool = self._current_pool()
        return pool.terms, pool.carried(), self._habits

    def __setstate__(self, state: tuple[Terms, Carried, Floats]) -> None:
        terms, carried, self._habits = state
        self._pool, self._turn = join(terms, carried), None
        self.features = self._pool.trials.features


class LiveDesigner:
    """Stands for the designer of all copies, and catches up with them whenever it is read."""

    def __init__(self, part: Payments | Watcher) -> None:
        self._part = part

    def __getattr__(self, name: str) -> Any:
        return getattr(self._part.trials.designer, name)

    @property  # type: ignore[misc]
    def __class__(self) -> type:  # so that isinstance() sees a user's own class
        return type(self._part.trials.designer)

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return _itself, (self._part.trials.designer,)


def _itself(designer: object) -> object:
    return designer
