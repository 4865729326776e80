"""Numbers as people write them, with one decimal mark for a whole file."""

import math
import re

import numpy as np

from csl_env.arrays import Floats
from csl_lab.files.text import Table

BLANKS = {"", "na", "n/a", "#n/a"}
_CURRENCY = re.compile(r"^[$€£¥] ?| ?[$€£¥]$")
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_TO_PLAIN = {mark: str.maketrans(mark, ".", other + " '\u2019") for mark, other in (".,", ",.")}


def _read(cell: str, mark: str) -> float:
    """NaN if the cell is not a number with this decimal mark."""
    if cell.casefold() in BLANKS:
        return 0.0
    cell = _CURRENCY.sub("", cell)
    return float(cell.translate(_TO_PLAIN[mark])) if _PATTERNS[mark].fullmatch(cell) else math.nan


def is_number(cell: str) -> bool:
    return cell.casefold() not in BLANKS and any(not math.isnan(_read(cell, m)) for m in ".,")


def read_numbers(table: Table, cells: list[str], lines: list[int]) -> Floats:
    """Non-negative numbers, up to a common scale; a blank is 0."""

    def refuse(position: np.intp, cause: str) -> Exception:
        return table.error(lines[position], f"{cells[position]!r} {cause}")

    numbers = with_point = np.array([_read(cell, ".") for cell in cells])
    if table.delimiter != "," or any("," in cell for cell in cells) or np.isnan(numbers).any():
        with_comma = np.array([_read(cell, ",") for cell in cells])
        not_point, not_comma = np.isnan(with_point), np.isnan(with_comma)
        if (neither := not_point & not_comma).any():
            raise refuse(neither.argmax(), "is not a number; leave an absent bidder's cell blank")
        if not_point.any() and not_comma.any():
            raise refuse(
                not_point.argmax(),
                f"has a decimal comma, but line {lines[not_comma.argmax()]} has a decimal point",
            )
        if not_point.any():
            numbers = with_comma
        elif not not_comma.any() and not np.allclose(
            with_point * with_comma.max(), with_comma * with_point.max(), atol=0
        ):
            raise refuse(
                (with_point != with_comma).argmax(),
                "may have a decimal mark or a thousands separator; remove the separators, "
                "or write one number with another count of decimals",
            )
    if (bad := (numbers < 0) | np.isinf(numbers)).any():
        raise refuse(bad.argmax(), "is not a value: values are finite and not negative")
    return numbers
