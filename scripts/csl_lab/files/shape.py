"""Asks whether a table, as it was read, is plausible. These checks use numbers, not header words.

Each needs a pattern that chance seldom makes in a clean table.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from csl_env.support.arrays import Floats
from csl_lab.files.bids import FEWEST_ROWS, Bids
from csl_lab.files.names import first_few
from csl_lab.files.numbers import currency_in, is_number
from csl_lab.files.table import Table

OTHER_SCALE = 5  # bidders this far from all others may not be bidding
_PLACEHOLDER = re.compile(r"\W+|Unnamed: \d+")


def check_bids(table: Table, bids: Bids, known_names: Sequence[str]) -> None:
    """Bidders whom a structure file lists are beyond doubt."""
    amounts = np.nan_to_num(bids.amounts)
    item = _summary_line(amounts)
    if item is not None:
        table.doubt(
            "sums", f"{bids.items[item]} was read as an item, though it sums up others", "remove it"
        )
    remedy = "remove it"
    if bids.wide:
        remedy = (
            "leave out every column that is no bidder's, as in --columns 'skip=A+B' (the bidders "
            f"are now {first_few(bids.bidders, 12)})"
        )
    known = set(known_names)
    for kind, column, cause in chain(bids.doubts, _odd_bidders(bids, amounts)):
        name = bids.bidders[column]
        if name not in known and not table.accepts(kind):
            hint = bids.long_hint if kind == "keys" and bids.long_hint else remedy
            table.doubt(kind, f"{name!r} was read as a bidder, though {cause}", hint)
            return  # one line, as its remedy covers all bidders


def _odd_bidders(bids: Bids, amounts: Floats) -> Iterator[tuple[str, int, str]]:
    """The kind of doubt, the bidder, and the cause."""
    names, (items, bidders) = bids.bidders, amounts.shape
    column = _summary_line(amounts.T)
    if column is not None:
        yield "sums", column, "it sums up others"
    numeric = [is_number(name) for name in names]
    few_numbers = 2 * sum(numeric) < bidders
    for column, name in enumerate(names):
        if _PLACEHOLDER.fullmatch(name) or (numeric[column] and few_numbers):
            yield "names", column, "its name is a number or a placeholder"
    units = [currency_in(name) for name in names]
    if len(set(filter(None, units))) > 1:
        yield "units", units.index(max(units)), "the bidders' names give different currencies"
    full = np.flatnonzero((~np.isnan(bids.amounts)).all(axis=0))
    for column in full.tolist() if bidders > 1 and items > 2 else []:
        own = amounts[:, column]
        if is_key(own):
            yield "keys", column, "it numbers the rows, or groups of them"
    offered = np.where(amounts > 0, amounts, np.nan)
    column = _of_another_size(offered)
    if column is not None:
        yield "units", column, "its amounts are of another size, as a count's would be"
    if items < FEWEST_ROWS or (np.count_nonzero(amounts, axis=1) < 3).any():
        return
    for side, extreme in {"lowest": np.fmin, "highest": np.fmax}.items():
        there = amounts == extreme.reduce(offered, axis=1)[:, None]
        always = there.all(axis=0)
        if np.count_nonzero(always) == 1 and (there.sum(axis=1) > 1).all():
            yield "sums", int(always.argmax()), f"it always repeats the {side} of the other amounts"


def _of_another_size(offered: Floats) -> int | None:
    """One of a set of bidders who are far from all others, on every item that has both kinds."""
    order = np.argsort(np.fmax.reduce(offered, axis=0))
    below = np.fmax.accumulate(offered[:, order], axis=1)[:, :-1]
    gaps = np.fmin.accumulate(offered[:, order[::-1]], axis=1)[:, -2::-1] / below
    telling = np.count_nonzero(gaps >= OTHER_SCALE, axis=0) >= max(3, len(offered) / 2)
    splits = np.flatnonzero(telling & ~(gaps < OTHER_SCALE).any(axis=0)).tolist()
    return next((int(order[0 if 2 * k + 1 < len(order) else -1]) for k in splits), None)


def is_key(numbers: Floats) -> bool:
    """Whether they count up, starting again from 1 at times, or come in one run for each value."""
    if len(numbers) < FEWEST_ROWS or (numbers != numbers.round()).any():
        return False
    steps = np.diff(numbers)
    if ((steps == 1) | (numbers[1:] == 1)).all() and 2 * np.count_nonzero(steps == 1) >= len(steps):
        return True
    runs = 1 + np.count_nonzero(steps)
    return bool(len(numbers) > FEWEST_ROWS and 1 < runs <= len(numbers) / 2 and (steps >= 0).all())


def _summary_line(amounts: Floats) -> int | None:
    """A row that is the sum or the mean of all others, or a last row that sums those just above."""
    if len(amounts) < 3:
        return None
    totals, sizes = amounts.sum(axis=0), amounts.sum(axis=1)
    suspects = [(row, totals / 2) for row in np.flatnonzero(_close(sizes, sizes.sum() / 2))[:2]]
    if len(amounts) >= FEWEST_ROWS and _close(sizes[-1], sizes.mean()) and np.ptp(sizes):
        suspects.append((len(amounts) - 1, totals / len(amounts)))
    for above in np.flatnonzero(_close(sizes[-2::-1].cumsum()[1:], sizes[-1]))[:1] + 2:
        suspects.append((len(amounts) - 1, amounts[-1 - above : -1].sum(axis=0)))
    for row, expected in suspects:
        # Where no two amounts are added, the row merely repeats others.
        added = np.count_nonzero(amounts, axis=0) > 2
        if np.count_nonzero(added & (expected > 0)) > 1 and _close(amounts[row], expected).all():
            return int(row)
    return None


def _close(amounts: Floats, others: Floats) -> np.ndarray:
    return np.isclose(amounts, others, rtol=1e-3, atol=0)
