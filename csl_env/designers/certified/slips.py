"""A last look at the alarms that the search took for slips. It can only withhold an answer."""

import numpy as np

from csl_env.designers.audit.group_search import only_whole
from csl_env.designers.audit.sequential import SequentialTest
from csl_env.designers.machinery.base import Designer
from csl_env.support.arrays import Ints

MAX_WIDTH = 64  # each round plays up to this many single pairs


def confirm_slips(designer: Designer, agents: Ints, null: float) -> SequentialTest[None]:
    """Strangers slip as often in games of one pair as in a wide game. Allies who collude only in
    wide games do not, and halving cannot find them. So this compares the two. `null` is the alarm
    rate of games that test nobody."""
    game = designer.kind.cover(agents[:MAX_WIDTH])[0]
    strangers = game[np.not_equal(*designer.labels[game.T])]
    game = designer.rng.permutation(strangers)[:MAX_WIDTH]
    if len(game) > 1 and (yield from only_whole(game, lambda: _any_alone(game), null)):
        designer.give_up(
            f"{len(game)} pairs of supposed strangers raise more alarms in one game than one at a "
            "time, so allies may hide among them"
        )


def _any_alone(pairs: Ints) -> SequentialTest[bool]:
    for pair in pairs:
        if (yield pair[None]):
            return True
    return False
