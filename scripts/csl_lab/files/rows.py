"""What delimited text and workbooks have in common."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

UNCALCULATED = "#UNCALCULATED!"  # a formula without a result


class Row(NamedTuple):
    """A row that is not empty. Its cells have no stray spaces."""

    line: int
    cells: list[str]
    misquoted: bool = False  # then a cell that starts with a quote was taken as it stands

    @property
    def start(self) -> int:
        """The place of the first cell that is filled."""
        return next(i for i, cell in enumerate(self.cells) if cell)

    @property
    def extent(self) -> int:
        """The number of cells up to the last that is filled."""
        return next(i for i in range(len(self.cells), 0, -1) if self.cells[i - 1])


class RowSource(Protocol):
    @property
    def delimiter(self) -> str | None:
        """None in a workbook."""

    def rows(self) -> Iterator[Row]: ...

    def skim(self) -> Iterator[tuple[int, list[str]]]:
        """For a limit: lines and untidied cells, as far as they can be had quickly."""

    def count_rows(self) -> int:
        """Quickly, for a limit; 0 if that cannot be told without reading."""


class Typed(str):
    """A number that a workbook stores as one, so that its decimal mark is not in doubt."""

    currency = ""
