"""Bidders' valuations from a long or a wide table of bids."""

from pathlib import Path

import numpy as np

from csl_env.support.arrays import Floats
from csl_lab.files.bids import offers_as_values
from csl_lab.files.headers import Columns
from csl_lab.files.long_form import read_long
from csl_lab.files.names import first_few
from csl_lab.files.shape import check_bids
from csl_lab.files.table import Table
from csl_lab.files.wide_form import read_wide
from csl_lab.notes import counted, note

ROLES = ("item", "bidder", "value")


def read_values(
    path: Path,
    encoding: str | None = None,
    known_names: list[str] | None = None,
    columns: Columns | None = None,
    lowest_wins: bool = False,
    repeats: str | None = None,
) -> tuple[list[str], Floats]:
    """The bidders' names, and their values with one item a row; 0 where a bidder is absent."""
    table = Table(path, encoding, ROLES, columns or {})
    if header := table.find_header():
        bids = read_long(table, header, known_names or [], repeats, lowest_wins)
    else:
        bids = read_wide(table, known_names or [])
    check_bids(table, bids, known_names or [])
    amounts, rule = bids.amounts, "The highest value tops an item; for offers, add --lowest-wins."
    if lowest_wins:
        rule, zeros = "The lowest offer tops an item.", amounts == 0
        if zeros.any():
            rule += f" Read as absent: {counted(int(zeros.sum()), 'offer')} of 0."
        amounts = offers_as_values(np.where(zeros, np.nan, amounts))
    size = f"{counted(len(amounts), 'item')}, {counted(len(bids.bidders), 'bidder')}"
    parts = [f"{path}: {bids.form}; {size}.", bids.remarks, f"Bidders: {first_few(bids.bidders)}."]
    note(" ".join(filter(None, [*parts, rule])))
    return bids.bidders, np.nan_to_num(amounts, copy=False)
