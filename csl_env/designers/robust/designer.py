"""The robust designer: Bayesian placement of each agent, under noise that it estimates."""

import math
from typing import NamedTuple, NoReturn

import numpy as np

from csl_env.arrays import Floats, Ints
from csl_env.checks import InputError, real_number
from csl_env.designers.base import ALL_GAMES, Designer
from csl_env.designers.dialogue import NEXT_ITEM, NOBODY, Plan
from csl_env.designers.robust.evidence import Evidence
from csl_env.designers.robust.noise import (
    NoiseModel,
    auction_grid,
    gadget_grid,
    information,
    separation,
    stake_condition,
    width_condition,
)

SAFETY = 3  # the noise model is approximate, so aim at a third of the error allowed
MURKY_SAFETY = 300  # where a lucky streak in aimless play could pass for a structure
FIRST_PASS_DOUBT = 0.05
LONGEST_SEARCH = 30  # games, after which noise is blamed for alarms that have led to no ally
RULING_OUT = 0.5  # below this chance of any ally, the task is to confirm that there is none
REFUTED = 2.0  # log-odds against a member's tie to its anchor
CALIBRATION = ((8, 0), (32, 0.3), (80, 0.35), (280, 1))  # games, and the alarm rate that ends it
EXTRA_CONTROLS = 200
CROSS_CHECK = 7.0  # log-odds at which a sequential test of the final groups stops
FEW_BIDDERS = 30  # up to here guesses are soon tested, and help to find allies who rarely deviate
MAX_GAMES_PER_VISIT = 200
MIN_BITS = 0.02  # per game; below this the play is taken to say nothing
MAX_BACKGROUND = 0.35  # more false alarms than this could be allies who often lie low


class Belief(NamedTuple):
    """Where one agent belongs. For an anchor: whether its whole group is part of another."""

    groups: Ints
    odds: Floats  # the probability of each of `groups`; the rest is for none of them
    doubt: float


