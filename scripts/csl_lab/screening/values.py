"""The numbers in a column's cells. A cell may hold several, as a program prints a vector."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from csl_env.support.arrays import Floats, Ints
from csl_lab.files.numbers import is_number, read_numbers
from csl_lab.files.problems import Problems

_WRAPPED = re.compile(r"\[.*\]|\(.*[ ,;].*\)|(?:tensor|[aA]rray|np\.\w+)\(.*\)")
_WRAPPING = re.compile(
    r",? *\b(?:dtype|device|grad_fn|requires_grad|weak_type)=[^,)]*"
    r"|\b(?:tensor|[aA]rray|np\.\w+)\(|[][()]"
)
_BETWEEN = re.compile(r" *[,;] +| +/ +| *; *| +")


class Origin(NamedTuple):
    """What a reader of numbers must know of a log."""

    name: str
    delimiter: str | None


def parts_of(cell: str) -> list[str] | None:
    """The texts of a cell's numbers, or None if it is a word."""
    is_wrapped = _WRAPPED.fullmatch(cell)
    if not is_wrapped and is_number(cell):
        return [cell]
    parts = _BETWEEN.split(_WRAPPING.sub(" ", cell).strip(" ,") if is_wrapped else cell)
    if is_wrapped and len(parts) == 1:  # only a comma without a space is left to part them
        parts = parts[0].split(",")
    return parts if all(map(is_number, parts)) else None


def numbers_of(
    cells: Sequence[list[str]], lines: Ints, role: str, origin: Origin, are_printed: bool = False
) -> Floats:
    """All their parts, one after the other. What a program has printed has no thousands."""
    problems = Problems(Path(origin.name))

    def refuse(_: str, assumed: str, remedy: str) -> None:
        problems.add("doubtful number", int(lines[0]), assumed, remedy)

    numbers = read_numbers(
        [part for parts in cells for part in parts],
        lines.repeat([*map(len, cells)]).tolist(),
        "," if are_printed else origin.delimiter,
        problems,
        (lambda *_: None) if are_printed else refuse,
        what=role,
        if_unreadable="write plain numbers, and leave a cell blank where there is none",
        signed=True,
    )
    problems.check()
    return numbers


def is_printed(cell: str) -> bool:
    return bool(_WRAPPED.fullmatch(cell))


def padded(numbers: Floats, counts: Ints) -> Floats:
    """A row for each cell with so many of the numbers, and then zeros."""
    rows = np.zeros((len(counts), counts.max(initial=1)))
    rows[np.arange(rows.shape[1]) < counts[:, None]] = numbers
    return rows
