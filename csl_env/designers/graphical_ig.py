from collections.abc import Iterator

import numpy as np

from csl_env.arrays import Ints
from csl_env.designers.base import GADGET_GAMES, Designer
from csl_env.designers.dialogue import Plan


class GraphicalIG(Designer):
    """GraphicalIG (Xu, Ling and Fang 2024, Algorithm 3): IG within one matching at a time."""

    fits = GADGET_GAMES

    def plan(self) -> Plan:
        for matching in round_robin(self.n_agents):
            while (yield self.product(pairs := self._unmerged(matching))) and len(pairs):
                x, y = yield from self.bisect(pairs, self.product)
                self.merge(x, y)

    def _unmerged(self, pairs: Ints) -> Ints:
        return pairs[self.labels[pairs[:, 0]] != self.labels[pairs[:, 1]]]


def round_robin(n: int) -> Iterator[Ints]:
    """Matchings that hold each pair of agents exactly once, by the circle method."""
    circle = n if n % 2 else n - 1
    steps = np.arange(1, circle // 2 + 1)
    for pivot in range(circle):
        pairs = np.column_stack([(pivot - steps) % circle, (pivot + steps) % circle])
        yield pairs if n % 2 else np.vstack([pairs, (pivot, n - 1)])
