from csl_env.designers.machinery.base import Designer, halves
from csl_env.designers.machinery.plans import NEXT_ITEM, Plan
from csl_env.games.kinds import games_with
from csl_env.support.arrays import Ints


class AuctionIG(Designer):
    """AuctionIG as printed (Xu, Ling and Fang 2024, Algorithm 2).

    Each group has its own binary search, which advances when a member values an item most.
    """

    fits = games_with("arriving items")

    def plan(self) -> Plan:
        searches: dict[int, Ints] = {}
        while not self.settled.all():
            x = (yield NEXT_ITEM).top
            group = self.labels.item(x)
            searching = group in searches
            tested, rest = halves(searches[group]) if searching else (self.outside(x), None)
            deviated = yield self.probe(x, tested)
            if deviated is None:  # a plan that wraps this one wants the test again
                continue
            candidates = tested if deviated else rest
            if candidates is None or not len(candidates):
                self.settle(x)
            elif len(candidates) > 1:
                searches[group] = candidates
            else:
                searches.pop(group, None)
                searches.pop(self.labels.item(candidates[0]), None)
                self.merge(x, candidates[0])
