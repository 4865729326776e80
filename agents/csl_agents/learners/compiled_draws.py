"""`warm_up.draw_rounds`, compiled so that it keeps up with a compiled learner."""

import numpy as np

from csl_agents.plumbing.compiling import compiled, inlined
from csl_env.arrays import Bools, Ints

BLOCK = 4


@inlined
def up_to(rng: np.random.Generator, highest: int) -> int:
    """A random number from 0 to `highest`, drawn just as NumPy's `shuffle` draws it."""
    mask = 1
    while mask < highest:
        mask = 2 * mask + 1
    while True:
        number = int(rng.integers(0, 2**32, dtype=np.uint32)) & mask
        if number <= highest:
            return number


@compiled
def draw_rounds(rng: np.random.Generator, n_agents: int, blocks: int) -> tuple[Ints, Bools]:
    """The shuffle is written out, as Numba's own takes five times as long for two agents."""
    orders = np.empty((blocks * BLOCK, n_agents), dtype=np.int64)
    directed = np.zeros(blocks * BLOCK, dtype=np.bool_)
    for first in range(0, len(orders), BLOCK):
        directed[first + rng.integers(0, BLOCK)] = True
        for row in range(first, first + BLOCK):
            for place in range(n_agents):
                orders[row, place] = place
            for place in range(n_agents - 1, 0, -1):
                other = up_to(rng, place)
                orders[row, place], orders[row, other] = orders[row, other], orders[row, place]
    return orders, directed
