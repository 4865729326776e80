from functools import partial

from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.plans import Plan
from csl_env.games.kinds import games_with


class DesignedAuctionIG(Designer):
    """DAIG (Xu, Ling and Fang 2024, Algorithm 4): each ally found leads the next search."""

    fits = games_with("auctions", "free choice")

    def plan(self) -> Plan:
        for i in range(self.n_agents):
            x = i
            while (yield self.probe(x, outside := self.outside(x))) and len(outside):
                y = yield from self.bisect(outside, partial(self.probe, x))
                self.merge(x, y)
                x = y
            self.settle(x)