class Robust(Designer):
    fits = ALL_GAMES

    def __init__(self, confidence: float = 0.95) -> None:
        if real_number("confidence", confidence, 0, 1) in (0, 1):
            raise InputError(f"confidence must be above 0 and below 1, not {confidence}")
        self._risk = 1 - confidence

    @property
    def confidence(self) -> Floats:
        anchor_doubts = self._doubts[self.labels] * (self.labels != np.arange(self.n_agents))
        return (1 - self._doubts) * (1 - anchor_doubts)

    def plan(self) -> Plan:
        n = self.n_agents
        self._evidence = Evidence(self.labels)
        self._doubts = np.full(n, float(n > 1))
        self._placed = np.full(n, self.kind.random_items)
        self._tolerance = self._risk / SAFETY / n
        self._next_fit = 0
        if n == 1:
            return
        if not self.kind.gadgets:
            self._noise = NoiseModel(auction_grid())
        else:
            self._chance = 1 - 1 / self.kind.gadgets[0].n_actions.prod()
            self._noise = NoiseModel(gadget_grid(self._chance))
        yield from self._calibrate()
        place = self._follow_items if self.kind.random_items else self._visit_agents
        yield from place()
        if self._evidence.sizes.max() == n and self._tally[0, 1].any():
            # No strangers are left to show how many of the alarms are false.
            for _ in range(EXTRA_CONTROLS):
                yield from self._control()
            yield from place()
        if not self.done and (reason := self._why_unproven()):
            self.give_up(reason)
        largest = self._evidence.sizes.max()
        if not self.done and 1 < largest < n and self._allies_look_random():
            yield from self._cross_check()

    def _calibrate(self) -> Plan:
        """Games that test nobody show the noise alone; random pairs are mostly strangers."""
        for count, low_enough in CALIBRATION:
            for _ in range(count):
                yield from self._control()
            self._fit()
            if self._tally[1].sum() <= low_enough * self._tally.sum():
                break
        if self.kind.gadgets:
            for _ in range(12):
                x, y = self.rng.choice(self.n_agents, 2, replace=False)
                yield from self._test(x, np.array([y]))
            self._fit()

    def _control(self) -> Plan:
        if self.kind.random_items:
            item = yield NEXT_ITEM
            yield from self._test(item.top, NOBODY, item.stake)
        else:
            yield from self._test(int(self.rng.integers(self.n_agents)), NOBODY)

    def _visit_agents(self) -> Plan:
        """Place everyone roughly, then return to whoever is in doubt."""
        for agent in self.rng.permutation(self.n_agents).tolist():
            self._placed[agent] = True
            yield from self._visit(agent, FIRST_PASS_DOUBT)
        # A visit usually ends well under its tolerance, and only the sum of doubts counts.
        tolerance = 6 * self._tolerance
        while not self._review():
            tolerance = max(self._tolerance, tolerance / 2)
            for agent in np.flatnonzero(self._doubts > tolerance).tolist():
                yield from self._visit(agent, tolerance)

    def _visit(self, agent: int, tolerance: float) -> Plan:
        for _ in range(MAX_GAMES_PER_VISIT):
            belief = self._reconsider(agent)
            if belief.doubt <= tolerance:
                return
            yield from self._test(agent, self._best_test(belief, 1))

    def _follow_items(self) -> Plan:
        """Use each item on the largest doubt that its top bidder can speak to."""
        while not self._review():
            for _ in range(max(10, self.n_agents)):
                item = yield NEXT_ITEM
                top, belief = item.top, self._reconsider(item.top)
                anchor = self.labels.item(top)
                if anchor != top and belief.doubt < self._doubts[anchor]:
                    belief = self._reconsider(anchor)
                others = self._best_test(belief, item.stake)
                if anchor == top:
                    member = (self._doubts * (self.labels == top)).argmax()
                    if member != top and self._doubts[member] > belief.doubt:
                        others = np.array([member])
                yield from self._test(top, others[others != top], item.stake)

    def _test(self, agent: int, others: Ints, stake: float = 1) -> Plan:
        alarm = yield self.probe(agent, others)
        self._evidence.record(agent, others, int(self._condition(len(others), stake)), alarm)
        if self._evidence.n_games >= self._next_fit:
            self._fit()
            if not self.kind.gadgets and len(others) and self._tally[:, 0].sum() < 60:
                yield from self._control()  # among allies only, nothing else shows false alarms

    def _condition(self, width: Ints | int, stake: float) -> Ints | int:
        return stake_condition(stake) if not self.kind.gadgets else width_condition(width)

    def _best_test(self, belief: Belief, stake: float) -> Ints:
        """The likeliest groups' anchors, as many as make the game most informative."""
        order = np.argsort(-belief.odds, kind="stable")[: 1 if self.kind.max_degree == 1 else None]
        if not len(order):
            return NOBODY
        odds = belief.odds[order]
        conditions = self._condition(np.arange(1, len(order) + 1), stake)
        null, ally = self._noise.null[conditions], self._noise.ally[conditions]
        if belief.odds.sum() > RULING_OUT:
            gain = information(odds.cumsum().clip(1e-9, 1 - 1e-9), null, ally)
        else:
            # To rule groups out, wider games than the most informative ones are quicker.
            gain = np.sqrt(odds).cumsum() * separation(null, ally)
        # While the noise is unknown no game seems to help; the narrowest is then the safest.
        return belief.groups[order[: 1 + gain.round(14).argmax()]]

    def _reconsider(self, agent: int) -> Belief:
        """Move the agent to where the evidence points, and say how sure that is."""
        evidence = self._evidence
        # A bidder's next item is about n auctions away, and until then a guess misleads others.
        cautious = self.kind.random_items and self.n_agents > FEW_BIDDERS
        for may_move in (True, True, False):
            home = self.labels.item(agent)
            support, direct = evidence.support(agent, self._noise.weights)
            sizes = evidence.sizes * self._placed
            sizes[home] = 0 if home == agent else evidence.sizes[home] - 1
            groups = sizes.nonzero()[0]
            scores = np.append(support[groups] + _log_prior(sizes[groups]), 0)
            here = len(groups) if home == agent else int(groups.searchsorted(home))
            best = int(scores.argmax())
            better = may_move and scores[best] > scores[here] + 1e-9
            if better and home == agent and cautious:
                better = evidence.alarmed_as_a_pair(agent, int(groups[best]))
            if better:
                evidence.move(agent, agent if best == len(groups) else int(groups[best]))
            elif may_move and direct < -REFUTED:
                self._split_off(agent)
            else:
                break
        if home != agent:
            # Two wrongly placed allies would vouch for each other, so only the anchor may.
            scores[here] -= max(0.0, support[home] - direct)
        odds = np.exp(scores - scores.max())
        odds /= odds.sum()
        self._doubts[agent] = doubt = float(odds[:here].sum() + odds[here + 1 :].sum())
        if home != agent and scores.argmax() != here:
            return Belief(np.array([home]), np.array([0.5]), doubt)
        return Belief(groups, odds[:-1], doubt)

    def _split_off(self, agent: int) -> None:
        """Undo a wrong merge: the agent leaves, with all who have no tie to the anchor."""
        evidence, home = self._evidence, self.labels.item(agent)
        others = [x for x in evidence.block(home).tolist() if x not in (home, agent)]
        untied = [x for x in others if evidence.support(x, self._noise.weights)[1] <= 0]
        for member in [agent, *untied]:
            evidence.move(member, agent)

    def _review(self) -> bool:
        """Weigh all the evidence again. True if the run can end."""
        self._fit()
        before = self.labels.copy()
        for agent in range(self.n_agents):
            self._reconsider(agent)
        self.settled[:] = self._doubts <= self._tolerance
        stable = np.array_equal(before, self.labels)
        return self.done or (stable and self._doubts.mean() <= self._tolerance)

    def _fit(self) -> None:
        games = self._evidence.n_games
        self._next_fit = games + 6 + games // 25
        searching = (self.confidence < 0.8) & (self._evidence.times_tested < LONGEST_SEARCH)
        searching &= not self.kind.gadgets  # elsewhere, only tests of strangers show their slips
        self._tally = self._evidence.tally(self._noise.n_conditions, searching)
        self._noise.fit(self._tally)
        murky = self._allies_look_random() or self._strangers_look_allied()
        self._tolerance = self._risk / (MURKY_SAFETY if murky else SAFETY) / self.n_agents
        if games < 400:
            return
        bits = information(0.5, *self._noise.expected)
        if not self.kind.gadgets:
            typical = float(np.average(bits, weights=self._tally.sum(axis=(0, 1))))
        else:
            typical = bits[1]
        if typical < MIN_BITS:
            self.give_up(
                f"the play carries too little information: about {typical:.3f} bits a game, as "
                "allies and strangers raise alarms at nearly the same rate"
            )
        elif games > 3000 and (reason := self._why_unproven()):
            self.give_up(reason)

    def _why_unproven(self) -> str | None:
        """With all apart or all together, the two alarm rates were never seen side by side."""
        largest = self._evidence.sizes.max()
        if largest == 1 and self._strangers_look_allied():
            return (
                f"the play carries too little information: {self._noise.expected[0, 1]:.0%} of "
                "the games raise an alarm, and no pair stands out"
            )
        if largest == self.n_agents and self._allies_look_random():
            return (
                "the play carries too little information: all pairs raise alarms alike, and "
                "hardly more often than random play would"
            )
        return None

    def _cross_check(self) -> Plan:
        """The groups were chosen to fit past games, so only new ones can prove them real."""
        weights, log_odds = self._noise.weights[:, 1], 0.0
        while abs(log_odds) < CROSS_CHECK:
            agent = int(self.rng.integers(self.n_agents))
            alarm = yield self.probe(agent, [self.rng.choice(self.outside(agent))])
            log_odds += weights[int(alarm)]
        if log_odds > 0:
            self.give_up(
                "the play carries too little information: in new games, agents who seemed to be "
                "strangers raise alarms as often as allies"
            )

    def _strangers_look_allied(self) -> bool:
        return self._noise.expected[0, 1] > MAX_BACKGROUND

    def _allies_look_random(self) -> bool:
        if not self.kind.gadgets:  # there, random play shows in the games that test nobody
            return False
        flip = self._noise.expected[0, 0]
        return self._noise.ally[1] < flip + (1 - 2 * flip) * (1 + 2 * self._chance) / 3

    def give_up(self, reason: str) -> NoReturn:
        self._doubts[:] = 1  # they rest on a model that has failed
        super().give_up(reason)

    @property
    def unsettled(self) -> tuple[int, ...]:
        if self.status != "undetermined":
            return super().unsettled
        return tuple(np.flatnonzero(self._doubts > self._tolerance).tolist())

    def can_progress(self, top_bidders: Ints) -> bool:
        return bool(np.isin(self.labels[~self.settled], self.labels[top_bidders]).any())

    def default_budget(self) -> int:
        n = self.n_agents
        one_pair_a_game = 20 * n * n if self.kind.max_degree == 1 else 0
        return 5000 + math.ceil(100 * n * math.log2(n)) + one_pair_a_game


def _log_prior(sizes: Ints) -> Floats:
    """The log-odds of being in each known group rather than in none of them."""
    if not len(sizes):
        return np.zeros(0)
    placed = sizes.sum()
    alone = min(0.5, (np.count_nonzero(sizes == 1) + 1) / (placed + 2))  # Good-Turing
    return np.log((1 - alone) / alone * (0.5 / len(sizes) + 0.5 * sizes / placed))
