"""A table with one bid a row."""

from collections.abc import Callable
from operator import itemgetter

import numpy as np

from csl_lab.files.bids import SUMMARY, Bids, report_summary, require_room
from csl_lab.files.headers import usual_roles
from csl_lab.files.names import NO_NAME, Spellings
from csl_lab.files.numbers import is_currency, is_missing, read_numbers, require_one_currency
from csl_lab.files.shape import is_key
from csl_lab.files.table import Header, Table
from csl_lab.files.text import keyword
from csl_lab.notes import counted

REPEATS: dict[str, Callable[[float, float], float]] = {
    "highest": max,
    "lowest": min,
    "last": lambda earlier, later: later,
}


def read_long(
    table: Table, header: Header, known_names: list[str], repeats: str | None, lowest_wins: bool
) -> Bids:
    problems, unnamed = table.problems, NO_NAME - set(known_names)
    described, lots = header.describe(), _lots(table, header)
    by_header, by_cells = _currency_columns(table, header)
    if currencies := by_header + by_cells:
        header = header._replace(places=header.places | {"currency": (currencies[0],)})
        described = header.describe() if by_header and not table.columns else described
    _skim_for_room(table, header, unnamed)
    items, bidders = Spellings(problems, "item"), Spellings(problems, "bidder")
    spots, lines, cells, units, nameless = [], [], [], [], 0
    for line, (item, bidder, cell, *unit) in table.select(header):
        if bidder in unnamed:  # such as a tender without bids, or a subtotal
            nameless += 1
            continue
        if SUMMARY.fullmatch(item):
            report_summary(table, line, item)
        spot = items.add(line, "" if item in NO_NAME else item), bidders.add(line, bidder)
        require_room(table, line, len(items.numbers), len(bidders.numbers))
        if not is_missing(cell):
            spots.append(spot)
            lines.append(line)
            cells.append(cell)
            units.append("" if is_missing("".join(unit)) else unit[0].upper())
    numbers = read_numbers(cells, lines, table.source.delimiter, problems, table.doubt)
    if by_header and not table.columns:
        require_one_currency(units, lines, problems)
    elif currencies and len({(s[0], u) for s, u in zip(spots, units, strict=True) if u}) > len(
        {spot[0] for spot, unit in zip(spots, units, strict=True) if unit}
    ):
        mixed = f"{header.name('currency')!r} gives one item several currencies"
        table.doubt("units", f"amounts were compared as they are, though {mixed}", "convert them")

    amounts = np.full((len(items.numbers), len(bidders.numbers)), np.nan)
    item_names, names = list(items.numbers), list(bidders.numbers)
    first_lines: dict[tuple[int, int], int] = {}
    for spot, line, number in zip(spots, lines, numbers.tolist(), strict=True):
        first = first_lines.setdefault(spot, line)
        if first == line or (lowest_wins and not amounts[spot]):
            amounts[spot] = number
        elif repeats is None:
            detail = f"{names[spot[1]]!r} already values {item_names[spot[0]]!r} on line {first}"
            problems.add("repeated bid", line, detail, _for_repeats(header, lots))
        elif number or not lowest_wins:  # an offer of 0 is none
            amounts[spot] = REPEATS[repeats](amounts[spot], number)
    problems.check()
    if not names:
        raise table.error(header.row.line, "there are no rows with a bidder below the header")
    if is_key(numbers):
        value = f"{header.name('value')!r} was read as the amounts, though it numbers the rows"
        table.doubt("keys", value, "name another column with --columns 'value=...'")
    named_lots = [place for place in lots if "item" in usual_roles(header.row.cells[place])]
    if named_lots:
        table.doubt("keys", "repeated bids were merged", _join_hint(header, named_lots))
    remarks = [described]
    if repeated := len(spots) - len(first_lines):
        remarks.append(f"{counted(repeated, 'repeated bid')}: the {repeats} counts.")
    if nameless:
        remarks.append(f"Left out, as the bidder is blank or NA: {counted(nameless, 'row')}.")
    return Bids(
        names, amounts, "long form, one bid a row", " ".join(remarks), [*map(repr, item_names)]
    )


def _others(table: Table, header: Header) -> dict[int, tuple[str, ...]]:
    """The first cells of the columns that have no role, and that the user has not left out."""
    used = {place for places in header.places.values() for place in places}
    used.update(table.skipped(header.row))
    return {
        place: cells for place, cells in enumerate(table.sample(header.row)) if place not in used
    }


def _currency_columns(table: Table, header: Header) -> tuple[list[int], list[int]]:
    """Those that their header shows, and those that their cells show."""
    others = _others(table, header)
    return (
        [place for place in others if "currency" in usual_roles(header.row.cells[place])],
        [
            p
            for p, cells in others.items()
            if any(cells) and all(map(is_currency, filter(None, cells)))
        ],
    )


def _lots(table: Table, header: Header) -> list[int]:
    """The columns that would part the first repeated bids, and still leave bidders to compete."""
    sample = table.sample(header.row)
    if not sample:
        return []
    items, bidders = (
        list(zip(*(sample[p] for p in header.places[role]), strict=True))
        for role in ("item", "bidder")
    )
    rows = len(items)
    if len(set(zip(items, bidders, strict=True))) == rows:
        return []
    return [
        place
        for place, cells in _others(table, header).items()
        if len(set(zip(items, cells, bidders, strict=True))) == rows
        and len(set(zip(items, cells, strict=True))) <= 0.75 * rows
    ]


def _join_hint(header: Header, lots: list[int]) -> str:
    names = [header.row.cells[place] for place in lots]
    joined = f"--columns 'item={header.name('item')}+{names[0] if len(names) == 1 else '...'}'"
    return f"let {' or '.join(map(repr, names))} part the items, with {joined}"


def _for_repeats(header: Header, lots: list[int]) -> str:
    choice = f"choose with --repeats {'|'.join(REPEATS)}"
    return (
        f"{_join_hint(header, lots)}; only if they are bids on one item, {choice}"
        if lots
        else choice
    )


def _skim_for_room(table: Table, header: Header, unnamed: frozenset[str]) -> None:
    """Refuse a table that is too large before the slow reading. This never counts more names."""
    item_at, bidder_at = header.places["item"], header.places["bidder"]
    heading, last = keyword(header.row.cells[bidder_at[0]]), max(*item_at, *bidder_at)

    def reader(places: tuple[int, ...]) -> Callable[[list[str]], str]:
        cells_of = itemgetter(*places)
        return cells_of if len(places) == 1 else lambda cells: " / ".join(cells_of(cells))

    item_of, bidder_of = reader(item_at), reader(bidder_at)
    items: set[str] = set()
    bidders: set[str] = set()
    for line, cells in table.source.skim():
        if line <= header.row.line or len(cells) <= last:
            continue
        bidder = " ".join(bidder_of(cells).split())
        if bidder in bidders or not (
            bidder.strip("/ ") in unnamed or keyword(cells[bidder_at[0]]) == heading
        ):
            bidders.add(bidder)
            items.add(" ".join(item_of(cells).split()))
            require_room(table, line, len(items), len(bidders))
