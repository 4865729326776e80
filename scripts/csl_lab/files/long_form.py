"""A table with one bid a row."""

from collections.abc import Callable

import numpy as np

from csl_lab.files.bids import SUMMARY, Bids, report_summary, require_room
from csl_lab.files.headers import candidates
from csl_lab.files.names import NO_NAME, Spellings
from csl_lab.files.numbers import is_missing, read_numbers, require_one_currency
from csl_lab.files.problems import counted
from csl_lab.files.table import Header, Table
from csl_lab.files.text import keyword

REPEATS: dict[str, Callable[[float, float], float]] = {
    "highest": max,
    "lowest": min,
    "last": lambda earlier, later: later,
}


def read_long(
    table: Table, header: Header, known_names: list[str], repeats: str | None, lowest_wins: bool
) -> Bids:
    problems, unnamed = table.problems, NO_NAME - set(known_names)
    if not table.columns and (places := candidates(header.row.cells, "currency", {})):
        header = header._replace(places=header.places | {"currency": places[0]})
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
    numbers = read_numbers(cells, lines, table.source.delimiter, problems)
    require_one_currency(units, lines, problems)

    amounts = np.full((len(items.numbers), len(bidders.numbers)), np.nan)
    item_names, names = list(items.numbers), list(bidders.numbers)
    first_lines: dict[tuple[int, int], int] = {}
    for spot, line, number in zip(spots, lines, numbers.tolist(), strict=True):
        if (first := first_lines.setdefault(spot, line)) == line or (
            lowest_wins and not amounts[spot]
        ):
            amounts[spot] = number
        elif repeats is None:
            detail = f"{names[spot[1]]!r} already values {item_names[spot[0]]!r} on line {first}"
            problems.add("repeated bid", line, detail, f"choose with --repeats {'|'.join(REPEATS)}")
        elif number or not lowest_wins:  # an offer of 0 is none
            amounts[spot] = REPEATS[repeats](amounts[spot], number)
    problems.check()
    if not names:
        raise table.error(header.row.line, "there are no rows with a bidder below the header")
    remarks = [header.describe()]
    if repeated := len(spots) - len(first_lines):
        remarks.append(f"{counted(repeated, 'repeated bid')}: the {repeats} counts.")
    if nameless:
        remarks.append(f"Left out, as the bidder is blank or NA: {counted(nameless, 'row')}.")
    return Bids(names, amounts, "long form, one bid a row", " ".join(remarks))


def _skim_for_room(table: Table, header: Header, unnamed: frozenset[str]) -> None:
    """Refuse a table that is too large before the slow reading. This never counts more names."""
    item_at, bidder_at = header.places["item"][0], header.places["bidder"][0]
    heading, last = keyword(header.row.cells[bidder_at]), max(item_at, bidder_at)
    items: set[str] = set()
    bidders: set[str] = set()
    for line, cells in table.source.skim():
        if line <= header.row.line or len(cells) <= last:
            continue
        bidder = " ".join(cells[bidder_at].split())
        if bidder in bidders or not (bidder in unnamed or keyword(bidder) == heading):
            bidders.add(bidder)
            items.add(" ".join(cells[item_at].split()))
            require_room(table, line, len(items), len(bidders))
