"""The columns of a log, from a data frame or a file. Their cells are not yet understood."""

from array import array
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from csl_env.checks import InputError, brief_list
from csl_lab.files.headers import Columns, candidates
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


def read_file(path: Path, encoding: str | None, columns: Columns) -> pd.DataFrame:
    if path.is_dir() or path.suffix.lower() in (".parquet", ".pq"):
        return read_frame(_read_parquet(path), str(path), columns)
    content = read_bytes(path, MOST_BYTES) if path.exists() else None  # or it names a sheet
    table = Table(path, encoding, NEEDED, {"step": "step", "action": "action", **columns}, content)
    _require_room(str(path), table.source.count_rows())
    found = table.find_header()
    row = found.row if found else max(table.head, key=lambda row: row.extent)
    header = Header(row, _places(row.cells, str(path), {**columns, **table.columns}))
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
    read = {role: pd.Categorical.from_codes(own, list(cells)) for role, own, cells in by_role}
    return pd.DataFrame(read, pd.Index(np.array(lines), name="line"))


def _read_parquet(path: Path) -> pd.DataFrame:
    from pyarrow import ArrowException, dataset

    try:
        _require_room(str(path), dataset.dataset(path.resolve()).count_rows())
        return pd.read_parquet(path.resolve())
    except (ArrowException, OSError) as error:
        raise InputError(f"cannot read {path} as Parquet: {error}") from None


def _places(header: list[str], name: str, columns: Columns) -> dict[str, tuple[int, ...]]:
    """A role that the user has not given goes to the column of its name."""
    places = {}
    for role in (*NEEDED, *OPTIONAL):
        wanted = columns.get(role, role)
        found = candidates(header, role, {role: wanted})
        if not found and role == "agent":
            found = candidates(header, role, columns)  # by its usual names
        if role not in columns:
            taken = (each for other in columns for each in candidates(header, other, columns))
            found = list(set(found).difference(taken))
        if len(found) > 1:
            raise InputError(f"{name} has several columns for the {role}: keep one")
        if found:
            places[role] = found[0]
        elif role in NEEDED or role in columns:
            raise InputError(
                f"{name} has no column {wanted!r}. Its columns are {brief_list(header, 70)}; name "
                f"one, as in --columns '{role}=...'"
            )
    return places


def _joined(parts: Sequence[pd.Series]) -> pd.Series:
    """Several columns name one thing together, as `A+B` asks."""
    first, *rest = parts
    return first.astype(str).str.cat([each.astype(str) for each in rest], " / ") if rest else first


def _require_room(name: str, rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"{name} has {rows:,} rows, above the limit of {MOST_ROWS:,}")
