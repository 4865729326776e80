from itertools import combinations

from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.plans import Plan
from csl_env.games.kinds import games_with


class Pairwise(Designer):
    """One game for each pair of agents (Xu, Ling and Fang 2024, after Lemma 3.1)."""

    fits = games_with("free choice")

    def plan(self) -> Plan:
        for x, y in combinations(range(self.n_agents), 2):
            if (yield self.probe(x, [y])):
                self.merge(x, y)
