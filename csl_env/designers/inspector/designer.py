"""Runs the inspector's turns: the search fixes pools, the coin makes offers, the ledger bets."""

import math
from typing import ClassVar

import numpy as np

from csl_env.designers.inspector.proof import InspectorBets, OfferedPools, Offers, toss
from csl_env.designers.inspector.search import SuspectSearch, without_overlap
from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.certificate import Favour, percent
from csl_env.designers.machinery.plans import NEXT_ITEM, Asking, Plan
from csl_env.games.kinds import games_with
from csl_env.support.arrays import Bools, Floats, Ints
from csl_env.support.checks import brief_list, strict_probability


class Inspector(Designer):
    """Proves who favours whom by betting on its own coin, with no model of the noise.

    It merges strangers with probability 1 - `confidence` at most. Before it is done, it also shows
    of each two groups that one's member raises the other's probability of deviating by under
    `allies`.
    """

    fits: ClassVar[tuple[str, ...]] = games_with("gadgets")
    poses_directed = True
    max_agents = 2_000  # it keeps seven wealths for each ordered pair

    def __init__(self, allies: float = 0.1, confidence: float = 0.95) -> None:
        self._allies = strict_probability("allies", allies)
        self._confidence = strict_probability("confidence", confidence)
        self._proved: list[tuple[int, int, float, int]] = []
        self._finished = False

    def default_budget(self) -> int:
        games_per_agent = 1000 if self._all_at_once and self.kind.max_degree > 1 else 3000
        return math.ceil(games_per_agent * max(20, self.n_agents) * max(1, 0.1 / self._allies))

    def can_progress(self, top_bidders: Ints) -> bool:
        return bool((self._search.unfinished | self._search.suspecting)[top_bidders].any())

    @property
    def evidence(self) -> Floats:
        """For each y and x, the wealth of the bet that y favours x."""
        return self._ledger.evidence

    @property
    def threshold(self) -> float:
        """The evidence that proves a favour."""
        return self._ledger.threshold

    @property
    def favours(self) -> list[Favour]:
        return [
            Favour(y, x, wealth, game, bool(self._ledger.reaches[x, y]))
            for y, x, wealth, game in self._proved
        ]

    @property
    def claims(self) -> dict[str, str]:
        level = percent(self._confidence)
        claims = {
            "proved": "If agents treat all strangers alike, an ally in an offer never puts them "
            f"off, and flip is at most 0.5, then with probability {level} no group holds strangers."
        }
        if self._finished:
            claims["bound"] = (
                f"With probability {level}, in the pair that was tested for each two groups, an "
                f"offer of one raised the other's probability of deviating by under "
                f"{self._allies:g} on average. That is compared with the rest of the pool, who may "
                "be allies too. So a large coalition, or one that hides, may have been missed."
            )
        return claims

    def findings(self) -> dict[str, object]:
        if not hasattr(self, "_ledger"):  # a delegate whose plan has not begun
            return {}
        favours = [
            each._asdict()
            | {"giver": self.name_of(each.giver), "receiver": self.name_of(each.receiver)}
            for each in self.favours
        ]
        one_sided = ["{giver} favours {receiver}".format(**f) for f in favours if not f["returned"]]
        # A plan that delegates to this one may have merged groups that no favours join.
        proved = self._ledger.reaches[self.labels[:, None] == self.labels].all()
        return {
            "claims": self.claims if proved and not self.kind.side_payments else None,
            "favours": favours,
            "unreturned": brief_list(one_sided),
        }

    @property
    def _all_at_once(self) -> bool:
        return self.per_agent and bool(self.kind.gadgets)

    def plan(self) -> Plan:
        self._ledger = ledger = InspectorBets(self.n_agents, self._allies, self._confidence)
        self._search = search = SuspectSearch(
            ledger, self.labels, self._allies, self.kind.max_degree, self.rng
        )
        if self.n_agents == 2:
            self.give_up("of two agents, neither has a third to be compared with")
        turns = deviations = 0
        while search.unfinished.any() or search.suspecting.any():
            pools = yield from self._next_pools()
            offers = toss(pools, self.rng)
            deviated = yield from self._play(pools, offers)
            turns += len(pools.choosers)
            deviations += int(np.count_nonzero(deviated[pools.choosers]))
            self._settle_bets(offers, deviated)
            search.learn(pools.choosers, offers, deviated)
        if one_sided := sum(not favour.returned for favour in self.favours):
            self.give_up(f"{one_sided} of the {len(self._proved)} proved favours went unreturned")
        if not self._proved and deviations >= self._allies * turns > 0:
            self.give_up(
                f"agents deviated in {deviations / turns:.0%} of their turns, but favoured nobody. "
                "Strangers who slip look like that, and so does one coalition of all agents"
            )
        self._finished = True

    def _next_pools(self) -> Asking[OfferedPools]:
        search, everyone = self._search, np.arange(self.n_agents)
        while True:
            if self.kind.random_items:
                pools = search.pools(np.array([(yield NEXT_ITEM).top]))
            elif not self._all_at_once:  # one chooser speaks for each group
                leading = search.unfinished & (self.labels == everyone)
                due = (search.suspecting if search.suspecting.any() else leading).nonzero()[0]
                pools = search.pools(due[self.rng.integers(len(due)), None])
            elif self.kind.max_degree == 1:
                pools = without_overlap(search.pools(everyone), self.rng)
            else:
                pools = search.pools(everyone, search.share_out_pairs())
            if len(pools.choosers):
                return pools._replace(members=pools.members[:, : pools.sizes.max()])

    def _play(self, pools: OfferedPools, offers: Offers) -> Asking[Bools]:
        choosers, offered = offers.chooser[offers.offered], offers.member[offers.offered]
        if self.kind.gadgets:
            seen = yield self.product(np.array([offered, choosers]).T, directed=True)
        else:
            seen = yield self.probe(pools.choosers.item(), offered)
        return seen if self.per_agent else np.full(self.n_agents, seen)

    def _settle_bets(self, offers: Offers, deviated: Bools) -> None:
        ledger, search = self._ledger, self._search
        cleared = ledger.bet_on_bounds(offers, deviated, search.forecasts)
        proved = ledger.bet_on_favours(offers, deviated)
        for giver, receiver, wealth in proved:
            # An ally in an offer masks the others, and a receiver may be slow to learn its allies.
            ledger.reopen(ledger.reaches[:, giver] | ledger.group_of(receiver))
            self._proved.append((giver, receiver, wealth, self.games))
            self.labels[ledger.group_of(receiver)] = self.labels[receiver]
            search.expect_return(giver, receiver)
        if proved or cleared:
            search.review()
            self.settled[:] = ~search.unfinished & (ledger.reaches == ledger.reaches.T).all(axis=1)


class SimultaneousInspector(Inspector):
    """The inspector that sees who deviated, so all agents choose in the same games."""

    fits = games_with()
    per_agent = True
