"""One core's part in a designer's run: it pays by the present trial, and reports its play."""

import os
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from csl_env.designers.trials.base import Offer, Trials
from csl_env.designers.trials.recent import Block
from csl_env.outside.record import holders
from csl_env.outside.record.pool import Pool, Remains, Turn, join
from csl_env.outside.record.terms import Terms
from csl_env.support.arrays import Bools, Floats
from csl_env.support.checks import doubt
from csl_env.support.storage import JsonObject

HABIT_STEPS = 64  # over which an agent's mean action is taken
MOST_KEPT = 100_000  # features, after which a block is reported early
RAREST = 0.05  # the least share of a chooser's steps for which gifts to an absentee are made up


class BilledStep(NamedTuple):
    """One step of some copies. Each array is by copy, and a mask of None stands for everyone."""

    actions: Floats | None  # their features, if there is a designer
    acting: Bools | None
    payoffs: Floats  # 0 for those who are absent and unpaid
    live: Bools | None  # who gets a share. In a game of turns, not all of them act
    seen: Floats | None  # what the agents acted on, condensed


class Bill(NamedTuple):
    """What one step costs or pays in each copy, before anyone's weights are applied."""

    offer: Offer
    priced: Floats  # by feature and entry of z: the action less the agent's habit, times z
    charges: Floats  # by agent, for habits and fees
    payment: float
    pays_gifts: bool


class Billing:
    """Prices apply to how an action differs from the agent's habit, so they are 0 on average."""

    def __init__(self, terms: Terms, remains: Remains | None = None) -> None:
        was_held = remains is not None or holders.is_held(terms.folder)
        self._pool = join(terms, remains)
        self.features, self.settings = self._pool.features, terms.settings
        self._habits = self.features.uniform.copy()
        self._turn: Turn | None = None
        self._is_new = True  # until it has played, or has said that it comes too late
        self._acted, self._missed = np.zeros(self.features.n_agents), np.zeros((1, 1))
        if remains is None:
            self.warn_if_too_late()
        if not was_held and self._pool.running and self._pool.has_begun:
            doubt(
                f"this goes on with the unfinished run in the record {terms.folder}, after "
                f"{self.trials.games:,} games. For a new run, give another folder"
            )

    @classmethod
    def from_plain(cls, plain: JsonObject) -> "Billing":
        billing = cls(Terms.from_plain(plain["terms"]), plain["remains"])
        billing.set_habits(plain["habits"])
        return billing

    def as_plain(self) -> JsonObject:
        pool = self.pool
        habits = self._habits.tolist()
        return {"terms": pool.terms.as_plain(), "remains": pool.remains(), "habits": habits}

    def set_habits(self, habits: list[float]) -> None:
        self._habits[:] = habits

    @property
    def pool(self) -> Pool:
        """The run of all copies, as it stands now."""
        if not self._pool.refresh():
            self._pool, self._turn = join(self._pool.terms, self._pool.remains()), None
        return self._pool

    @property
    def trials(self) -> Trials:
        return self.pool.trials

    def scores(self) -> Iterator[JsonObject]:
        return self.pool.scores()

    @property
    def reads_observations(self) -> bool:
        return self._pool.trials.reads_observations and self._pool.running

    def warn_if_too_late(self) -> None:
        """A copy that has not played yet would otherwise pass off the others' answer as its own."""
        if self._is_new and (trials := self.trials).done and trials.games:
            terms, self._is_new = self._pool.terms, False
            whose = "that its copies share" if terms.is_temporary else terms.folder
            remedy = "make a new one, not a copy" if terms.is_temporary else "give another folder"
            doubt(
                f"the record {whose} has already ended as {trials.status}, after {trials.games:,} "
                f"games. This wrapper shows that answer and tests nobody; for a new run, {remedy}"
            )

    def bill(self, step: BilledStep) -> Bill | None:
        """Other processes are heard once a block, as a block keeps its offer anyway."""
        if self._turn is None or self._pool.process != os.getpid():
            if not self._pool.running and not self._is_new:
                return None
            self._begin_block()
        pool, turn, actions, features = self._pool, self._turn, step.actions, self.features
        if not pool.running:
            return None
        assert turn
        assert actions is not None
        change = actions - self._habits
        if step.acting is not None:
            change *= step.acting.take(features.owners, axis=1)
        bill, seen, offer, copies = None, step.seen, self._offer, len(actions)
        if offer is not None:
            assert pool.payment
            priced, lens = change[..., None], pool.trials.lens
            seen = lens.of(seen, copies) if lens else None
            if seen is not None:
                priced = priced * seen.take(features.owners, axis=1)
            charges = features.sameness(actions, self._habits) * offer.habit_charge + offer.fees
            if step.acting is not None:
                charges *= step.acting
            bill = Bill(offer, priced, charges, pool.payment, pool.trials.pays_gifts)
            if bill.pays_gifts:
                self._priced.append(priced)
        self._habits += np.add.reduce(change) / (HABIT_STEPS * copies)
        payoffs = step.payoffs if step.live is None else np.where(step.live, step.payoffs, np.nan)
        self._steps.append((actions, payoffs, seen))
        is_last = offer is not None and pool.count_games(copies)
        steps = len(self._steps)
        if is_last or steps == turn.steps or steps * actions.size > MOST_KEPT:
            self._end_block(turn)
        return bill

    def _begin_block(self) -> None:
        self.warn_if_too_late()
        pool, self._is_new = self.pool, False
        self._turn = turn = pool.next_turn()
        self._offer = self._present_offer(pool.trials) if turn.trial and pool.running else None
        self._steps: list[tuple[Floats, Floats, Floats | None]] = []
        self._priced: list[Floats] = []

    def _present_offer(self, trials: Trials) -> Offer:
        """An absentee cannot be paid, so its gifts are larger by the share that it misses."""
        offer = trials.offer()
        if not self._missed.any():
            return offer
        received = np.maximum(1 - self._missed / np.maximum(self._acted, 1), RAREST)
        return offer._replace(prices=offer.prices / received[:, self.features.owners, None])

    def _end_block(self, turn: Turn) -> None:
        self._turn, (by_step, payoffs_by_step, all_seen) = None, zip(*self._steps, strict=True)
        actions, payoffs = np.concatenate(by_step), np.concatenate(payoffs_by_step)
        early = sum(map(len, by_step[: max(0, turn.early)]))
        shapes = {None if each is None else each.shape[1:] for each in all_seen}
        seen = np.concatenate(all_seen) if len(shapes) == 1 and None not in shapes else None
        priced = None
        if self._priced and self._offer and self._offer.emphasis is not None:
            priced = np.concatenate(self._priced) * self._offer.emphasis
        if self._pool.trials.pays_gifts:
            acted = (self.features.by_agent(actions) > 0).astype(float)
            self._acted += acted.sum(axis=0)
            self._missed = self._missed + np.isnan(payoffs).T @ acted  # by receiver and chooser
        steps = len(by_step)
        self._pool.report(
            Block(turn.trial, turn.start, steps, early, actions, payoffs, seen, priced)
        )
