"""Chooses the bets of one attempt at a proof, and corrects the estimate if a claim fails."""

import numpy as np

from csl_env.designers.audit.odds import CONVINCED, DISMISSED
from csl_env.designers.audit.sequential import NO_PAIRS, SequentialTest, run_tests
from csl_env.designers.certified.contract import best_width
from csl_env.designers.certified.proof import Claim, Proof
from csl_env.designers.certified.search import Search
from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.certificate import Certificate
from csl_env.designers.machinery.plans import Asking
from csl_env.support.arrays import Ints

PRIOR_GAMES = 4  # the weight of the expected rate in a claim's forecast
CAUTION = 0.05  # forecasts keep this share of the way to the edge, so one surprise costs little


class Attempt:
    def __init__(self, designer: Designer, search: Search, terms: Certificate) -> None:
        self._designer, self._search, self._terms = designer, search, terms
        self._hopeless = False  # some strangers are too noisy for these terms
        self._shaken = False  # the estimate has changed

    def run(self, number: int) -> Asking[bool]:
        """Whether the estimate was proved."""
        designer, search = self._designer, self._search
        links, blocks = search.links(), search.blocks()
        width, _ = best_width(search.background, self._terms, max(map(len, blocks), default=1))
        blocks = [
            part for block in blocks for part in np.array_split(block, -(-len(block) // width))
        ]
        games: list[Ints] = []
        yield from run_tests(designer, [self._pad(link, games, blocks) for link in links])
        self._proof = Proof(designer.estimate, games, blocks, self._terms, number)
        tests = [*map(self._part, self._proof.blocks), *map(self._join, self._proof.links)]
        yield from run_tests(designer, tests, until=lambda: self._hopeless)
        return self._proof.holds and not self._shaken

    def _pad(self, link: Ints, games: list[Ints], blocks: list[Ints]) -> SequentialTest[None]:
        padding = yield from self._padding(link)
        games.append(np.vstack([link, padding[:-1]]))
        blocks.extend([padding] * bool(len(padding)))

    def _padding(self, pairs: Ints) -> SequentialTest[Ints]:
        padding = yield from self._search.find_padding(pairs)
        if padding is None:
            self._designer.give_up(
                f"allies lie low in games of under {self._terms.width} pairs, and no quiet pairs "
                "are left to fill such a game with"
            )
        return padding

    def _join(self, claim: Claim) -> SequentialTest[None]:
        allies = self._terms.allies
        ceiling = 1 - CAUTION * (1 - self._terms.strangers)
        forecasts = (min(allies, ceiling), ceiling)
        if not (
            yield from self._press(claim, min(allies, ceiling), forecasts, -CONVINCED, NO_PAIRS)
        ):
            self._shaken = True
            self._search.split_off(claim.pairs)

    def _part(self, claim: Claim) -> SequentialTest[None]:
        terms, size = self._terms, len(claim.pairs)
        padding = NO_PAIRS
        if size < terms.width:
            padding = (yield from self._padding(claim.pairs))[: terms.width - size]
        expected = self._search.background.rate(size + len(padding))
        ceiling = (
            terms.strangers
            if size == 1
            else max(terms.strangers, min(expected, terms.allies * (1 - CAUTION)))
        )
        forecasts = (min(ceiling, CAUTION * terms.allies) or CAUTION * terms.allies, ceiling)
        loss = -CONVINCED if size == 1 else DISMISSED
        if (yield from self._press(claim, expected, forecasts, loss, padding)):
            return
        if size > 1:
            for half in self._proof.split(claim):
                yield from self._part(half)
        elif (yield from self._search.try_pair(claim.pairs)):
            self._shaken = True
        else:
            self._hopeless = True

    def _press(
        self,
        claim: Claim,
        expected: float,
        forecasts: tuple[float, float],
        loss: float,
        padding: Ints,
    ) -> SequentialTest[bool]:
        """Bet until the claim is won, or its log-wealth has changed by `loss`."""
        start, alarms, games = claim.log_wealth, PRIOR_GAMES * expected, PRIOR_GAMES
        while not claim.won and claim.log_wealth > start + loss:
            forecast = max(forecasts[0], min(alarms / games, forecasts[1]))
            alarm = yield from claim.bet(forecast, padding)
            alarms, games = alarms + alarm, games + 1
            if claim.allied or len(claim.pairs) == 1:
                self._search.tally.record(claim.pairs.item(0), claim.pairs.item(1), alarm)
        return claim.won
