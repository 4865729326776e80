"""How often each two categories occur in the same step, for all pairs of agents at once."""

import numpy as np

from csl_env.support.arrays import Array, Ints
from csl_env.support.checks import InputError

MOST_CELLS = 30_000_000  # in the tables of counts of all pairs together
AT_ONCE = 2_000_000  # numbers, in the indicators of some steps


def require_room(cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(
            f"the pairs' actions and states make over {MOST_CELLS:,} combinations, which is the "
            "limit: use fewer agents, actions or states"
        )


def joint_counts(first: Ints, second: Ints, sizes: tuple[int, int]) -> Ints:
    """By a category of the first, one of the second, and the agents who have them.

    Both are by agent and step, and an absent agent has no category.
    """
    n, (m, steps) = len(first), second.shape
    counts = np.zeros((sizes[0] * n, sizes[1] * m), np.int32)
    stride = max(1, AT_ONCE // max(n * sizes[0], m * sizes[1]))
    for start in range(0, steps, stride):
        rows = _indicators(first[:, start : start + stride], sizes[0])
        columns = (
            rows if second is first else _indicators(second[:, start : start + stride], sizes[1])
        )
        counts += (rows @ columns.T).astype(np.int32)
    return counts.reshape(sizes[0], n, sizes[1], m).swapaxes(1, 2)


def _indicators(categories: Ints, size: int) -> Array:
    flags = categories == np.arange(size, dtype=categories.dtype)[:, None, None]
    return flags.reshape(-1, categories.shape[1]).astype(np.float32)
