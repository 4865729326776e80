"""Bidders' valuations from a wide table, or from a long one with `item,bidder,value`."""

from pathlib import Path

import numpy as np

from csl_env.arrays import Floats
from csl_env.checks import MAX_AGENTS, whole_number
from csl_lab.files.numbers import BLANKS, is_number, read_numbers
from csl_lab.files.structure_file import Spellings
from csl_lab.files.text import Row, Table, keyword

MAX_CELLS = 25_000_000
LONG_COLUMNS = ("item", "bidder", "value")
ITEM_HEADERS = {"", "item", "items", "item_id", "id", "lot", "auction", "auction_id", "unnamed:_0"}
SUMMARY_ROWS = {"total", "sum", "mean", "average"}


def read_values(
    path: Path, encoding: str | None = None, known_names: list[str] | None = None
) -> tuple[list[str], Floats]:
    """The bidders' names, and their values with one item a row."""
    table = Table(path, encoding)
    rows = table.select(*LONG_COLUMNS)
    return _read_wide(table, known_names or []) if rows is None else _read_long(table, rows)


def _read_long(table: Table, rows: list[Row]) -> tuple[list[str], Floats]:
    items, bidders = Spellings(table, "item"), Spellings(table, "bidder")
    lines: dict[tuple[int, int], int] = {}
    for line, (item, bidder, _) in rows:
        cell = items.add(line, item), bidders.add(line, bidder)
        if lines.setdefault(cell, line) != line:
            raise table.error(line, f"{bidder!r} already values {item!r} on line {lines[cell]}")
    values = _empty_table(table, len(items.numbers), len(bidders.numbers))
    cells = [row.cells[2] for row in rows]
    values[tuple(np.array(list(lines)).T)] = read_numbers(table, cells, list(lines.values()))
    return list(bidders.numbers), values


def _read_wide(table: Table, known_names: list[str]) -> tuple[list[str], Floats]:
    header, *body = _without_titles(table.rows)
    if not body:
        raise table.error(header.line, "there are no rows below the header")
    if {"bidder", "value"} & set(map(keyword, header.cells)):
        raise table.error(header.line, "the long form needs the columns item, bidder and value")
    for row in body:
        table.check_width(row, header, at_least=header.extent)
    header, *body = _item_column_first([header, *body], known_names)
    start = int(_has_item_column(table, header, body, known_names))
    names = header.cells[start : header.extent]
    whole_number(f"the number of bidders in {table.path}", len(names), 1, MAX_AGENTS)
    if all(is_number(name) or not name for name in names) and not (
        _counts_up(names)
        or set(names) == set(known_names)
        or (start and not is_number(header.cells[0]))
    ):
        raise table.error(header.line, "expected a header with the bidders' names, not numbers")
    bidders = Spellings(table, "name of a bidder")
    for column, name in enumerate(names):
        if bidders.add(header.line, name) != column:
            raise table.error(header.line, f"the bidder {name!r} appears twice")
    if start and keyword(body[-1].cells[0]) in SUMMARY_ROWS:
        raise table.error(body[-1].line, f"{body[-1].cells[0]!r} is not an item: remove the row")
    body = [row for row in body if row.cells != header.cells or is_number(names[0])]
    values = _empty_table(table, len(body), len(names))
    cells = [cell for row in body for cell in row.cells[start : header.extent]]
    values.flat[:] = read_numbers(table, cells, [row.line for row in body for _ in names])
    return names, values


def _without_titles(rows: list[Row]) -> list[Row]:
    """A title is one cell of text above a wider table, or is narrower than a row of names."""
    for position, row in enumerate(rows[:20]):
        wider = [other for other in rows[position + 1 : 21] if other.extent > row.extent]
        if not any(
            row.extent == 1
            or (all(other.cells[1 : other.extent]) and not any(map(is_number, other.cells)))
            for other in wider
        ):
            return rows[position:]
    return rows


def _item_column_first(rows: list[Row], known_names: list[str]) -> list[Row]:
    """Wherever a column is headed as the item's, it must not be taken for a bidder."""
    names = rows[0].cells[: rows[0].extent]
    labels = [
        column
        for column, name in enumerate(names)
        if keyword(name) in ITEM_HEADERS and name not in known_names and (name or not column)
    ]
    if not any(labels):
        return rows
    order = labels[-1:] + [column for column in range(len(names)) if column not in labels]
    return [Row(line, [cells[column] for column in order]) for line, cells in rows]


def _has_item_column(table: Table, header: Row, body: list[Row], known_names: list[str]) -> bool:
    name, column = header.cells[0], [row.cells[0] for row in body]
    if name in known_names or header.extent == 1:
        return False
    if keyword(name) in ITEM_HEADERS:
        return True
    if len(body) > 1 and not any(is_number(c) or c.casefold() in {*BLANKS, "nan"} for c in column):
        return True
    if len(body) > 3 and _counts_up(column):
        raise table.error(
            header.line,
            f"the column {name!r} counts the rows; call it item or, if a bidder, move it right",
        )
    return False


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(i + start) for i in range(len(cells))] for start in (0, 1))


def _empty_table(table: Table, items: int, bidders: int) -> Floats:
    whole_number(f"the number of bidders in {table.path}", bidders, 1, MAX_AGENTS)
    whole_number(f"the number of items x bidders in {table.path}", items * bidders, 1, MAX_CELLS)
    return np.zeros((items, bidders))
