"""The plan of `follow-the-money`: find the hold, screen, and confirm each suspect alone."""

import zlib
from collections.abc import Generator, Sequence
from typing import NoReturn

import numpy as np

from csl_env.designers.follow_the_money.arms import (
    BENEFIT,
    CONTROL,
    GIFT,
    PLACEBO,
    Arm,
    Seat,
    fee_in,
)
from csl_env.designers.follow_the_money.bets import Bets
from csl_env.designers.follow_the_money.holds import LONGEST, Holds
from csl_env.designers.follow_the_money.responses import Responses
from csl_env.designers.follow_the_money.seating import (
    most_useful_first,
    seat_side_by_side,
)
from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.certificate import percent
from csl_env.designers.machinery.plans import Held, Plan, Result
from csl_env.games.gadget_kinds import ProductKind
from csl_env.games.kinds import games_with
from csl_env.games.stage import MAX_COST
from csl_env.model.structure import join_pairs
from csl_env.support.arrays import Bools, Floats, Ints
from csl_env.support.checks import brief_list, strict_probability

# An agent responds within a hold if it follows the money in all of these trials.
TRYOUT = CONTROL, PLACEBO, CONTROL, PLACEBO, PLACEBO, CONTROL
SUSPECT = 2  # more gifts taken than refused make a suspect
HOPELESS = 0.2  # the evidence below which a suspect is dropped

Holding = Generator[Held, Floats, Result]


