"""A table with one item a row and one bidder a column, or on request the other way round."""

import re
from collections.abc import Iterator
from itertools import compress, groupby

import numpy as np

from csl_env.support.arrays import Floats
from csl_env.support.checks import brief_list
from csl_lab.files.bids import FEWEST_ROWS, SUMMARY, Bids, report_summary, require_room
from csl_lab.files.headers import candidates, usual_roles
from csl_lab.files.names import SHEET_ERROR, Spellings
from csl_lab.files.numbers import is_missing, is_number, read_numbers
from csl_lab.files.rows import Row
from csl_lab.files.table import Table
from csl_lab.files.text import keyword

_LABEL = re.compile(r"unnamed:_0|(.*[_.])?id|index|row|(no|nr)\.|#")
_MEANT_AS_NUMBER = re.compile(rf"\W{{0,2}}\d[\d.,' ]*\D{{0,4}}|-?(?i:inf)|{SHEET_ERROR.pattern}")
_SUMMARY_COLUMN = re.compile(rf"{SUMMARY.pattern}|m(ax|in)(imum)?", re.IGNORECASE)


def read_wide(table: Table, known_names: list[str]) -> Bids:
    header = _without_titles(table.head)
    turned = "bidder" in table.columns
    label, places = _label_and_others(table, header, known_names, "bidder" if turned else "item")
    if not turned:
        titles = table.head.index(header) + 1
        require_room(table, header.line, table.source.count_rows() - titles, len(places))
    rows: list[Row] = []
    for row in table.below(header, range(header.extent)):
        if row.cells != header.cells[: header.extent] or is_number(header.cells[places[0]]):
            rows.append(row)
        size = len(rows), len(places)
        require_room(table, row.line, *(size[::-1] if turned else size))
    if not rows:
        table.problems.check()
        raise table.error(header.line, "there are no rows below the header")

    columns = list(zip(*(row.cells for row in rows), strict=True))
    words = [p for p in places if header.cells[p] not in known_names and _is_text(columns[p])]
    places = [place for place in places if place not in words]
    label = words[0] if label is None and words else label
    labels = [""] * len(rows) if label is None else list(columns[label])
    _require_wide(table, header, columns, label, places, words, known_names)
    amounts = _amounts(table, rows, places)
    filled = np.array([*map(bool, labels)]) | ~np.isnan(amounts).all(axis=1)
    if label is not None and filled.any():  # a row without a name or an amount, such as of units
        rows, labels = list(compress(rows, filled)), list(compress(labels, filled))
        amounts = amounts[filled]
    for row, name in zip(rows, labels, strict=True):
        if SUMMARY.fullmatch(name) or (row is rows[-1] and name and _ends_in_sums(amounts)):
            report_summary(table, row.line, name)
    if kept := [k for k, p in enumerate(places) if not _summarises(header.cells[p], amounts, k)]:
        places, amounts = [places[k] for k in kept], amounts[:, kept]

    names = labels if turned else [header.cells[place] for place in places]
    bidders = Spellings(table.problems, "name of a bidder")
    for place, name in enumerate(names):
        line = rows[place].line if turned else header.line
        if name in bidders.numbers:
            table.problems.add("repeated bidder", line, f"{name!r} appears twice", "rename one")
        bidders.add(line, name)
    table.problems.check()
    remarks = []
    if label is not None:
        role = "bidder" if turned else "item"
        remarks.append(f"Columns: {role}={header.cells[label] or '(the first)'}.")
    used = {label, *places}
    if skipped := [cell for place, cell in enumerate(header.cells) if cell and place not in used]:
        remarks.append(f"Skipped: {brief_list(skipped, 8)}.")
    form = f"wide form, one {'bidder' if turned else 'item'} a row"
    if turned:
        items = [f"the column {header.cells[place]!r}" for place in places]
        return Bids([*map(str, names)], amounts.T, form, " ".join(remarks), items)
    items = [f"line {row.line}" for row in rows]
    doubts = list(_header_doubts(table, header, label, names, amounts))
    hint = _as_long(header, columns, places) if label is None else ""
    return Bids([*map(str, names)], amounts, form, " ".join(remarks), items, True, doubts, hint)


