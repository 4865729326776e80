"""A table of amounts as either form of file gives it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from csl_env.support.arrays import Floats
from csl_env.support.checks import MAX_AGENTS
from csl_lab.files.table import Table

MAX_CELLS = 25_000_000
FEWEST_ROWS = 4  # in which a pattern is taken for more than chance
_CUT = "Keep one market or one period of the table, or drop the bidders with the fewest bids"
SUMMARY = re.compile(r"(grand |sub[ -]?)?(totals?|sum|mean|average):?", re.IGNORECASE)


class Bids(NamedTuple):
    bidders: list[str]
    amounts: Floats  # an item a row; NaN where a bidder is absent
    form: str
    remarks: str
    items: list[str]  # as a message calls them
    wide: bool = False  # whether each bidder is a column
    doubts: Sequence[tuple[str, int, str]] = ()  # of a form's own: the kind, a bidder, the cause
    long_hint: str = ""  # how to read a wide table as a long one, if it can be


def require_room(table: Table, line: int, items: int, bidders: int) -> None:
    if bidders > MAX_AGENTS:
        raise table.error(
            line, f"the number of bidders is above the limit of {MAX_AGENTS:,}. {_CUT}"
        )
    if items * bidders > MAX_CELLS:
        raise table.error(
            line,
            f"{items:,} items x {bidders:,} bidders are above the limit of {MAX_CELLS:,}. {_CUT}",
        )


def report_summary(table: Table, line: int, label: str) -> None:
    table.problems.add("summary row", line, f"{label!r} is not an item", "remove the row")


def offers_as_values(offers: Floats) -> Floats:
    """Each item's offers, mirrored: the cheapest gets the dearest's amount, and gaps are kept."""
    cheapest, dearest = (each.reduce(offers, axis=1, keepdims=True) for each in (np.fmin, np.fmax))
    return dearest - offers + cheapest
