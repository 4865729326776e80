"""Sequential tests that take turns, so that one piece of code fits every game.

A sequential test yields the pairs to play, and is sent the alarm. It never sees an item, but waits
for one that the first agent of its pairs values most.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Generator, Iterable
from typing import Any, TypeVar

import numpy as np

from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.plans import NEXT_ITEM, NOBODY, Plan
from csl_env.support.arrays import Ints

Result = TypeVar("Result")
SequentialTest = Generator[Ints, bool, Result]
NO_PAIRS: Ints = np.empty((0, 2), dtype=int)


def run_tests(
    designer: Designer,
    tests: Iterable[SequentialTest[object]],
    until: Callable[[], bool] = lambda: False,
    stands_for: Ints | None = None,
) -> Plan:
    """A top bidder may take the place of the agent whom it `stands_for`, which saves waiting."""
    arriving = designer.kind.random_items
    # Tests wait by the top bidder that they need; under None, any turn will do.
    waiting: defaultdict[int | None, deque[tuple[SequentialTest[object], Ints]]] = defaultdict(
        deque
    )

    def resume(test: SequentialTest[object], alarm: Any) -> int:
        try:
            pairs = test.send(alarm)
        except StopIteration:
            return 0
        waiting[pairs.item(0) if arriving and len(pairs) else None].append((test, pairs))
        return 1

    running = sum(resume(test, None) for test in tests)
    while running and not until():
        top: Any = (yield NEXT_ITEM).top if arriving else None
        wanted = top if top is None or stands_for is None else stands_for.item(top)
        if queue := waiting[wanted] or waiting[None]:
            test, pairs = queue.popleft()
            if wanted != top:
                pairs = np.where(pairs == wanted, top, pairs)
            running += resume(test, (yield designer.product(pairs))) - 1
        else:
            yield designer.probe(top or 0, NOBODY)
