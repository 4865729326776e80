from csl_env.arrays import Ints
from csl_env.designers.base import NEXT_ITEM, Designer, Plan, halves


class AuctionIG(Designer):
    """AuctionIG as printed (Xu, Ling and Fang 2024, Algorithm 2).

    Each group has its own binary search, which advances when a member values an item most.
    """

    fits = ("auction",)

    def plan(self) -> Plan:
        searches: dict[int, Ints] = {}
        while not self._settled.all():
            x = (yield NEXT_ITEM).top
            group = self._labels.item(x)
            searching = group in searches
            tested, rest = halves(searches[group]) if searching else (self._outside(x), None)
            deviated = self._verdict(group, (yield self.probe(x, tested)))
            if deviated is None:
                continue
            candidates = tested if deviated else rest
            if candidates is None or not len(candidates):
                self._finish_group(x)
            elif len(candidates) > 1:
                searches[group] = candidates
            else:
                searches.pop(group, None)
                searches.pop(self._labels.item(candidates[0]), None)
                self.merge(x, candidates[0])

    def _verdict(self, group: int, deviated: bool) -> bool | None:
        """What to make of the group's latest auction; None repeats the test."""
        return deviated
