"""The columns of a log, from a data frame or a file. Their cells are not yet understood."""

from array import array
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from csl_env.support.checks import InputError, brief_list
from csl_lab.files.headers import Columns, candidates, listed_places
from csl_lab.files.table import Header, Table
from csl_lab.files.text import read_bytes

NEEDED, OPTIONAL = ("step", "agent", "action"), ("episode", "state", "payoff")
MOST_ROWS, MOST_BYTES = 20_000_000, 2**30


def read_frame(frame: pd.DataFrame, name: str, columns: Columns) -> pd.DataFrame:
    """Its columns by their roles. The index numbers the rows for messages."""
    if any(level is not None and level not in frame for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    _require_room(name, len(frame))
    places = _places([*map(str, frame.columns)], name, columns)
    chosen = {role: _joined([frame.iloc[:, p] for p in each]) for role, each in places.items()}
    rows = pd.RangeIndex(1, len(frame) + 1, name="row")
    return pd.DataFrame({role: column.array for role, column in chosen.items()}, rows)


def read_file(
    path: Path, encoding: str | None, columns: Columns
) -> tuple[pd.DataFrame, str | None]:
    """The columns, and the file's delimiter."""
    if path.is_dir() or path.suffix.lower() in (".parquet", ".pq"):
        return read_frame(_read_parquet(path), str(path), columns), ","
    content = read_bytes(path, MOST_BYTES) if path.exists() else None  # or it names a sheet
    table = Table(path, encoding, NEEDED, columns, content)
    _require_room(str(path), table.source.count_rows())
    if {"globals", "subjects"} <= {cell for row in table.head for cell in row.cells[:3]}:
        raise InputError(
            f"{path} holds several tables, as z-Tree's export does: keep only the rows of the "
            "table subjects"
        )
    named = {**columns, **table.columns}
    fitting = (row for row in table.head if all(_choices(row.cells, r, named) for r in NEEDED))
    row = next(fitting, None) or max(table.head, key=lambda row: row.extent)
    header = Header(row, _places(row.cells, str(path), named))
    # A log repeats few cells very often, so each is kept once.
    known: list[dict[str, int]] = [{} for _ in header.places]
    codes, lines = array("i"), array("i")
    for line, cells in table.select(header):
        lines.append(line)
        codes.extend(
            [own.setdefault(cell, len(own)) for own, cell in zip(known, cells, strict=True)]
        )
    table.problems.check()
    by_role = zip(header.places, np.reshape(codes, (-1, len(known))).T, known, strict=True)
    read = {
        role: pd.Categorical.from_codes(own, pd.Index(cells, dtype=object))
        for role, own, cells in by_role
    }
    return pd.DataFrame(read, pd.Index(np.array(lines), name="line")), table.source.delimiter


def _read_parquet(path: Path) -> pd.DataFrame:
    from pyarrow import ArrowException, dataset

    try:
        _require_room(str(path), dataset.dataset(path.resolve()).count_rows())
        return pd.read_parquet(path.resolve())
    except (ArrowException, OSError) as error:
        raise InputError(f"cannot read {path} as Parquet: {error}") from None


def _choices(header: list[str], role: str, columns: Columns) -> list[tuple[int, ...]]:
    """A role that the user has not given goes to the column of its name, or else of a usual one."""
    if role in columns:
        return candidates(header, role, columns)
    taken = {each for other in columns for each in candidates(header, other, columns)}
    literal = [each for each in candidates(header, role, {role: role}) if each not in taken]
    return literal or candidates(header, role, columns)


def _places(header: list[str], name: str, columns: Columns) -> dict[str, tuple[int, ...]]:
    skipped = listed_places(header, columns["skip"]) if "skip" in columns else []
    if skipped is None:
        raise InputError(f"skip={columns['skip']} names a column that {name} does not have")
    places, kept = {}, ["" if place in skipped else cell for place, cell in enumerate(header)]
    for role in (*NEEDED, *OPTIONAL):
        found = _choices(kept, role, columns)
        if len(found) > 1:
            listed = brief_list([repr(header[each[0]]) for each in found])
            raise InputError(
                f"{name} has several columns for the {role}: {listed}. Keep one, or choose it, as "
                f"in --columns '{role}=...'"
            )
        if found:
            places[role] = found[0]
        elif role in NEEDED or role in columns:
            raise InputError(
                f"{name} has no column {columns.get(role, role)!r}. Its columns are "
                f"{brief_list(header, 70)}; name one, as in --columns '{role}=...'"
            )
    return places


def _joined(parts: Sequence[pd.Series]) -> pd.Series:
    """Several columns name one thing together, as `A+B` asks."""
    first, *rest = parts
    return first.astype(str).str.cat([each.astype(str) for each in rest], " / ") if rest else first


def _require_room(name: str, rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"{name} has {rows:,} rows, above the limit of {MOST_ROWS:,}")
