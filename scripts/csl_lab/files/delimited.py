"""Rows of cells from text, read no further than they are asked for."""

import csv
import io
import re
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from csl_lab.files.rows import Row
from csl_lab.files.text import CONTROL, MAX_TABLE_BYTES, normalised

DELIMITERS = "\t;|,"  # the comma last: in the other kinds of file it may be a decimal mark
SAMPLE_BYTES, SAMPLE_LINES = 2**19, 200
_QUOTED = r'"(?:[^"]|"")*"'


class Delimited:
    def __init__(self, content: bytes, delimiter: str) -> None:
        self._content, self.delimiter = content, delimiter

    @classmethod
    def of(cls, content: bytes, is_header: Callable[[list[str]], bool]) -> "Delimited":
        """The delimiter is the one declared, or the one that gives a known header, or else the
        likeliest."""
        sample = normalised(content[:SAMPLE_BYTES].decode(errors="ignore"))
        if declared := re.match(r'"?sep=(.)"?\n', sample, re.IGNORECASE):
            return cls(content[content.index(b"\n") :], declared[1])
        lines = [line for line in sample.split("\n") if line.strip()]
        if len(content) > SAMPLE_BYTES:
            lines = lines[:-1] or lines
        lines = lines[:SAMPLE_LINES] or [""]
        text = "\n".join(lines)
        for delimiter in (each for each in DELIMITERS if each in text):
            head = islice(cls(text.encode(), delimiter).rows(), 50)
            if any(is_header(row.cells) for row in head):
                return cls(content, delimiter)
        return cls(content, _likeliest_delimiter(lines))

    def skim(self) -> Iterator[tuple[int, list[str]]]:
        reader: Any = self._reader(self._lines())
        with suppress(csv.Error):
            for cells in reader:
                yield reader.line_num, cells

    def count_rows(self) -> int:
        filled = self._content.translate(None, b' \t"' + self.delimiter.encode())
        ends = np.frombuffer(b"\n" + filled + b"\n", np.uint8) == ord("\n")
        return int(np.count_nonzero(ends[1:] > ends[:-1]))

    def names_rows(self, first_cells: list[str]) -> bool:
        """Whether these look like R's row names: in quotes, or else counting from 1."""
        lines = islice(filter(str.strip, self._lines()), len(first_cells) + 1)
        counting = first_cells == [str(number + 1) for number in range(len(first_cells))]
        return all(line.startswith('"') for line in lines) or (counting and self.delimiter != ",")

    def rows(self) -> Iterator[Row]:
        csv.field_size_limit(max(csv.field_size_limit(), MAX_TABLE_BYTES))
        source, ahead, line = self._lines(), deque[str](), 1

        def feed(taken: list[str]) -> Iterator[str]:
            while (text := ahead.popleft() if ahead else next(source, None)) is not None:
                taken.append(text)
                yield text

        while True:
            taken: list[str] = []
            try:
                cells, misquoted = next(self._reader(feed(taken))), False
            except StopIteration:
                return
            except csv.Error:  # one bad quote must not swallow the rows below it
                ahead.extendleft(reversed(taken[1:]))
                del taken[1:]
                cells, misquoted = self._split_leniently(taken[0])
            tidy = [cell and " ".join(cell.split()) for cell in cells]
            if any(tidy):
                yield Row(line, tidy, misquoted)
            line += len(taken)

    def _lines(self) -> Iterator[str]:
        # Spaces around quotes are stray, but the strict reader would refuse those after one.
        mark = re.escape(self.delimiter)
        stray = re.compile(f'(?<=[^"\\s{mark}]") +(?=[{mark}\n]|$)')
        for raw in io.BytesIO(self._content):
            line = normalised(raw.decode())
            if self.delimiter == " ":
                line = line.strip() + "\n"
            yield stray.sub("", line) if '" ' in line else line

    def _reader(self, lines: Iterator[str], escape: str | None = None) -> Iterator[list[str]]:
        return csv.reader(
            lines, delimiter=self.delimiter, skipinitialspace=True, strict=True, escapechar=escape
        )

    def _split_leniently(self, line: str) -> tuple[list[str], bool]:
        with suppress(csv.Error):
            return next(self._reader(iter([line]), "\\")), False  # as R escapes quotes
        mark = re.escape(self.delimiter)
        cells = re.findall(f" *(?:({_QUOTED})|([^{mark}]*)){mark}", line.rstrip() + self.delimiter)
        return [quoted[1:-1].replace('""', '"') or plain for quoted, plain in cells], True


def _likeliest_delimiter(lines: list[str]) -> str:
    """CleverCSV chooses. It knows of neither titles nor decimal commas, so it is not offered the
    marks that only a title has, nor a comma where another mark is in most lines."""
    import clevercsv

    bare = [re.sub(_QUOTED, "x", line) for line in lines]
    marks = [mark for mark in DELIMITERS if mark in bare[-1]]
    usual = [mark for mark in marks if sum(mark in line for line in bare) >= 0.6 * len(bare)]
    if set(usual) - {","} and "," in marks:
        marks.remove(",")
    if len(marks) == 1:  # CleverCSV takes half a second to start
        return marks[0]
    if not marks:
        quoted_names = re.fullmatch(f"{_QUOTED}( +{_QUOTED})+", lines[0].strip())
        return " " if quoted_names or all(len(line.split()) > 1 for line in bare) else ","
    sample = CONTROL.sub("", "\n".join(lines))
    dialect = clevercsv.Detector().detect(sample, delimiters=marks, method="consistency")
    return (dialect and dialect.delimiter) or marks[0]
