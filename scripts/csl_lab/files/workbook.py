"""Rows of cells from one sheet of an .xlsx workbook. Formulas are never evaluated.

This uses openpyxl itself. pandas and calamine would read a formula without a result as a blank, and
drop the currency that a cell's format names. Either would be a silent misreading.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from openpyxl.cell.text import Text
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils.escape import unescape
from openpyxl.xml.constants import SHARED_STRINGS
from openpyxl.xml.functions import fromstring

from csl_env.support.checks import InputError, brief_list
from csl_lab.files.numbers import CURRENCY_SIGNS
from csl_lab.files.rows import UNCALCULATED, Row, Typed
from csl_lab.files.text import normalised

MAX_UNPACKED_BYTES = 100 * 2**20
# What a number format shows beside the digits: [$CHF-807], "kr", an escaped letter or a sign.
_LITERAL = re.compile(rf'\[\$([^]-]*)[^]]*]|"([^"]*)"|\\(.)|[_*].|\[[^]]*]|([{CURRENCY_SIGNS}%])')


class _Reader(ExcelReader):
    def read_strings(self) -> None:
        """As they are stored. openpyxl undoes one of the escapes, which spoils the others."""
        if part := self.package.find(SHARED_STRINGS):
            texts: Any = map(Text.from_tree, fromstring(self.archive.read(part.PartName[1:])))  # type: ignore[arg-type]
            self.shared_strings = [text.content for text in texts]


class Sheet:
    delimiter = None

    def __init__(self, path: Path, content: bytes, name: str | None) -> None:
        self._path, self._content = path, content
        with self._reading():
            archive = zipfile.ZipFile(io.BytesIO(content))
            if sum(e.file_size for e in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MB: "
                    "save the sheet as CSV"
                )
            # openpyxl reports this flag as set where a file lacks it, so it is read here.
            books = (archive.read(e) for e in archive.namelist() if e.endswith("/workbook.xml"))
            self._stale = any(re.search(b'fullCalcOnLoad="(1|true)"', book) for book in books)
            self._book = self._open(results=False)
            filled = [
                sheet.title
                for sheet in self._book.worksheets
                if sheet.sheet_state == "visible" or sheet.title == name
                if any(cell.value is not None for row in _cells(sheet) for cell in row)
            ]
        if not filled:
            raise InputError(f"{path} is empty")
        if name not in filled and (name is not None or len(filled) > 1):
            raise InputError(
                f"{path} has the sheets {brief_list(filled)}: name one, as in '{path}#{filled[0]}'"
            )
        self._name = name or filled[0]

    def skim(self) -> Iterator[tuple[int, list[str]]]:
        return iter(())

    def count_rows(self) -> int:
        return 0  # the size that a sheet declares counts empty rows

    def rows(self) -> Iterator[Row]:
        formulas, results_read = _cells(self._book[self._name]), 0
        for line in range(1, 2**20 + 1):
            with self._reading():
                row = next(formulas, None)
                if row is None:
                    return
                results = row
                if any(cell.data_type == "f" for cell in row):
                    results = next(islice(self._results, line - results_read - 1, None))
                    results_read = line
                cells = [_text(*both, self._stale) for both in zip(row, results, strict=False)]
            if any(cells):
                yield Row(line, cells)

    @cached_property
    def _results(self) -> Iterator[Any]:
        """The same rows, with what the spreadsheet last calculated for each formula."""
        return _cells(self._open(results=True)[self._name])

    def _open(self, results: bool) -> Any:
        content = io.BytesIO(self._content)
        reader = _Reader(content, read_only=True, data_only=results, keep_links=False)
        reader.read()
        return reader.wb

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):  # of styles that openpyxl lacks
                yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # openpyxl passes on whatever its parsers raise
            raise InputError(
                f"{self._path} is damaged, or is not an .xlsx workbook ({error}): save it as CSV"
            ) from None


def _cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs declare too few rows
    return sheet.iter_rows()


def _text(cell: Any, result: Any, stale: bool) -> str:
    """A program that calculates nothing saves no result, or saves 0 and marks the file `stale`."""
    if stale and cell.data_type == "f" and result.value == 0:
        return UNCALCULATED
    value = result.value
    if value is None:
        return UNCALCULATED if cell.data_type == "f" and result.data_type == "n" else ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return " ".join(normalised(unescape(str(value))).split())
    form = result.number_format.partition(";")[0]
    number = Typed(repr(value).removesuffix(".0").zfill(len(form) * (set(form) == {"0"})))
    number.currency = "".join(map("".join, _LITERAL.findall(form))).strip(" \xa0()+-")
    return number
