"""Whether one agent's last action foretells another's next, beyond that one's own past."""

from collections.abc import Iterator

import numpy as np

from csl_env.outside.screens.counting import joint_counts, require_room
from csl_env.outside.screens.log import ABSENT, Log
from csl_env.outside.screens.scores import Method
from csl_env.support.arrays import Floats, Ints

IN_CACHE = 100_000  # counts, which are worked on at once
FEW_ACTIONS = 3  # with up to so many, an agent's own past is two moves, and otherwise one


def replies(log: Log) -> Method:
    """The log Bayes factor of two Krichevsky-Trofimov forecasters, summed over both directions.

    Both forecast an agent's action from its own past, and one also sees the other's last action.
    The test moves only that last action, so each agent's own past stays as it was.
    """
    from scipy.special import gammaln  # SciPy is slow to load

    n, size = len(log.actions), max(2, int(log.actions.max()) + 1)
    last, pairs = _earlier(log, 1), np.triu_indices(n, 1)
    pasts = (last + 1) * (size + 1) + (_earlier(log, 2) + 1) * (size <= FEW_ACTIONS)
    acts = (log.actions != ABSENT) & (np.diff(log.episodes, prepend=-1) == 0)
    kinds, numbers = np.unique(pasts[acts], return_inverse=True)
    outcomes = np.full(last.shape, ABSENT, np.int32)  # each is a past and the action after it
    outcomes[acts] = numbers * size + log.actions[acts]
    n_outcomes = max(1, len(kinds)) * size
    require_room(n * n * n_outcomes * size)
    blocks = np.array_split(outcomes, min(n, 1 + n * n * n_outcomes * size // IN_CACHE))
    counts = np.arange(last.shape[1] + 1)
    of_one, of_all = (gammaln(counts + half) - gammaln(half) for half in (0.5, size / 2))

    def log_chance(tables: Ints) -> Floats:
        """Of all that the forecaster saw. Each table is by past, action, and further axes."""
        tables = tables.astype(np.intp, order="C")  # which is the quickest to look up
        return of_one.take(tables).sum(axis=(0, 1)) - of_all.take(tables.sum(axis=1)).sum(axis=0)

    def tables_of(last: Ints) -> Iterator[Ints]:
        """By past, action, the other's last action, an agent of one block, and the other."""
        for own in blocks:
            yield joint_counts(own, last, (n_outcomes, size)).reshape(-1, size, size, len(own), n)

    # The test leaves absences in place, so the forecaster who sees no other always scores alike.
    blind = np.vstack([log_chance(each.sum(axis=2)) for each in tables_of(last)])

    def score(last: Ints) -> Floats:
        factors = np.vstack([log_chance(each).sum(axis=0) for each in tables_of(last)]) - blind
        return (factors + factors.T)[pairs]

    meetings = acts.astype(np.float32) @ (last != ABSENT).T.astype(np.float32)
    met = (meetings + meetings.T)[pairs] > 0
    return Method(last, last != ABSENT, score, met, np.ones(len(met)), is_log_odds=True)


def _earlier(log: Log, steps: int) -> Ints:
    """Each agent's action so many steps before, in the same episode."""
    earlier = np.full(log.actions.shape, ABSENT, np.int32)
    is_same = log.episodes[steps:] == log.episodes[:-steps]
    earlier[:, steps:] = np.where(is_same, log.actions[:, :-steps], ABSENT)
    return earlier
