"""Exact for rational agents, in few games."""

import math
from collections.abc import Generator

import numpy as np

from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.plans import NEXT_ITEM, NOBODY, Plan, Question
from csl_env.designers.thrifty.arrivals import ArrivalModel
from csl_env.designers.thrifty.open_pairs import OpenPairs
from csl_env.games.kinds import games_with
from csl_env.support.arrays import Floats, Ints

MAX_PAIRS = 500_000  # in one game; wider ones cost memory and save few games


class Thrifty(Designer):
    """Aims every game at even odds of an alarm, and never asks what it already knows."""

    fits = games_with("stars")

    def plan(self) -> Plan:
        return self._follow_items() if self.kind.random_items else self._insert_agents()

    def _insert_agents(self) -> Plan:
        """Place agents one by one among the coalitions known so far."""
        queue = self.rng.permutation(self.n_agents)  # so that the order says nothing
        founders, queue, sizes = queue[:1], queue[1:], np.ones(1, dtype=int)
        self.settled[founders] = True
        model = ArrivalModel(self.n_agents)
        while len(queue):
            joining, new = model.forecast(sizes)
            batch = queue[: self._batch_size(new, len(founders))]
            n_new, home = 0, None
            if len(batch) == 1:
                home = yield from self._locate(batch[0], founders, joining, new)
                n_new = int(home is None)
            elif (yield self._all_new(founders, batch)):
                n_new = yield from self._count_new(founders, batch)
            else:
                n_new = len(batch)
            for _ in range(n_new):
                model.observe(sizes, None)
                sizes = np.append(sizes, 1)
            founders = np.append(founders, batch[:n_new])
            if len(batch) > 1 and n_new < len(batch):
                joining, _ = model.forecast(sizes)
                home = yield from self._locate(batch[n_new], founders, joining, 0)
            if home is not None:
                model.observe(sizes, home)
                sizes[home] += 1
                self.merge(founders[home], batch[n_new])
            placed, queue = np.split(queue, [n_new + (home is not None)])
            self.settled[placed] = True

    def _batch_size(self, new: float, known: int) -> int:
        """How many agents are, with even odds, all founders."""
        even_odds = math.log(2) / -math.log(min(max(new, 1e-9), 1 - 1e-9))
        room = math.sqrt(known**2 + 2 * MAX_PAIRS) - known
        return max(1, round(min(even_odds, room, self.kind.max_probes)))

    def _all_new(self, founders: Ints, batch: Ints, start: int = 0) -> Question:
        """Each of batch[start:] against the founders and the agents before it."""
        everyone = np.concatenate([founders, batch])
        rows = np.arange(len(founders) + start, len(everyone))
        later, earlier = np.nonzero(rows[:, None] > np.arange(len(everyone)))
        return self.product(np.column_stack([everyone[rows[later]], everyone[earlier]]))

    def _count_new(self, founders: Ints, batch: Ints) -> Generator[Question, bool, int]:
        """How many of the batch come before the first that has an earlier ally."""

        def test(positions: Ints) -> Question:
            return self._all_new(founders, batch[: positions[-1] + 1], positions[0])

        return int((yield from self.bisect(np.arange(len(batch)), test)))

    def _locate(
        self, agent: int, founders: Ints, joining: Floats, new: float
    ) -> Generator[Question, bool, int | None]:
        """The agent's place among the founders, or None if it has no ally there."""
        order = np.argsort(-joining, kind="stable")
        # "New" comes last, so it is never in a tested part. It may be left out only when an
        # earlier game has ruled it out.
        bounds = np.concatenate([[0], np.append(joining[order], new).cumsum()])
        low, high = 0, len(order) + (new > 0)
        while high - low > 1:
            half = (bounds[low] + bounds[high]) / 2
            cut = low + 1 + int(np.abs(bounds[low + 1 : high] - half).argmin())
            if (yield self.probe(agent, founders[order[low:cut]])):
                high = cut
            else:
                low = cut
        return int(order[low]) if low < len(order) else None

    def _follow_items(self) -> Plan:
        """Each item advances the search of its top bidder's group."""
        pairs = OpenPairs(self.n_agents, self.rng)
        while not self.settled.all() and self.n_agents > 1:
            x = (yield NEXT_ITEM).top
            group = self.labels.item(x)
            if self.settled[x]:
                yield self.probe(x, NOBODY)
                continue
            tested = pairs.choose_test(group)
            for kept, absorbed in pairs.record(group, tested, (yield self.probe(x, tested))):
                self.merge(kept, absorbed)
            self.settled[:] = pairs.n_open[self.labels] == 0
