"""Comparisons that give the same answer on every processor.

Processors differ in the last bits of matrix products, logarithms and exponentials. Amounts that are
equal in theory then differ by a hair, in either direction. These functions count them as tied.
"""

import numpy as np

from csl_env.support.arrays import Floats, Ints

HAIR = 1e-9  # far above the rounding of float64, and far below any difference that matters


def exceeds(amount: float, other: float) -> bool:
    """Whether the amount is higher by more than a hair of the other's size."""
    return bool(amount > other + HAIR * abs(other))


def first_highest(amounts: Floats, scale: float | None = None) -> int:
    """The first place that is tied with the highest amount.

    A hair is measured against the `scale`, which by default is the size of the highest amount.
    """
    highest = amounts.item(amounts.argmax())
    margin = HAIR * (abs(highest) if scale is None else scale)
    return int((amounts >= highest - margin).argmax())


def descending(amounts: Floats) -> Ints:
    """The places of these non-negative amounts, highest first. Tied ones keep their order."""
    order = np.argsort(-amounts, kind="stable")
    ranked = amounts[order]
    lower = ranked[1:] < ranked[:-1] * (1 - HAIR)
    levels = np.zeros(len(order), dtype=int)
    levels[order[1:]] = lower.cumsum()
    return np.argsort(levels, kind="stable")