class FollowTheMoney(Designer):
    """Proves who shares rewards, also among learners who are not told their allies.

    It holds each trial until the agents have learned what it pays, and sees who responds to gifts
    for whom. If agents respond to nothing, the run ends as undetermined. `confidence` is the
    probability that its proofs hold.
    """

    fits = games_with("gadgets")
    per_agent = poses_directed = sets_prices = uses_placebos = holds_questions = True
    max_agents = 1_000  # it keeps six wealths for each pair

    def __init__(self, confidence: float = 0.95) -> None:
        self.level = strict_probability("confidence", confidence)
        self._hold = 1  # within which most agents respond
        self._trials = 0
        self._past = 0  # a checksum of all trials so far
        self._proved: list[tuple[Seat, float, int]] = []
        self._responses = Responses()
        self._finished = False

    def default_budget(self) -> int:
        """Ample trials of the usual hold, and some of the longest."""
        return (400 + 100 * self.n_agents) * self._hold + 20 * LONGEST

    def plan(self) -> Plan:
        n = self.n_agents
        self._bets, self._holds = Bets(n, self.level), Holds(n)
        self._suspicion = np.zeros((n, n), dtype=np.int32)  # gifts taken less gifts refused
        self._screened = np.zeros((n, n), dtype=np.int32)
        if self._open_seats().any():
            yield from self._find_hold()
        while (open_seats := self._open_seats()).any():
            usable = open_seats & ~self._holds.silent[:, None]
            if not usable.any():
                self._give_up_on(np.flatnonzero(self._holds.silent & ~self.settled))
            # Slow choosers wait, as the quick ones may settle their pairs for them.
            hold = int(self._holds.games[usable.any(axis=1)].min())
            usable &= (self._holds.games == hold)[:, None]
            suspects = usable & (self._suspicion >= SUSPECT)
            if suspects.any():
                yield from self._confirm(Seat(*divmod(int(suspects.argmax()), n)))
            else:
                yield from self._screen(usable, hold)
        self._finished = True

    def _find_hold(self) -> Holding[None]:
        """Double the hold until half of the choosers take the control and refuse the placebo."""
        while True:
            order = self.rng.permutation(self.n_agents)
            seats = self._seat(np.column_stack([order, np.roll(order, -1)]), by_groups=False)
            follows = np.ones(len(seats), dtype=bool)
            for arm in TRYOUT:
                acted = yield from self._trial(seats, [arm] * len(seats), self._hold)
                follows &= acted == (arm is CONTROL)
                if follows.mean() < 0.5:
                    break
            choosers = np.array([seat.chooser for seat in seats])
            if follows.mean() >= 0.5:
                self._holds.games[:] = self._hold
                self._holds.double(choosers[~follows])
                return
            if self._hold == LONGEST:
                self._give_up_on(np.sort(choosers[~follows]))
            self._hold *= 2
            self._responses = Responses()  # those of too short a hold would blur the picture

    def _screen(self, usable: Bools, hold: int) -> Holding[None]:
        """Many choosers at once get a gift or the control. This clears strangers."""
        evidence = self._bets.for_strangers
        wanted = most_useful_first(
            usable, self.labels, self._suspicion, self._screened, evidence, self.rng
        )
        seats = self._seat(wanted, by_groups=True)
        arms = self._toss(seats, CONTROL)
        responses = yield from self._trial(seats, arms, hold)
        for seat, arm, acted in zip(seats, arms, responses.tolist(), strict=True):
            if self._suspicion[seat] <= 0:  # this was known before the coin
                wealth = self._bets.on_strangers(seat, arm is GIFT, acted)
                self._responses.add_evidence(seat, "strangers", self._trials, wealth)
            self._screened[seat] += 1
            if arm is GIFT:
                self._suspicion[seat] += 1 if acted else -1
            else:
                self._holds.review(seat.chooser, followed_the_money=acted)

    def _confirm(self, seat: Seat) -> Holding[None]:
        """Only the suspect has a choice, so nobody can pass the coin on. Only this merges."""
        wealth = 1.0
        while wealth >= HOPELESS and not self._holds.silent[seat.chooser]:
            [arm] = self._toss([seat], PLACEBO)
            hold = self._holds.games.item(seat.chooser)
            acted = (yield from self._trial([seat], [arm], hold)).item()
            wealth = self._bets.on_allies(seat, arm is GIFT, acted)
            self._responses.add_evidence(seat, "allies", self._trials, wealth)
            if wealth >= self._bets.to_prove:
                self._proved.append((seat, wealth, self.games))
                self.merge(*seat)
                return
            if arm is PLACEBO:
                self._holds.review(seat.chooser, followed_the_money=not acted)
        self._bets.drop(seat)
        self._suspicion[seat] = SUSPECT - 1
        self._holds.double(seat.chooser)  # a slow response may have misled the screening

    def _toss(self, seats: Sequence[Seat], other: Arm) -> list[Arm]:
        """A fair coin for each seat chooses between the gift and the other arm.

        The coins depend on the trial and on all before it. So two designers with one seed, whom
        the same learners face, do not toss the same coins for different trials.
        """
        trial = zlib.crc32(repr((seats, other)).encode(), self._past)
        rng = np.random.default_rng([int(self.rng.integers(2**63)), trial])
        coins = rng.random(len(seats)) < 0.5
        return [GIFT if heads else other for heads in coins]

    def _trial(self, seats: Sequence[Seat], arms: Sequence[Arm], hold: int) -> Holding[Bools]:
        """For each seat, whether its chooser acted in most of the trial's later half."""
        costs = np.array([arm.cost for arm in arms]) - self.kind.switching_cost
        if costs.min() < -MAX_COST:
            self.give_up("the switching cost is more than a designer may make up for")
        pairs = [(seat.receiver, seat.chooser) for seat in seats]
        real, kind = [arm.real for arm in arms], self.kind
        assert isinstance(kind, ProductKind)
        # Learners who could see the arm in its cost would learn each arm apart.
        question = kind.gifts(pairs, costs, BENEFIT, self.n_agents, real, fee_in(kind), GIFT.cost)
        shares = (yield self.held(question, hold))[[seat.chooser for seat in seats]]
        self._trials += 1
        self._past = zlib.crc32(repr((seats, shares.tolist())).encode(), self._past)
        for seat, arm, share in zip(seats, arms, shares.tolist(), strict=True):
            self._responses.add_response(seat, arm, share)
        return shares > 0.5

    def _seat(self, wanted: Ints, by_groups: bool) -> list[Seat]:
        labels = self.labels if by_groups else np.arange(self.n_agents)
        return seat_side_by_side(wanted, labels, matching=self.kind.max_degree == 1)

    def _open_seats(self) -> Bools:
        """By chooser and receiver: those in two groups between which no pair is cleared.

        It also marks the agents who have none as settled.
        """
        labels, closed = self.labels, np.eye(self.n_agents, dtype=bool)
        y, x = (self._bets.for_strangers >= self._bets.to_clear).nonzero()
        closed[labels[y], labels[x]] = True
        still_open: Bools = ~closed.take(labels, axis=0).take(labels, axis=1)
        self.settled[:] = ~still_open.any(axis=1)
        return still_open

    def _give_up_on(self, silent: Ints) -> NoReturn:
        names = brief_list([self.name_of(agent) for agent in silent.tolist()])
        self.give_up(
            "these agents did not respond to money in trials of up to "
            f"{LONGEST * self.games_per_question:,} games: {names}"
        )

    @property
    def evidence(self) -> Floats:
        """For each chooser and receiver. A pair is proved when it reaches the `threshold`."""
        return self._bets.for_allies

    @property
    def threshold(self) -> float:
        return self._bets.to_prove

    def findings(self) -> dict[str, object]:
        level = percent(self.level)
        claims = {
            "proved": "If strangers share no memory and no parameters, and tell each other nothing "
            f"outside the games, then with probability {level} no group holds strangers, whatever "
            "the agents do inside the games."
        }
        if self._finished:
            claims["complete"] = (
                "If allies share their rewards fully and both ways, and take a gift at least as "
                "readily as money that brings the same reward, then with probability "
                f"{level} no allies were left apart. Under partial or one-way sharing this does "
                "not apply."
            )
        proved = [
            {"chooser": self.name_of(y), "receiver": self.name_of(x), "evidence": won, "game": game}
            for (y, x), won, game in self._proved
        ]
        # A plan that delegates to this one may have merged groups that no proof joins.
        own = join_pairs(np.array([seat for seat, *_ in self._proved]), self.n_agents)
        holds = self.games and own == self.estimate
        return {
            "claims": claims if holds else None,
            "hold": self._hold * self.games_per_question,
            "trials": self._trials,
            "proved_pairs": proved,
            "responses": self._responses.as_rows(self.name_of),
        }
