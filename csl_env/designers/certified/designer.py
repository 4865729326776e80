"""Propose, then prove: a search finds groups, and bets on new games test every claim."""

import math
from itertools import count

import numpy as np

from csl_env.designers.audit.sequential import SequentialTest, run_tests
from csl_env.designers.certified.attempt import Attempt
from csl_env.designers.certified.contract import best_width, candidates
from csl_env.designers.certified.proof import goal
from csl_env.designers.certified.search import Search
from csl_env.designers.certified.slips import confirm_slips
from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.certificate import Certificate
from csl_env.designers.machinery.plans import Asking, GaveUp, Plan
from csl_env.designers.robust.noise import MAX_BACKGROUND
from csl_env.designers.robust.placement import Placement
from csl_env.games.kinds import games_with
from csl_env.model.structure import CoalitionStructure
from csl_env.support.arrays import Ints
from csl_env.support.checks import InputError, real_number, strict_probability

PRACTICE_GAMES = 200  # learners act like strangers until they have met their allies often
PRACTICE_AGENTS = 200  # in one such game
MAX_ATTEMPTS = 30
SUSPICIOUS = 0.15  # the share of a refutation from which more games are played to settle it
RECHECKS = 300


class Certified(Designer):
    """Proves its answer under a given contract. Without one, it assumes a contract of its own."""

    fits = games_with()

    def __init__(
        self, allies: float | None = None, strangers: float | None = None, confidence: float = 0.95
    ) -> None:
        self._confidence = strict_probability("confidence", confidence)
        self._given = None
        if (allies is None) != (strangers is None):
            raise InputError("give certified both allies and strangers, or neither")
        if allies is not None and strangers is not None:
            if real_number("strangers", strangers, 0, 1) >= real_number("allies", allies, 0, 1):
                raise InputError(f"allies ({allies}) must be above strangers ({strangers})")
            self._given = Certificate(allies, strangers, confidence)
        self.certificate: Certificate | None = None  # the terms of its proof
        self._proposer: Designer | None = None
        self._answer: CoalitionStructure | None = None

    def default_budget(self) -> int:
        n = self.n_agents
        return 50_000 + math.ceil(400 * n * math.log2(n)) + super().default_budget()

    def can_progress(self, top_bidders: Ints) -> bool:
        return self._proposer is None or self._proposer.can_progress(top_bidders)

    @property
    def unsettled(self) -> tuple[int, ...]:
        """Where the first search could not finish, those whom it left open."""
        return (self._proposer and self._proposer.unsettled) or super().unsettled

    def findings(self) -> dict[str, object]:
        """A plan that delegates to this one may change the answer after it was proved."""
        if (
            not self.certificate
            or self.kind.side_payments
            or self._answer not in (None, self.estimate)
        ):
            return {}
        return self.certificate.as_findings()

    def plan(self) -> Plan:
        if self.n_agents == 1:
            self.certificate = self._given or candidates(0, 1, self._confidence, 1)[0]
            return
        if not self._given:
            yield from run_tests(self, (self._practise() for _ in range(PRACTICE_GAMES)))
        search, doubt = yield from self.propose()
        for number in range(1, MAX_ATTEMPTS + 1):
            yield from search.mend()
            if not self._given:
                yield from search.try_outliers()
                self._require_contrast(search, doubt)
            terms = self._given or self._choose_terms(search, number)
            if (yield from Attempt(self, search, terms).run(number)):
                complaint = yield from self._refutation(search, terms)
                if complaint is None:
                    if not self._given:
                        yield from self._confirm_slips(search)
                    self.certificate, self._answer = terms, self.estimate
                    return
                if self._given:
                    self.give_up(complaint)
        worst, share = search.tally.worst(self.labels, terms)
        self.give_up(
            worst.complaint(terms)
            if worst and share >= 1
            else f"the play is too unsteady: {MAX_ATTEMPTS} answers failed in new games"
        )

    def propose(self) -> Asking[tuple[Search, str | None]]:
        """A first estimate, and why the search that made it gave up, if it did."""
        placement, doubt = self.delegate(Placement), None
        assert isinstance(placement, Placement)
        self._proposer = placement
        try:
            yield from placement.plan()
        except GaveUp as reason:
            doubt = str(reason)
        self._proposer, self.settled[:] = None, False
        return Search(self, self._given, placement.evidence.times_tested), doubt

    def _practise(self) -> SequentialTest[None]:
        yield self.kind.cover(self.rng.permutation(self.n_agents)[:PRACTICE_AGENTS])[0]

    def _confirm_slips(self, search: Search) -> Plan:
        agents = search.leaders_first(np.arange(self.n_agents))
        yield from run_tests(self, [confirm_slips(self, agents, search.background.rate(0))])

    def _require_contrast(self, search: Search, doubt: str | None) -> None:
        if doubt and len(self.estimate.sizes) in (1, self.n_agents):
            self.give_up(doubt)  # allies and strangers were never seen side by side
        if search.background.rate(0, margin=1) > MAX_BACKGROUND:
            self.give_up(
                f"about {search.background.rate(0):.0%} of the games that test nobody raise an "
                "alarm, and allies who rarely deviate could hide in that. Give allies and "
                "strangers yourself"
            )

    def _choose_terms(self, search: Search, attempt: int) -> Certificate:
        n, background = self.n_agents, search.background
        noisiest, shyest = search.tally.extremes(self.labels)
        noisiest = max(noisiest, background.rate(search.width, margin=1))
        sizes = np.array([len(block) for block in search.blocks()] or [0])
        left = (self.max_games - self.games) // self.games_per_question
        affordable = min(left / 3, 3000 + 10 * n * math.log2(n))
        costs = {}
        for terms in candidates(noisiest, shyest, self._confidence, search.width):
            width, gain = best_width(background, terms, sizes.max())
            games = self.kind.turns_needed(-(-sizes // width), n)
            costs[terms] = games * goal(self._confidence, attempt) / gain if gain else math.inf
            if costs[terms] <= affordable:
                return terms
        if not costs or min(costs.values()) > left:
            self.give_up(
                "no contract that the play keeps can be proved within the budget: some strangers "
                f"raise an alarm in {noisiest:.0%} of their games, and some allies in {shyest:.0%}"
            )
        return min(costs, key=costs.__getitem__)

    def _refutation(self, search: Search, terms: Certificate) -> Asking[str | None]:
        """Play on while the tally leans against the contract. Returns what refutes it."""
        for rechecks in count(0, 20):
            worst, share = search.tally.worst(self.labels, terms)
            if worst is None or share < SUSPICIOUS or (share < 1 and rechecks >= RECHECKS):
                break
            if share >= 1:
                return worst.complaint(terms)
            pairs = self.rng.choice(worst.pairs, 20)
            yield from run_tests(self, [_replay(search, pair[None]) for pair in pairs])
        return None


def _replay(search: Search, pair: Ints) -> SequentialTest[None]:
    padding = yield from search.find_padding(pair)
    if padding is not None:
        yield from search.play_alone(pair, padding)
