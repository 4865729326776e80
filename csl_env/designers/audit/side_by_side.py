"""Runs sequential tests in the same games, for a designer that sees who deviated."""

from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from csl_env.designers.audit.group_search import LEAD
from csl_env.designers.audit.odds import DISMISSED, log_odds, with_ally
from csl_env.designers.audit.sequential import NO_PAIRS, SequentialTest
from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.plans import Plan
from csl_env.support.arrays import Ints


class SideBySide:
    """Takes the place of `run_tests`. A test's pairs have one second agent, whose bit it gets.

    It lasts as long as silence takes to rule out allies of this `boldness`, so at 0 it sets no
    limit. After that, only agents go on who deviate more than `null(agent, width)` explains.
    """

    def __init__(self, boldness: float, null: Callable[[int, int], float], n_agents: int) -> None:
        self._boldness, self._null = boldness, null
        self._odds_if_silent = 0.0
        self._odds = np.zeros(n_agents)
        self._striking = LEAD + np.log(n_agents)  # among many, some always look odd

    def __call__(
        self,
        designer: Designer,
        tests: Iterable[SequentialTest[object]],
        until: Callable[[], bool] = lambda: False,
    ) -> Plan:
        waiting: deque[tuple[SequentialTest[object], Ints]] = deque()

        def resume(test: SequentialTest[object], alarm: Any) -> None:
            with suppress(StopIteration):
                waiting.append((test, test.send(alarm)))

        for test in tests:
            resume(test, None)
        while not until() and (seated := self._seat(designer, waiting)):
            pairs = np.vstack([NO_PAIRS, *(pairs for _, pairs in seated.values())])
            deviated = yield designer.product(pairs, directed=True)
            self._odds_if_silent += np.log1p(-self._boldness)
            for agent, (test, pairs) in seated.items():
                alarm, null = bool(deviated[agent]), self._null(agent, len(pairs))
                if len(pairs):
                    self._odds[agent] += log_odds(alarm, with_ally(null, self._boldness), null)
                resume(test, alarm)

    def _seat(
        self, designer: Designer, waiting: deque[tuple[SequentialTest[object], Ints]]
    ) -> dict[int, tuple[SequentialTest[object], Ints]]:
        """Take out the tests that fit into one game, by the agent whose bit they need."""
        seated: dict[int, tuple[SequentialTest[object], Ints]] = {}
        degrees, controls = np.zeros(designer.n_agents, dtype=int), []
        for test, pairs in [waiting.popleft() for _ in range(len(waiting))]:
            if not len(pairs):
                controls.append((test, pairs))
                continue
            agent = pairs.item(1)
            if self._odds_if_silent <= DISMISSED and self._odds[agent] < self._striking:
                continue
            wider = degrees + np.bincount(pairs.ravel(), minlength=designer.n_agents)
            if agent in seated or wider.max() > designer.kind.max_degree:
                waiting.append((test, pairs))
            else:
                seated[agent], degrees = (test, pairs), wider
        idle = [agent for agent in designer.rng.permutation(len(degrees)) if agent not in seated]
        waiting.extendleft(controls[len(idle) :])
        return seated | dict(zip(idle, controls, strict=False))
