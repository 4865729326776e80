import numpy as np

from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.plans import Plan, Question
from csl_env.games.gadget_kinds import round_robin
from csl_env.games.kinds import games_with
from csl_env.support.arrays import Ints
from csl_env.support.checks import whole_number

MAX_PAIRS = 12_500_000  # in one game: all pairs of 5,000 agents, which take under 1 GB


class Simultaneous(Designer):
    """Sees who deviated, so all agents search in the same games (Xu, Feng and Fang 2025).

    No agent is in more than `degree` pairs of a game.
    """

    fits = games_with("gadgets")
    per_agent = poses_directed = True

    def __init__(self, degree: int | None = None) -> None:
        self._degree = degree if degree is None else whole_number("degree", degree, 1)

    def plan(self) -> Plan:
        n = self.n_agents
        degree = min(self._degree or np.inf, self.kind.max_degree)
        if degree == 1:
            return self._meet_in_turn()
        if degree == np.inf and n * (n - 1) // 2 <= MAX_PAIRS:
            return self._find_lowest_allies()
        return self._find_nearest_allies(int(min(degree, MAX_PAIRS // n)) // 2)

    def _find_lowest_allies(self) -> Plan:
        agents = np.arange(self.n_agents)
        low = np.zeros_like(agents)
        has_ally = (yield self._directed(low, agents)) & (agents > 0)
        high = agents * has_ally  # j's ally is in range(low[j], high[j])
        while (searching := high - low > 1).any():
            middle = (low + high) // 2
            deviated = yield self._directed(low, middle)
            high = np.where(searching & deviated, middle, high)
            low = np.where(searching & ~deviated, middle, low)
        for j in agents[has_ally]:
            self.merge(low[j], j)

    def _find_nearest_allies(self, block: int) -> Plan:
        agents = np.arange(self.n_agents)
        low, found = agents - agents % block, np.zeros(self.n_agents, dtype=bool)
        while (searching := ~found & (low >= 0)).any():
            high = np.where(searching, np.minimum(low + block, agents), low)
            seated = high > low
            if seated.any():
                found |= seated & (yield self._directed(low, high))
            low -= block * ~found
        low = low * found
        high = low + block * found
        while True:
            # No two agents share a nearest lower ally. That is what keeps the degree down.
            if (np.bincount(low[found], minlength=1)[low] > high - low)[found].any():
                self.give_up("the play contradicts itself: two agents have one nearest lower ally")
            searching = high - low > 1
            if not searching.any():
                break
            middle, top = (low + high + 1) // 2, np.minimum(high, agents)
            upper = searching & (middle < top)
            if upper.any():
                upper &= yield self._directed(middle, top)
            low, high = np.where(upper, middle, low), np.where(upper, high, middle)
        for j in agents[found]:
            self.merge(low[j], j)

    def _meet_in_turn(self) -> Plan:
        for pairs in round_robin(self.n_agents):
            pairs = pairs[self.labels[pairs[:, 0]] != self.labels[pairs[:, 1]]]
            if len(pairs):
                deviated = yield self.product(pairs, directed=True)
                for x, y in pairs[deviated[pairs[:, 1]]]:
                    self.merge(x, y)

    def _directed(self, low: Ints, high: Ints) -> Question:
        """Each agent j chooses against every i in range(low[j], high[j])."""
        counts = (high - low).clip(0)
        pairs = np.empty((counts.sum(), 2), dtype=np.int32)
        pairs[:, 0] = np.arange(len(pairs)) + (low + counts - counts.cumsum()).repeat(counts)
        pairs[:, 1] = np.arange(self.n_agents).repeat(counts)
        return self.product(pairs, directed=True)
