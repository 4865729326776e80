"""A user's table: its header, and the chosen columns of its rows."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from csl_env.support.checks import MAX_AGENTS, InputError, brief_list
from csl_lab.files.delimited import Delimited
from csl_lab.files.headers import (
    POSITION,
    Columns,
    candidates,
    is_position,
    listed_places,
    usual_roles,
)
from csl_lab.files.numbers import is_missing, is_number
from csl_lab.files.problems import Problems
from csl_lab.files.rows import Row, RowSource
from csl_lab.files.text import CONTROL, as_utf8, keyword, read_bytes
from csl_lab.notes import warn

HEAD_ROWS = 50  # the header is among the first so many
MAX_COLUMNS = 2**14  # as in Excel
ENCODING_REMEDY = (
    'name its encoding (--encoding cp1250, or encoding = "cp1250" in a grid) or save it as UTF-8'
)
# How files begin that people mistake for tables.
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted workbook",
    rb"\x1f\x8b": "compressed",
    rb"<stata_dta>|[n-s][\x01\x02]\x01\x00": "in Stata's own format",
    rb"PAR1\x15": "a Parquet file",
}


class Header(NamedTuple):
    row: Row
    places: dict[str, tuple[int, ...]]  # by role

    def name(self, role: str) -> str:
        return "+".join(self.row.cells[place] for place in self.places[role])

    def describe(self) -> str:
        used = {place for places in self.places.values() for place in places}
        skipped = [cell for i, cell in enumerate(self.row.cells) if cell and i not in used]
        text = "Columns: " + ", ".join(f"{role}={self.name(role)}" for role in self.places)
        return f"{text}. Skipped: {brief_list(skipped, 8)}." if skipped else f"{text}."


class Table:
    """`roles` are the columns that the reader hopes for. Rows can be read once.

    If the `content` is given, the path only names the table in messages.
    """

    def __init__(
        self,
        path: Path,
        encoding: str | None,
        roles: Sequence[str],
        columns: Columns,
        content: bytes | None = None,
    ) -> None:
        self.path, self.problems = path, Problems(path)
        self._roles, self.given = roles, columns
        self.columns = {role: name for role, name in columns.items() if role in roles}
        self.source = self._open(encoding, content)
        self._rest = self.source.rows()
        self.head = list(islice(self._rest, HEAD_ROWS))
        if not self.head:
            raise InputError(f"{path} is empty")
        for line, cells, _ in self.head[:1]:
            self._require_text(line, "".join(cells))
        self.problems.check()
        self._head_rs_row_names()
        self._pick_by_position()

    def look_for(self, role: str, headers: Sequence[str]) -> None:
        """Give the role to the first of these headers that is there, unless the user has chosen."""
        widest = max(self.head, key=lambda row: row.extent)
        present = set(map(keyword, widest.cells))
        for header in headers:
            if keyword(header) in present:
                self.columns.setdefault(role, header)

    def accepts(self, kind: str) -> bool:
        return kind in map(str.strip, self.given.get("accept", "").split("+"))

    def doubt(self, kind: str, assumed: str, remedy: str) -> None:
        """Warn, unless the user has accepted this kind of doubt."""
        if not self.accepts(kind):
            warn(
                f"{self.path}: {assumed}. If that is wrong, {remedy}; if not, add accept={kind} "
                "to --columns."
            )

    def skipped(self, header: Row) -> list[int]:
        """The columns that the user has left out."""
        if "skip" not in self.given:
            return []
        places = listed_places(header.cells, self.given["skip"])
        if places is None:
            raise self.error(
                header.line,
                f"skip={self.given['skip']} names a column that is not among "
                f"{brief_list(header.cells, 70)}",
            )
        return places

    def sample(self, header: Row) -> list[tuple[str, ...]]:
        """The columns of the first rows below the header."""
        rows = [row.cells + [""] * header.extent for row in self.head if row.line > header.line]
        return list(zip(*rows, strict=False))[: header.extent]

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {cause}")

    def find_header(self) -> Header | None:
        """The first row with a column for every role. Two for one role are refused."""
        row = next((row for row in self.head if self._has_roles(row.cells)), None)
        if row is None:
            return None
        left_out = set(self.skipped(row))
        cells = ["" if place in left_out else cell for place, cell in enumerate(row.cells)]
        options = {role: candidates(cells, role, self.columns) for role in self._roles}
        if not all(options.values()):
            return None
        literal = {role: candidates(cells, role, {role: role}) for role in self._roles}
        if all(literal.values()) and not self.columns:
            options = literal
        for places in options.values():
            names = [row.cells[place[0]] for place in places]
            if len(names) > len(set(names)):
                raise self.error(row.line, f"the column {names[0]} appears twice")
        header = Header(row, {role: places[0] for role, places in options.items()})
        if doubts := [
            f"the {role} may be {' or '.join(repr(row.cells[place[0]]) for place in places)}"
            for role, places in options.items()
            if len(places) > 1
        ]:
            example = self._example(row, options)
            raise self.error(row.line, f"{'; '.join(doubts)}. Choose, as in --columns '{example}'")
        if len(set(header.places.values())) < len(self._roles):
            raise self.error(row.line, "--columns gives one column two roles")
        return header

    def lacks(self, row: Row, cause: str) -> InputError:
        """The refusal of a table whose columns were not found, with the option that names them."""
        absent = [
            repr(name.replace(POSITION, ""))
            for role, name in self.columns.items()
            if not any(candidates(each.cells, role, self.columns) for each in self.head)
        ]
        found = {role: candidates(row.cells, role, self.columns) for role in self._roles}
        example = self._example(row, found)
        return self.error(
            row.line,
            f"{f'there is no column {brief_list(absent)}' if absent else cause}. The columns are "
            f"{brief_list(row.cells, 70)}; name them, as in --columns '{example}'",
        )

    def _example(self, header: Row, options: dict[str, list[tuple[int, ...]]]) -> str:
        """It never picks one of several columns. Several for the item may name it together."""
        parts, sample = [], self.sample(header)
        for role, choices in options.items():
            places = [place for choice in choices for place in choice]
            keys = list(zip(*(sample[place] for place in places if sample), strict=True))
            sure = len(choices) == 1 or (role == "item" and len(set(keys)) < len(keys))
            parts.append(f"{role}={'+'.join(header.cells[p] for p in places) if sure else '...'}")
        return ",".join(parts)

    def below(self, header: Row, places: Sequence[int]) -> Iterator[Row]:
        """These columns of the sound rows below the header. The others become problems."""
        body = [row for row in self.head if row.line > header.line]
        if not body:
            raise self.error(header.line, "there are no rows below the header")
        extent, needed, delimiter = header.extent, max(places) + 1, self.source.delimiter
        for row in chain(body, self._rest):
            cells = row.cells + [""] * (needed - len(row.cells)) * (delimiter is None)
            chosen = [cells[place] for place in places] if len(cells) >= needed else []
            if row.misquoted and any(cell.startswith('"') for cell in chosen or cells):
                detail = "a quote is misplaced or not closed"
                self.problems.add("misquoted row", row.line, detail, "double a quote inside quotes")
            elif delimiter and (not chosen or any(cells[extent:])):
                self.problems.add(
                    "uneven row",
                    row.line,
                    f"{len(cells)} cells, but the header on line {header.line} has {extent}",
                    f"keep the {delimiter!r} of blank cells, and quote a cell that holds one",
                )
            elif self._require_text(row.line, "".join(chosen)):
                yield Row(row.line, chosen)

    def select(self, header: Header) -> Iterator[tuple[int, list[str]]]:
        """Each row's line, and a cell for each of the header's roles."""
        places = [place for each in header.places.values() for place in each]
        again = [keyword(header.row.cells[place]) for place in places]  # in joined files
        for line, cells, _ in self.below(header.row, places):
            if not any(cells) or (
                keyword(cells[0]) == again[0] and [*map(keyword, cells)] == again
            ):
                continue
            if len(cells) > len(header.places):
                parts = iter(cells)
                groups = [list(islice(parts, len(each))) for each in header.places.values()]
                cells = [g[0] if len(g) == 1 else " / ".join(g) * any(g) for g in groups]
            yield line, cells

    def _open(self, encoding: str | None, content: bytes | None) -> RowSource:
        path, sheet = self.path, None
        if not path.exists() and "#" in path.name:
            name, _, sheet = path.name.partition("#")
            path = path.with_name(name or "#")
        if content is None:
            content = read_bytes(path)
        if content.startswith(b"PK\x03\x04") or sheet is not None:
            from csl_lab.files.workbook import Sheet  # openpyxl is slow to load

            return Sheet(path, content, sheet)
        for start, what in _OTHER_FORMATS.items():
            if re.match(start, content):
                raise InputError(f"{path} is {what}, not text: save it as CSV or .xlsx")
        content = as_utf8(path, content, encoding, ENCODING_REMEDY)
        for line in content.split(b"\n", HEAD_ROWS)[:HEAD_ROWS]:
            if max(map(line.count, b",;\t|")) > 4 * MAX_COLUMNS:  # some may be inside cells
                raise InputError(
                    f"{path} has more than {MAX_COLUMNS:,} columns, above the limit of "
                    f"{MAX_AGENTS:,} bidders"
                )
        return Delimited.of(content, self._has_roles)

    def _has_roles(self, cells: list[str]) -> bool:
        return all(candidates(cells, role, self.columns) for role in self._roles)

    def _require_text(self, line: int, text: str) -> bool:
        if control := CONTROL.search(text):
            detail = f"the control character {control[0]!r} is not text"
            self.problems.add("garbled row", line, detail, "save the table as CSV or .xlsx")
        return not control

    def _pick_by_position(self) -> None:
        """A number in `columns` is a position, unless it is plainly a header."""
        parts = [part.strip() for name in self.columns.values() for part in name.split("+")]
        widest = max(row.extent for row in self.head)
        numbers = [part for part in parts if is_position(part) and int(part) <= widest]
        if not numbers:
            return
        at, first = next(
            (at, row) for at, row in enumerate(self.head) if row.extent >= max(map(int, numbers))
        )
        filled = [cell for cell in first.cells if cell]
        counting = any(filled == [str(i + k) for i in range(len(filled))] for k in (0, 1))
        if set(numbers) <= set(filled) and (counting or len(numbers) < len(parts)):
            return
        self.columns = {
            role: "+".join(POSITION * (part.strip() in numbers) + part for part in name.split("+"))
            for role, name in self.columns.items()
        }
        if len(numbers) == len(parts) and len(self.columns) == len(self._roles):
            place = candidates(first.cells, self._roles[-1], self.columns)[0][0]
            if self._is_data(first, place):
                names = [str(number + 1) for number in range(widest)]
                self.head[:at] = [Row(first.line - 1, names)]

    def _is_data(self, first: Row, place: int) -> bool:
        """By its cell in the column of values or of coalitions."""
        cell, below = first.cells[place], (self.sample(first) or [()] * (place + 1))[place]
        if is_number(cell) or is_missing(cell) or cell in below:
            return True
        if not (any(map(is_number, below)) or any(map(usual_roles, first.cells))):
            self.doubt("names", f"line {first.line} was read as the header", "add a header")
        return False

    def _head_rs_row_names(self) -> None:
        """R's write.table gives the column of row names no header."""
        header, *body = self.head
        if (
            body
            and isinstance(self.source, Delimited)
            and all(len(row.cells) == len(header.cells) + 1 for row in body)
            and any(row.cells[-1] for row in body)
            and self.source.names_rows([row.cells[0] for row in body])
        ):
            self.head[0] = header._replace(cells=["", *header.cells])
