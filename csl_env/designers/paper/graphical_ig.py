from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.plans import Plan
from csl_env.games.gadget_kinds import round_robin
from csl_env.games.kinds import games_with
from csl_env.support.arrays import Ints


class GraphicalIG(Designer):
    """GraphicalIG (Xu, Ling and Fang 2024, Algorithm 3): IG within one matching at a time."""

    fits = games_with("gadgets")

    def plan(self) -> Plan:
        for matching in round_robin(self.n_agents):
            while (yield self.product(pairs := self._unmerged(matching))) and len(pairs):
                x, y = yield from self.bisect(pairs, self.product)
                self.merge(x, y)

    def _unmerged(self, pairs: Ints) -> Ints:
        return pairs[self.labels[pairs[:, 0]] != self.labels[pairs[:, 1]]]
