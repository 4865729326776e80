import numpy as np

from csl_env.designers.machinery.base import Designer, halves
from csl_env.designers.machinery.plans import NEXT_ITEM, NOBODY, Plan
from csl_env.games.kinds import games_with
from csl_env.support.arrays import Ints


class PrunedAuctionIG(Designer):
    """AuctionIG as its authors ran it for the paper's experiments.

    Searches cover one representative of each unfinished group, test random halves, and
    outlive a merge where they can. The last unfinished group needs no test.
    """

    fits = games_with("arriving items")

    def plan(self) -> Plan:
        labels = self.labels  # a group's label is its representative
        unfinished = np.ones(self.n_agents, dtype=bool)
        n_unfinished = self.n_agents
        searches: dict[int, Ints] = {}
        while n_unfinished > 1:
            x = (yield NEXT_ITEM).top
            group = labels.item(x)
            if not unfinished[group]:
                yield self.probe(x, NOBODY)
                continue
            if group in searches:
                first, second = halves(searches.pop(group))
                candidates = first if (yield self.probe(x, first)) else second
            else:
                candidates = unfinished.nonzero()[0]
                candidates = candidates[candidates != group]
                if not (yield self.probe(x, candidates)):
                    self.settle(x)
                    unfinished[group] = False
                    n_unfinished -= 1
                    continue
                self.rng.shuffle(candidates)  # once shuffled, every later half is a random one
            if len(candidates) > 1:
                searches[group] = candidates
                continue
            other = labels.item(candidates[0])
            if other == group:  # only contradictory answers lead a search back home
                continue
            if other in searches and (labels[searches[other]] == group).any():
                del searches[other]
            self.merge(other, group)
            unfinished[group] = False
            n_unfinished -= 1
