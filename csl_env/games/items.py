"""Items for auction, and the stream in which they arrive."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from csl_env.support.arrays import Floats, Ints, read_only
from csl_env.support.checks import InputError


def checked_item(given: ArrayLike, n_agents: int) -> tuple[Floats, "Item"]:
    """A float64 copy of an item's values, which must be one non-negative number an agent."""
    what = "an item's values"
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers, one for each agent") from None
    if values.shape != (n_agents,):
        raise InputError(f"{what} must be {n_agents} numbers, not the shape {values.shape}")
    # argmin and argmax stop at a NaN, and cost less than a pass of isfinite.
    item, lowest = Item.of(values), values.argmin()
    if not (values.item(lowest) >= 0 and item.highest < math.inf):
        agent = item.top if values.item(lowest) >= 0 else lowest
        shown = "NaN" if math.isnan(values[agent]) else values[agent]
        raise InputError(f"{what} must be finite and not negative; agent {agent} has {shown}")
    return values, item


class Item(NamedTuple):
    """An item's top bidder and its two highest values."""

    top: int
    highest: float
    second: float

    @classmethod
    def of(cls, values: Floats) -> "Item":
        top = int(values.argmax())
        rest = values.copy()
        rest[top] = 0
        return cls(top, values.item(top), rest.item(rest.argmax()))

    @property
    def stake(self) -> float:
        """What the top bidder's coalition can gain by colluding in a gadget auction."""
        return self.highest - self.second


def designed_item(agent: int, n_agents: int) -> tuple[Floats, Item]:
    """The item that is worth 1 to this agent and nothing to the others."""
    values = np.zeros(n_agents)
    values[agent] = 1
    return values, Item(agent, 1.0, 0.0)


def value_table(given: ArrayLike) -> Floats:
    """A checked table, one item a row and one bidder a column, scaled into [0, 1]."""
    try:
        table = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError("values must be a rectangular table of numbers") from None
    if table.ndim != 2 or not table.size:
        raise InputError(f"values must be a table of items by bidders, not the shape {table.shape}")
    bad = np.argwhere(~(np.isfinite(table) & (table >= 0)))
    if len(bad):
        item, bidder = bad[0]
        raise InputError(
            f"values must be finite and not negative (no NaN), but item {item} has "
            f"{table[item, bidder]} for bidder {bidder}"
        )
    return read_only(table / (table.max() or 1))


class ItemStream:
    """Uniform random values, or a table's rows in a new random order on each pass."""

    def __init__(self, n_agents: int, rng: np.random.Generator, table: Floats | None) -> None:
        self._n_agents = n_agents
        self._rng = rng
        self._table = table
        self._rows_left: list[int] = []

    def draw(self, count: int) -> Floats:
        """The next items, one a row."""
        if self._table is None:
            return self._rng.random((count, self._n_agents))
        return self._table[[self._next_row(len(self._table)) for _ in range(count)]]

    def next_item(self) -> Floats:
        """The values of the next item."""
        if self._table is None:
            return self._rng.random(self._n_agents)
        return self._table[self._next_row(len(self._table))]

    def _next_row(self, rows: int) -> int:
        if not self._rows_left:
            self._rows_left = self._rng.permutation(rows).tolist()
        return self._rows_left.pop()

    def possible_top_bidders(self) -> Ints | None:
        """Who has the sole highest value for some item; None if anyone may."""
        if self._table is None:
            return None
        highest = self._table.max(axis=1, keepdims=True)
        is_top = (self._table == highest) & (highest > 0)
        return np.flatnonzero(is_top[is_top.sum(axis=1) == 1].any(axis=0))
