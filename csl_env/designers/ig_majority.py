"""The obvious defence against noise: the paper's designer, with every game repeated."""

from collections import defaultdict

from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.plans import NEXT_ITEM, Plan
from csl_env.games.kinds import games_with
from csl_env.support.checks import InputError, whole_number


class MajorityIG(Designer):
    """The paper's designer, following the majority of `repeats` plays of each game."""

    fits = games_with()

    def __init__(self, repeats: int = 11) -> None:
        self._repeats = whole_number("repeats", repeats, 1)
        if not repeats % 2:
            raise InputError(f"repeats must be odd, so that there is a majority, not {repeats}")

    def default_budget(self) -> int:
        return self._repeats * super().default_budget()

    def plan(self) -> Plan:
        paper = self.delegate(self.kind.paper_designer).plan()
        # An item cannot be sold again, so a group's votes wait for its next one.
        votes: defaultdict[int | None, list[bool]] = defaultdict(list)
        reply, group = None, None
        while True:
            try:
                question = paper.send(reply)
            except StopIteration:
                return
            if question is NEXT_ITEM:
                reply = yield NEXT_ITEM
                group = self.labels.item(reply.top)
                continue
            votes[group].append((yield question))
            while group is None and len(votes[group]) < self._repeats:
                votes[group].append((yield question))
            complete = len(votes[group]) == self._repeats
            reply = 2 * sum(votes.pop(group)) > self._repeats if complete else None
