"""Follows the alarms among supposed strangers to their source.

Strangers' slips are spread over all pairs, so half of a game raises fewer alarms than the whole.
An allied pair that was missed keeps raising as many in one half, down to the pair itself.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from csl_env.designers.audit.background import Background
from csl_env.designers.audit.odds import (
    DISMISSED,
    PATIENCE,
    SHYEST,
    Contrast,
    log_odds,
    stands_out,
    with_ally,
)
from csl_env.designers.audit.sequential import NO_PAIRS, SequentialTest
from csl_env.designers.machinery.base import halves
from csl_env.support.arrays import Ints

LEAD = 2.0  # log-odds of holding a source of alarms, at which a half is followed
BOLD = 0.5  # allies who only avoid narrow games take most of their other chances


def no_padding(block: Ints) -> SequentialTest[Ints | None]:
    return NO_PAIRS
    yield


class GroupSearch:
    """`suspects` collects single pairs that raise too many alarms, and wider blocks that raise
    alarms while their halves are silent.

    Games narrower than `width` are filled up with the pairs that `find_padding` returns. A
    single pair is left to the `judge`, if there is one. A game is played up to `patience` times.
    """

    def __init__(
        self,
        background: Background,
        boldness: float = SHYEST,
        width: int = 1,
        find_padding: Callable[[Ints], SequentialTest[Ints | None]] = no_padding,
        judge: Callable[[Ints], SequentialTest[bool]] | None = None,
        patience: int = PATIENCE,
    ) -> None:
        self._patience = patience
        self._background, self._boldness = background, boldness
        self._width, self._find_padding, self._judge = width, find_padding, judge
        self.suspects: list[Ints] = []
        self.closing_in = 0  # the searches that have come down to a last test
        self.called_off = False  # from then on, only those searches go on
        self.followed = False  # whether any block raised alarms that flipped bits do not explain

    def search(self, block: Ints) -> SequentialTest[None]:
        padding: Ints | None = NO_PAIRS
        parts, boldness = [block], SHYEST
        while not self.called_off:
            if min(map(len, parts)) + len(padding) < self._width:  # type: ignore[arg-type]
                padding = yield from self._find_padding(block)
            if padding is None:
                return
            games = [fill(part, padding, self._width) for part in parts]
            leader = yield from self._race(games, boldness)
            if leader is None:
                if len(parts) == 1:
                    return
                whole, null = fill(block, padding, self._width), self._background.rate(0)
                if (yield from only_whole(whole, partial(_either, *games), null)):
                    self.suspects.append(block)
                return
            block, boldness, self.followed = parts[leader], self._boldness, True
            if len(block) == 1:
                null = self._background.rate(self._width, margin=1)
                self.closing_in += 1
                test = self._judge or partial(stands_out, null=null, boldness=boldness)
                if (yield from test(games[leader])):
                    self.suspects.append(block)
                self.closing_in -= 1
                return
            parts = list(halves(block))

    def _race(self, games: list[Ints], boldness: float) -> SequentialTest[int | None]:
        """The first of the games to raise more alarms than a game without pairs would."""
        null = self._background.rate(0)
        odds = [0.0] * len(games)
        for _ in range(self._patience * len(games)):
            best = odds.index(max(odds))
            if odds[best] <= DISMISSED:
                break
            odds[best] += log_odds((yield games[best]), with_ally(null, boldness), null)
            if odds[best] >= LEAD:
                return best
        return None


def only_whole(
    whole: Ints, parts: Callable[[], SequentialTest[bool]], null: float
) -> SequentialTest[bool]:
    """Whether a game raises more alarms than its parts do between them. `parts` plays them once,
    and `null` is the alarm rate of games that test nobody."""
    if not (yield from stands_out(whole, null, BOLD)):
        return False
    contrast = Contrast()
    while contrast.open:
        contrast.record((yield whole), (yield from parts()))
    return contrast.won


def _either(first: Ints, second: Ints) -> SequentialTest[bool]:
    return (yield first) | (yield second)


def fill(pairs: Ints, padding: Ints, width: int) -> Ints:
    """The pairs, and as much of the padding as makes a game of this width."""
    return pairs if len(pairs) >= width else np.vstack([pairs, padding[: width - len(pairs)]])