def _header_doubts(
    table: Table, header: Row, label: int | None, names: list[str], amounts: Floats
) -> Iterator[tuple[str, int, str]]:
    for column, name in enumerate(names):
        if " " in name and usual_roles(name.rpartition(" ")[2]) == {"aside"}:
            yield "names", column, "its header ends like one of a column beside the bids"
    titled = label is None or table.columns or usual_roles(header.cells[label])
    if not titled and all(map(str.isdecimal, names)) and not _counts_up(names, (0, 1)):
        low, high = np.fmin.reduce(amounts, axis=None), np.fmax.reduce(amounts, axis=None)
        if all(low / 2 <= float(name) <= 2 * high for name in names):
            yield "names", 0, f"line {header.line} looks like a row of amounts, not like a header"


def _as_long(header: Row, columns: list[tuple[str, ...]], places: list[int]) -> str:
    """How to read it with one bid a row. A role that several columns could have is left open."""
    rows = len(columns[0])
    repeating = [p for p in places if 1 < len(set(columns[p])) <= rows / 2]
    items = [p for p in repeating if len(list(groupby(columns[p]))) == len(set(columns[p]))]
    if len(places) < 3 or not items:
        return ""
    bidders = [place for place in repeating if place not in items]
    values = [place for place in places if place not in repeating]
    roles = {"item": items, "bidder": bidders, "value": values}
    named = (f"{r}={header.cells[p[0]] if len(p) == 1 else '...'}" for r, p in roles.items())
    return f"read one bid a row, with --columns '{','.join(named)}'"


def _without_titles(rows: list[Row]) -> Row:
    """A title is one cell of text above a wider table, or is narrower than a row of names."""
    for position, row in enumerate(rows[:20]):
        wider = [other for other in rows[position + 1 : 21] if other.extent > row.extent]
        if not any(
            row.start == row.extent - 1
            or (
                all(other.cells[other.start + 1 : other.extent])
                and not any(map(is_number, other.cells))
            )
            for other in wider
        ):
            return row
    return rows[0]


def _label_and_others(
    table: Table, header: Row, known_names: list[str], role: str
) -> tuple[int | None, list[int]]:
    """By the header alone: the column that names the rows, and those that may hold amounts."""
    names, known = header.cells[: header.extent], set(known_names)
    given = candidates(names, role, table.columns) if table.columns else []
    if table.columns and (len(table.columns) > 1 or len(given) != 1):
        raise table.lacks(header, "with one bid a row, all three columns are needed")
    labels, places = list(given[0][:1]) if given else [], []
    sample, left_out = table.sample(header), table.skipped(header)
    if role == "bidder":  # a row for each bidder may also give its coalition
        left_out += [
            each[0]
            for each in candidates(
                names, "coalition", {k: v for k, v in table.given.items() if k == "coalition"}
            )
        ]
    # A sheet's table need not begin in its first column.
    start = next(p for p, name in enumerate(names) if name or not sample or any(sample[p]))
    for place, name in enumerate(names):
        if place < start or place in left_out:
            continue
        roles = usual_roles(name) if name not in known else None
        if given and place in given[0]:
            continue
        if (
            roles
            and place == start
            and "bidder" in roles
            and not any(map(usual_roles, names[start + 1 :]))
        ):
            raise table.error(header.line, _turned(name))
        if roles and roles & {"bidder", "value"}:
            raise table.lacks(header, f"with {name!r}, this seems to be one bid a row")
        if roles is not None and (
            "item" in roles or _LABEL.fullmatch(keyword(name)) or (not name and place == start)
        ):
            labels.insert(0 if given else len(labels), place)
        elif not (roles and "aside" in roles):
            places.append(place)
    if not places:
        raise table.lacks(header, "no column is left for a bidder")
    return (labels[-1] if labels else None), places


