"""From a file's bytes to rows of cells, however it was saved."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
from pathlib import Path
from typing import NamedTuple

from csl_env.checks import InputError

MAX_TABLE_BYTES = 50 * 2**20
DELIMITERS = "\t;|,"  # the comma last: in the other kinds of file it may be a decimal mark
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x84\x86-\x9f]")
_INVISIBLE = re.compile("[\ufeff\u200b]")


class FileNote(UserWarning):
    """Something that was assumed in order to read a file."""


def read_text(path: Path, encoding: str | None = None, limit: int = MAX_TABLE_BYTES) -> str:
    try:
        with path.open("rb") as file:
            content = b"" if path.stat().st_size > limit else file.read(limit + 1)
        if max(len(content), path.stat().st_size) > limit:
            raise InputError(f"{path} is above the limit of {limit >> 20} MB")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive: save it as CSV")
    text = _decode(path, content, encoding).replace("\r\n", "\n").replace("\r", "\n")
    text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text.rstrip("\x1a")))
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{path}, line {line}: the control character {control[0]!r} is not text")
    return text


def _decode(path: Path, content: bytes, encoding: str | None) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 10:
        big_endian = content[:200:2].count(0) > content[1:200:2].count(0)
        encoding = "utf-16-be" if big_endian else "utf-16-le"
    for attempt in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            text = content.decode(attempt)
        except LookupError:
            raise InputError(f"unknown encoding {attempt!r}") from None
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
            continue
        if attempt == "cp1252" and not encoding:
            warnings.warn(
                f"{path} is not UTF-8 and was read as Windows-1252; if names look wrong, "
                "name its encoding (such as --encoding cp1250) or save it as UTF-8",
                FileNote,
                stacklevel=2,
            )
        return text
    raise InputError(
        f"{path}, line {line}: not {encoding or 'UTF-8 or Windows-1252'} text; "
        "name its encoding with --encoding, or save it as UTF-8"
    )


def keyword(cell: str) -> str:
    """A header or key, without its letter case and spacing."""
    return re.sub(r"[\s_-]+", "_", cell.strip().casefold())


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def extent(self) -> int:
        """The number of cells up to the last that is filled."""
        return next(i for i in range(len(self.cells), 0, -1) if self.cells[i - 1])


class Table:
    """A delimited file's non-empty rows, with their line numbers and tidied cells."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        text = read_text(path, encoding)
        if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
            self.delimiter, text = declared[1], text[declared.end() - 1 :]
        else:
            self.delimiter = _find_delimiter(text)
        # Spaces around quotes are stray, but the strict reader would refuse those after one.
        text = re.sub(
            f'(?<=[^"\\s{re.escape(self.delimiter)}]") +(?=[{re.escape(self.delimiter)}\n])',
            "",
            text,
        )
        reader = csv.reader(
            io.StringIO(text), delimiter=self.delimiter, skipinitialspace=True, strict=True
        )
        self.rows: list[Row] = []
        line = 1
        try:
            for cells in reader:
                if any(tidy := [" ".join(cell.split()) for cell in cells]):
                    self.rows.append(Row(line, tidy))
                line = reader.line_num + 1
        except csv.Error as error:
            raise self.error(line, f"a quote is misplaced or not closed ({error})") from None
        if not self.rows:
            raise InputError(f"{path} is empty")

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {cause}")

    def select(self, *columns: str) -> list[Row] | None:
        """These columns of the rows below the header that names them all, if there is one."""
        for position, header in enumerate(self.rows[:50]):
            names = [keyword(cell) for cell in header.cells]
            if set(columns) <= set(names):
                body = self.rows[position + 1 :]
                break
        else:
            return None
        if twice := [column for column in columns if names.count(column) > 1]:
            raise self.error(header.line, f"the column {twice[0]} appears twice")
        places, selected = [names.index(column) for column in columns], []
        for row in body:
            self.check_width(row, header, at_least=max(places) + 1)
            cells = [row.cells[place] for place in places]
            if tuple(map(keyword, cells)) != columns:  # joined files repeat their header
                selected.append(Row(row.line, cells))
        if not selected:
            raise self.error(header.line, "there are no rows below the header")
        return selected

    def check_width(self, row: Row, header: Row, at_least: int) -> None:
        if row.extent > header.extent or len(row.cells) < at_least:
            raise self.error(
                row.line,
                f"{len(row.cells)} cells, but the header on line {header.line} has "
                f"{header.extent}; keep the {self.delimiter!r} of blank cells, and put quotes "
                "around a cell that holds one",
            )


def _find_delimiter(text: str) -> str:
    unquoted = re.sub(r'"[^"\n]*"', "x", text[: 2**21])
    lines = [line for line in unquoted.split("\n") if line.strip()][:200]
    counts = {delimiter: sum(delimiter in line for line in lines) for delimiter in DELIMITERS}
    # A title may hold any of them; the delimiter is in the header and in every row below it.
    most = max(counts.values())
    close = [d for d in DELIMITERS if counts[d] >= max(1, 0.6 * most) and d in lines[-1]]
    tabs_only_pad = not any("\t" in re.sub(r"\t*([,;])\t*", r"\1", x.strip()) for x in lines)
    if tabs_only_pad and len(close) > 1 and close[0] == "\t":
        close = close[1:]
    return close[0] if close else max(reversed(DELIMITERS), key=counts.__getitem__)
