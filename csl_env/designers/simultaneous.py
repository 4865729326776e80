import numpy as np

from csl_env.arrays import Ints
from csl_env.designers.base import Designer
from csl_env.designers.dialogue import Plan, Question


class Simultaneous(Designer):
    """Simultaneous binary search (Xu, Feng and Fang 2025), which sees who deviated.

    Every agent j searches the agents below it for its lowest ally, all in the same games.
    """

    per_agent = True

    def plan(self) -> Plan:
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

    def _directed(self, low: Ints, high: Ints) -> Question:
        """Each agent j chooses against every i in range(low[j], high[j])."""
        agents = np.arange(self.n_agents)[:, None]
        pairs = np.argwhere((low <= agents) & (agents < high))
        return self.product(pairs, directed=True)
