"""Bayesian placement of each agent, under noise that is estimated along the way."""

import math
from functools import partial
from typing import NoReturn

import numpy as np

from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.plans import NEXT_ITEM, NOBODY, Plan
from csl_env.designers.machinery.ties import exceeds, first_highest
from csl_env.designers.robust.beliefs import Beliefs
from csl_env.designers.robust.evidence import Evidence
from csl_env.designers.robust.noise import noise_model
from csl_env.games.kinds import games_with
from csl_env.support.arrays import Floats, Ints
from csl_env.support.checks import strict_probability

SAFETY = 3  # the noise model is approximate, so aim at a third of the error allowed
MURKY_SAFETY = 300  # for nearly random play, where a lucky streak could pass for a structure
FIRST_PASS_DOUBT = 0.05
CALIBRATION = ((8, 0), (32, 0.3), (80, 0.35), (280, 1))  # games, and the alarm rate that ends it
EXTRA_CONTROLS = 200
# A bidder's next item is about n auctions away, and until then a guessed merge misleads others.
# Up to here guesses are soon tested, and help to find allies who rarely deviate.
FEW_BIDDERS = 30
MAX_GAMES_PER_VISIT = 200
MIN_BITS = 0.02  # per game; below this the play is taken to say nothing


class Placement(Designer):
    fits = games_with()

    def __init__(self, confidence: float = 0.95) -> None:
        self._risk = 1 - strict_probability("confidence", confidence)

    @property
    def confidence(self) -> Floats:
        return self._beliefs.confidence

    def plan(self) -> Plan:
        n = self.n_agents
        self._arriving = self.kind.random_items
        self.evidence, self.noise = Evidence(self.labels), noise_model(self.kind, n)
        self._beliefs = Beliefs(self.evidence, self.noise, self._arriving and n > FEW_BIDDERS)
        self._doubts = self._beliefs.doubts
        self._tolerance = self._risk / SAFETY / n
        self._next_fit = self._stalls = 0
        if n == 1:
            return
        yield from self._calibrate()
        place = self._follow_items if self._arriving else self._visit_agents
        yield from place()
        if self.evidence.sizes.max() == n and self.noise.tally[0, 1].any():
            # No strangers are left to show how many of the alarms are false.
            for _ in range(EXTRA_CONTROLS):
                yield from self._control()
            yield from place()
        self._require_contrast()

    def _calibrate(self) -> Plan:
        """Games that test nobody show the noise alone; random pairs are mostly strangers."""
        for count, low_enough in CALIBRATION:
            for _ in range(count):
                yield from self._control()
            self._fit()
            if self.noise.tally[1].sum() <= low_enough * self.noise.tally.sum():
                break
        for _ in range(self.noise.random_pairs):
            x, y = self.rng.choice(self.n_agents, 2, replace=False)
            yield from self._test(x, np.array([y]))
        self._fit()

    def _control(self) -> Plan:
        if self._arriving:
            item = yield NEXT_ITEM
            yield from self._test(item.top, NOBODY, item.stake)
        else:
            yield from self._test(int(self.rng.integers(self.n_agents)), NOBODY)

    def _visit_agents(self) -> Plan:
        """Place everyone roughly, then return to whoever is in doubt."""
        for agent in self.rng.permutation(self.n_agents).tolist():
            self._beliefs.placed[agent] = True
            yield from self._visit(agent, FIRST_PASS_DOUBT)
        # A visit usually ends well under its tolerance, and only the sum of doubts counts.
        tolerance, seen, before = 6 * self._tolerance, set(), self.labels.copy()
        while not self._review():
            tolerance = max(self._tolerance, tolerance / 2)
            state = (self.games, tolerance, self.labels.tobytes())
            if state in seen:
                yield from self._test_moves(before)
            seen.add(state)
            for agent in np.flatnonzero(self._doubts > tolerance).tolist():
                yield from self._visit(agent, tolerance)
            before = self.labels.copy()

    def _test_moves(self, before: Ints) -> Plan:
        """Reviews can move agents back and forth, and be sure each time. New games end that."""
        yield from self._control()
        for agent in np.flatnonzero(before != self.labels).tolist():
            for anchor in sorted({before.item(agent), self.labels.item(agent)} - {agent}):
                yield from self._test(agent, np.array([anchor]))

    def _visit(self, agent: int, tolerance: float) -> Plan:
        for _ in range(MAX_GAMES_PER_VISIT):
            belief = self._beliefs.reconsider(agent)
            if belief.doubt <= tolerance:
                return
            yield from self._test(agent, belief.best_test(self.noise.rates, self.kind.max_degree))
        self._stalls += 1
        if self._stalls > self.n_agents / 2 + self._narrow_games() / MAX_GAMES_PER_VISIT:
            self.give_up(
                "the play contradicts itself: more games do not make the agents' places clearer. "
                "Allies may be lying low in narrow games; the designer certified looks for them"
            )

    def _follow_items(self) -> Plan:
        """Use each item for the least certain placement that its top bidder can test."""
        self._beliefs.placed[:] = True
        while not self._review():
            for _ in range(max(10, self.n_agents)):
                item = yield NEXT_ITEM
                top, belief = item.top, self._beliefs.reconsider(item.top)
                anchor = self.labels.item(top)
                if anchor != top and exceeds(self._doubts[anchor], belief.doubt):
                    belief = self._beliefs.reconsider(anchor)
                rates = partial(self.noise.rates, stake=item.stake)
                others = belief.best_test(rates, self.kind.max_degree)
                if anchor == top:
                    member = first_highest(self._doubts * (self.labels == top))
                    if member != top and exceeds(self._doubts[member], belief.doubt):
                        others = np.array([member])
                yield from self._test(top, others[others != top], item.stake)

    def _test(self, agent: int, others: Ints, stake: float = 1) -> Plan:
        alarm = yield self.probe(agent, others)
        self.evidence.record(agent, others, int(self.noise.condition(len(others), stake)), alarm)
        if self.evidence.n_games >= self._next_fit:
            self._fit()
            if len(others) and self.noise.needs_controls():
                yield from self._control()

    def _review(self) -> bool:
        """Weigh all the evidence again. True if the run can end."""
        self._fit()
        before = self.labels.copy()
        for agent in range(self.n_agents):
            self._beliefs.reconsider(agent)
        self.settled[:] = self._doubts <= self._tolerance
        stable = np.array_equal(before, self.labels)
        return stable and bool(self._doubts.mean() <= self._tolerance)

    def _fit(self) -> None:
        games, noise = self.evidence.n_games, self.noise
        self._next_fit = games + 6 + games // 25
        searching = noise.excused(self.confidence, self.evidence.times_tested)
        noise.fit(self.evidence.tally(noise.n_conditions, searching))
        murky = noise.allies_look_random() or noise.strangers_look_allied()
        self._tolerance = self._risk / (MURKY_SAFETY if murky else SAFETY) / self.n_agents
        if games >= 400 and (bits := noise.typical_bits()) < MIN_BITS:
            self.give_up(
                f"the play carries too little information: about {bits:.3f} bits a game, as "
                "allies and strangers raise alarms at nearly the same rate"
            )
        if games > 3000:
            self._require_contrast()

    def _require_contrast(self) -> None:
        """With all apart or all together, the two alarm rates were never seen side by side."""
        largest = self.evidence.sizes.max()
        if largest == 1 and self.noise.strangers_look_allied():
            self.give_up(
                f"the play carries too little information: {self.noise.expected[0, 1]:.0%} of "
                "the games raise an alarm, and no pair stands out"
            )
        if largest == self.n_agents and self.noise.allies_look_random():
            self.give_up(
                "the play carries too little information: all pairs raise alarms alike, and "
                "hardly more often than random play would"
            )

    def give_up(self, reason: str) -> NoReturn:
        self._doubts[:] = 1  # they rest on a model that has failed
        super().give_up(reason)

    @property
    def unsettled(self) -> tuple[int, ...]:
        if self.status == "done":
            return super().unsettled
        return tuple(np.flatnonzero(self._doubts > self._tolerance).tolist())

    def can_progress(self, top_bidders: Ints) -> bool:
        return bool(np.isin(self.labels[~self.settled], self.labels[top_bidders]).any())

    def default_budget(self) -> int:
        n = self.n_agents
        return 5000 + math.ceil(100 * n * math.log2(n) + self._narrow_games())

    def _narrow_games(self) -> float:
        """What it may cost that an agent can meet only so many others at once."""
        return 20 * self.n_agents**2 / self.kind.max_degree
