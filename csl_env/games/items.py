"""The stream of items that arrive for auction."""

import numpy as np
from numpy.typing import ArrayLike

from csl_env.arrays import Floats, Ints, read_only
from csl_env.checks import InputError
from csl_env.games.auction import Item, checked_item
from csl_env.games.tables import two_highest

BATCH = 32  # items drawn at once


def value_table(given: ArrayLike) -> Floats:
    """A checked table, one item a row and one bidder a column, scaled into [0, 1]."""
    try:
        table = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError("values must be a rectangular table of numbers") from None
    if table.ndim != 2 or not table.size:
        raise InputError(f"values must be a table of items by bidders, not the shape {table.shape}")
    if len(bad := np.argwhere(~(np.isfinite(table) & (table >= 0)))):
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


class Arrivals:
    """A stream's items one by one. Drawing and ranking them ahead, in batches, is far cheaper."""

    def __init__(self, stream: ItemStream) -> None:
        self._stream = stream
        self._ahead: list[tuple[Floats, Item]] = []
        self._last: tuple[Floats, Item] | None = None

    def next(self) -> Floats:
        if not self._ahead:
            values = read_only(self._stream.draw(BATCH))
            top, highest, second = two_highest(values)
            items = map(Item, (top % values.shape[1]).tolist(), highest.tolist(), second.tolist())
            self._ahead = list(zip(values, items, strict=True))[::-1]
        self._last = self._ahead.pop()
        return self._last[0]

    def check(self, given: ArrayLike, n_agents: int) -> tuple[Floats, Item]:
        """`checked_item`, which the item that has just arrived does not need."""
        last = self._last
        return last if last and given is last[0] else checked_item(given, n_agents)
