"""The audit with which the robust designers end. It is short, unless it finds alarms to follow."""

from collections.abc import Callable

from csl_env.designers.audit.background import Background
from csl_env.designers.audit.group_search import GroupSearch
from csl_env.designers.audit.odds import PATIENCE, SHYEST, Contrast
from csl_env.designers.audit.sequential import NO_PAIRS, SequentialTest, run_tests
from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.plans import Plan
from csl_env.support.arrays import Ints

SHYNESS = 0.15  # missed allies are sought if they deviate this share as often as those found
WIDE_GAMES = 12  # their silences show how rarely strangers can be slipping
EMPTY_GAMES = 24  # and these how often a bit is flipped

Games = list[tuple[int, bool, int]]  # each width and outcome, with its count


class ShortAudit:
    """`boldness` is the share of their chances that the allies found so far take, and `earlier`
    are the games that were played among supposed strangers."""

    def __init__(self, boldness: float, earlier: Games) -> None:
        self._background, self._earlier = Background(), earlier
        self._group_search = GroupSearch(self._background, max(SHYEST, SHYNESS * boldness))
        self._wide: list[bool] = []
        self._findings: list[Ints] = []

    def run(
        self, designer: Designer, blocks: list[Ints], runner: Callable[..., Plan] = run_tests
    ) -> Plan:
        """Give up if these games of supposed strangers raise alarms that noise cannot explain."""
        group_search = self._group_search
        last = designer.games + 2 * PATIENCE * designer.games_per_question
        samples = [self._sample(block) for block in blocks[: designer.n_agents]]
        yield from runner(designer, samples, lambda: len(self._wide) >= WIDE_GAMES)
        # Missed allies inflate the alarms of the earlier games, and would hide under them. So
        # these count only if the wide games cannot tell how often strangers slip.
        telling = len(set(self._wide)) > 1
        for width, alarm, count in self._earlier:
            if not (width and telling):
                self._background.record(width, alarm, count)
        yield from runner(designer, [self._count_flip() for _ in range(EMPTY_GAMES * telling)])

        def enough() -> bool:
            # One block is followed to its end. Many would multiply the cost, so they share it.
            group_search.called_off = len(blocks) > 1 and designer.games >= last
            return bool(self._findings) or (group_search.called_off and not group_search.closing_in)

        searches = [self._search(block, 1 + telling) for block in blocks]
        yield from runner(designer, searches, enough)
        for suspect in self._findings:
            seen = "the groups of agents {} and {} raise alarms together".format(*suspect[0])
            if len(suspect) > 1:
                seen = f"a game of {len(suspect)} pairs raises alarms while its halves are silent"
            designer.give_up(
                f"supposed strangers raise alarms that noise does not explain: {seen}. Some "
                "allies may be lying low; the designer certified looks for them"
            )

    def _sample(self, block: Ints) -> SequentialTest[None]:
        while True:
            self._wide.append((yield block))
            self._background.record(len(block), self._wide[-1])

    def _count_flip(self) -> SequentialTest[None]:
        self._background.record(0, (yield NO_PAIRS))

    def _search(self, block: Ints, tries: int) -> SequentialTest[None]:
        """If strangers rarely slip, a search that lost track of the alarms is tried again."""
        group_search = self._group_search
        for _ in range(tries):
            yield from group_search.search(block)
            while group_search.suspects:
                suspect, contrast = group_search.suspects.pop(), Contrast()
                group_search.closing_in += 1
                while contrast.open:  # so few empty games may have understated the flips
                    contrast.record((yield suspect), (yield NO_PAIRS))
                group_search.closing_in -= 1
                self._findings += [suspect] * contrast.won
            if not group_search.followed:
                return