def _require_wide(
    table: Table,
    header: Row,
    columns: list[tuple[str, ...]],
    label: int | None,
    places: list[int],
    words: list[int],
    known_names: list[str],
) -> None:
    """Refuse a table that could as well be read in another way."""
    names = [header.cells[place] for place in places]
    if not places:
        raise table.lacks(header, "no column holds numbers")
    if table.columns:
        return
    first = columns[places[0] if label is None else label]
    if all(is_number(name) or not name for name in names) and not (
        _counts_up(names, (0, 1))
        or set(names) == set(known_names)
        or (label is not None and _titles_numbered_bidders(header.cells[label], first, names))
    ):
        raise table.error(
            header.line,
            "expected a header with the bidders' names, not numbers; there seems to be no header. "
            "With one bid a row, give the columns' positions, from 1, as in "
            "--columns 'item=...,bidder=...,value=...'",
        )
    if label is not None and known_names and set(known_names) <= set(first) - set(names):
        raise table.error(header.line, _turned(header.cells[label]))
    if label is None and names[0] not in known_names and len(names) > 1 and _numbers_rows(first):
        raise table.error(
            header.line,
            f"the column {names[0]!r} counts the rows. If it names the items, give "
            f"--columns 'item={names[0]}'; if a bidder, move it right",
        )
    others = [columns[p] for p in (*words, *places) if columns[p] is not first]
    lone_bidder = len(places) == 1 and set(words) - {label}
    if not set(names) <= set(known_names) and (lone_bidder or _pairs_up(first, others)):
        wide = "" if label is None else f" (if not, give --columns 'item={header.cells[label]}')"
        raise table.lacks(header, f"this may be one bid a row{wide}")


def _titles_numbered_bidders(title: str, labels: tuple[str, ...], names: list[str]) -> bool:
    """Bidders may have whole numbers for names, beside a title that is none of the labels."""
    whole = all(re.fullmatch(r"\d*(\.0)?", name) for name in names)
    return not is_number(title) and (bool(usual_roles(title)) or (whole and title not in labels))


def _turned(column: str) -> str:
    return (
        f"the bidders seem to be in the rows, not the columns. If each row is a bidder and each "
        f"other column an item, give --columns 'bidder={column}'"
    )


def _is_text(cells: tuple[str, ...]) -> bool:
    distinct = [cell for cell in set(cells) if not is_missing(cell)]
    return bool(distinct) and not any(
        is_number(cell) or _MEANT_AS_NUMBER.fullmatch(cell) for cell in distinct
    )


def _counts_up(cells: list[str], starts: tuple[int, ...]) -> bool:
    return any(cells == [str(i + start) for i in range(len(cells))] for start in starts)


def _numbers_rows(cells: tuple[str, ...]) -> bool:
    whole = cells[0].isdecimal() and len(cells[0]) < 20
    return len(cells) >= FEWEST_ROWS and whole and _counts_up(list(cells), (int(cells[0]),))


def _pairs_up(first: tuple[str, ...], others: list[tuple[str, ...]]) -> bool:
    """Whether the first column repeats like items, and another recurs like their bidders."""
    rows = len(first)
    if len(others) < 2 or rows < FEWEST_ROWS or not 1 < len(set(first)) <= rows / 2:
        return False
    # Small whole amounts repeat too, but not in runs.
    if all(map(is_number, set(first))) and len(list(groupby(first))) > len(set(first)):
        return False
    return any(
        len(set(other)) < rows == len(set(zip(first, other, strict=True))) and all(other)
        for other in others
    )


def _amounts(table: Table, rows: list[Row], places: list[int]) -> Floats:
    filled = np.array([[not is_missing(row.cells[p]) for p in places] for row in rows])
    down, across = filled.nonzero()
    cells = [rows[i].cells[places[k]] for i, k in zip(down.tolist(), across.tolist(), strict=True)]
    lines = np.array([row.line for row in rows])[down].tolist()
    amounts = np.full(filled.shape, np.nan)
    amounts[filled] = read_numbers(
        cells, lines, table.source.delimiter, table.problems, table.doubt
    )
    return amounts


def _ends_in_sums(amounts: Floats) -> bool:
    """In whatever language the row is labelled."""
    sums = np.nansum(amounts[:-1], axis=0)
    telling = len(amounts) >= FEWEST_ROWS and np.count_nonzero(sums) > 1
    return bool(telling and np.allclose(np.nan_to_num(amounts[-1]), sums, atol=0))


def _summarises(name: str, amounts: Floats, column: int) -> bool:
    """Total is also a firm, and Max a name, so the numbers decide."""
    if not _SUMMARY_COLUMN.fullmatch(name) or amounts.shape[1] < 3:
        return False
    others = np.ma.masked_invalid(amounts[:, :column] if column > 1 else amounts[:, column + 1 :])
    summaries = (others.sum(axis=1), others.mean(axis=1), others.max(axis=1), others.min(axis=1))
    own = np.nan_to_num(amounts[:, column])
    return any(np.allclose(each.filled(0), own, rtol=0.01, atol=0) for each in summaries)
