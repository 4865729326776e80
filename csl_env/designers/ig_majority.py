"""The obvious defence against noise: the paper's designer, with every game repeated."""

from collections import defaultdict

from csl_env.checks import InputError, whole_number
from csl_env.designers.auction_ig import AuctionIG
from csl_env.designers.base import Plan
from csl_env.designers.daig import DesignedAuctionIG
from csl_env.designers.graphical_ig import GraphicalIG
from csl_env.designers.ig import IterativeGrouping
from csl_env.games.rules import KINDS


class MajorityIG(AuctionIG, GraphicalIG, DesignedAuctionIG, IterativeGrouping):
    """Follows the majority of `repeats` plays of each game."""

    fits = tuple(KINDS)  # type: ignore[assignment]

    def __init__(self, repeats: int = 11) -> None:
        self._repeats = whole_number("repeats", repeats, 1)
        if not repeats % 2:
            raise InputError(f"repeats must be odd, so that there is a majority, not {repeats}")
        self._votes: defaultdict[int, list[bool]] = defaultdict(list)

    def plan(self) -> Plan:
        kind = self._rules.kind
        if kind.random_items:  # an item cannot be sold again, so the votes wait in _verdict
            return AuctionIG.plan(self)
        if kind.matching:
            return self._repeated(GraphicalIG.plan(self))
        paper = DesignedAuctionIG if self._rules.is_auction else IterativeGrouping
        return self._repeated(paper.plan(self))

    def _repeated(self, plan: Plan) -> Plan:
        verdict = None
        while True:
            try:
                question = plan.send(verdict)
            except StopIteration:
                return
            verdict = None
            while verdict is None:
                verdict = self._verdict(0, (yield question))

    def _verdict(self, group: int, deviated: bool) -> bool | None:
        self._votes[group].append(deviated)
        if len(self._votes[group]) < self._repeats:
            return None
        return 2 * sum(self._votes.pop(group)) > self._repeats

    def merge(self, x: int, y: int) -> None:
        self._votes.pop(self._labels.item(y), None)  # they were cast on a test that is now void
        super().merge(x, y)

    def _default_budget(self) -> int:
        return self._repeats * super()._default_budget()
