"""Noisy searches by all agents in the same games, then new games that could show them wrong."""

import math
from functools import partial
from typing import NoReturn

import numpy as np

from csl_env.designers.audit.sequential import NO_PAIRS
from csl_env.designers.audit.short import SHYNESS, ShortAudit
from csl_env.designers.audit.side_by_side import SideBySide
from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.plans import NOBODY, Plan
from csl_env.designers.machinery.ties import descending
from csl_env.designers.robust.noise import information
from csl_env.designers.robust.placement import MIN_BITS, SAFETY
from csl_env.designers.robust.searches import Searches
from csl_env.games.kinds import games_with
from csl_env.support.arrays import Floats, Ints
from csl_env.support.checks import strict_probability

FAIR_TRIAL = 100  # games, before the play may be found to say nothing
# Every so many games, half the groups are left out. If the same ones were always tested, an ally
# who rarely deviates would look like flipped bits, and one who always does like a stranger's slips.
VARIETY = 4


class RobustSimultaneous(Designer):
    """Sees who deviated, and runs a noisy search for each agent in the same games."""

    fits = games_with("gadgets")
    per_agent = poses_directed = True

    def __init__(self, confidence: float = 0.95) -> None:
        self._risk = 1 - strict_probability("confidence", confidence)

    @property
    def confidence(self) -> Floats:
        doubts, labels = self._searches.doubts, self.labels
        return (1 - doubts) * (1 - doubts[labels] * (labels != np.arange(len(labels))))

    @property
    def _questions(self) -> int:
        return self.games // self.games_per_question

    def default_budget(self) -> int:
        return 2000 + math.ceil(100 * self.n_agents / self.kind.max_degree)

    def plan(self) -> Plan:
        n, tolerance = self.n_agents, self._risk / SAFETY
        chance = 1 - 1 / self.kind.gadgets[1].n_actions.prod()
        self._searches = searches = Searches(self.labels, chance)
        searches.review()
        tests = [NOBODY] * n  # the first game tests nobody, and shows flipped bits
        while searches.doubts.sum() > tolerance:
            pairs = [_against(others, agent) for agent, others in enumerate(tests)]
            deviated = yield self.product(np.vstack([NO_PAIRS, *pairs]), directed=True)
            searches.record(tests, deviated)
            searches.review()
            self.settled[:] = searches.doubts <= tolerance / n
            bits = information(0.5, *searches.rates(np.arange(n), 1))
            if self._questions >= FAIR_TRIAL and bits < MIN_BITS:
                self.give_up(
                    f"the play carries too little information: about {bits:.3f} bits a seat, as "
                    "allies and strangers deviate at nearly the same rate"
                )
            tests = self._choose_tests()
        if self.games:
            yield from self._audit()

    def give_up(self, reason: str) -> NoReturn:
        self._searches.doubts[:], self.settled[:] = 1, False  # they rest on a model that has failed
        super().give_up(reason)

    def _choose_tests(self) -> list[Ints]:
        """Where seats are scarce, the agents in most doubt choose first."""
        searches, n = self._searches, self.n_agents
        tests, room = [NOBODY] * n, np.full(n, self.kind.max_degree, dtype=float)
        surest_last = descending(1 / (1 + self.confidence))
        for agent in descending(searches.doubts).tolist():
            free = surest_last[(surest_last < agent) & (room[surest_last] > 0)]
            speaker = np.full(n, -1)
            speaker[self.labels[free]] = free  # for each group, its surest member with a free seat
            belief = searches.beliefs[agent]
            within_reach = speaker[belief.groups] >= 0
            if self._questions % VARIETY == 0:
                within_reach &= self.rng.random(len(within_reach)) < 0.5
            belief = belief._replace(
                groups=speaker[belief.groups[within_reach]], odds=belief.odds[within_reach]
            )
            tests[agent] = others = belief.best_test(partial(searches.rates, agent), room[agent])
            room[others] -= 1
            room[agent] -= len(others)
        return tests

    def _audit(self) -> Plan:
        n, searches, anchors = self.n_agents, self._searches, np.unique(self.labels)
        members, boldness = np.setdiff1d(np.arange(n), anchors), 0.0
        if len(members):
            null, ally = searches.rates(members, 1)
            boldness = float((ally - null) / (1 - null))
        audit = ShortAudit(boldness, searches.empty_seats())
        widest = int(min(n, self.kind.max_degree))
        blocks = [
            _against(anchors[start : min(start + widest, place)], anchor)
            for place, anchor in enumerate(anchors.tolist())
            for start in range(0, place, widest)
        ]
        runner = SideBySide(SHYNESS * boldness, lambda *test: float(searches.rates(*test)[0]), n)
        yield from audit.run(self, [blocks[k] for k in self.rng.permutation(len(blocks))], runner)


def _against(others: Ints, agent: int) -> Ints:
    return np.column_stack([others, np.full_like(others, agent)])
