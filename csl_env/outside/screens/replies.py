"""Whether one agent's last action foretells another's next, beyond that one's own past."""

import numpy as np

from csl_env.outside.screens.counting import joint_counts, require_room
from csl_env.outside.screens.log import ABSENT, Log
from csl_env.outside.screens.scores import Method
from csl_env.support.arrays import Floats, Ints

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
    counts = np.arange(last.shape[1] + 1)
    of_one, of_all = (gammaln(counts + half) - gammaln(half) for half in (0.5, size / 2))

    def log_chance(tables: Ints) -> Floats:
        """Of all that the forecaster saw. Each table is by past, action, and further axes."""
        by_past = of_one.take(tables).sum(axis=1) - of_all.take(tables.sum(axis=1, dtype=np.int32))
        return by_past.sum(axis=0)

    def score(last: Ints) -> Floats:
        tables = joint_counts(outcomes, last, (n_outcomes, size)).reshape(-1, size, size, n, n)
        factors = log_chance(tables).sum(axis=0) - log_chance(tables.sum(axis=2, dtype=np.int32))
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
