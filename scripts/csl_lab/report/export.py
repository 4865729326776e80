"""The results and the report's tables, as files for a spreadsheet or a paper."""

import csv
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from csl_env.support.checks import printable
from csl_env.support.storage import as_cell, write_atomically
from csl_lab import loading
from csl_lab.config import USUAL
from csl_lab.files.text import CONTROL

COLUMNS = [
    *USUAL,
    *("run", "seed", "status", "reason", "outcome", "games", "seconds", "doubts", "usage"),
    *("truth", "estimate", "unsettled", "exact", "exact_since", "accused", "exposed"),
    *(
        "precision",
        "recall",
        "adjusted_rand",
        "gain",
        "chances_taken",
        "mistake_rate",
        "wash_out_games",
    ),
    *("payoff_before", "payoff_after", "true_weights", "weights_found", "weight_error"),
    *("certificate", "favours", "findings"),
]


def inert(text: str) -> str:
    """With its control characters spelled out, so that no terminal obeys them."""
    return CONTROL.sub(lambda found: printable(found[0]), text)


def _cell(value: object) -> object:
    if isinstance(value, list | dict):
        return inert(json.dumps(value, ensure_ascii=False))
    return as_cell(inert(value)) if isinstance(value, str) else value


def write_results(folder: Path) -> None:
    write_csv(folder / "results.csv", table_of(loading.results(folder), COLUMNS))


def table_of(rows: Iterable[object], columns: Sequence[str] | None = None) -> pd.DataFrame:
    """Its cells stay as they are, so that a blank does not turn a column's integers into floats."""
    return pd.DataFrame(list(rows), columns=columns, dtype=object)


def write_table(stem: Path, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """As `stem.csv`, and as `stem.tex`, a tabular that needs no package."""
    stem.parent.mkdir(exist_ok=True)
    write_csv(stem.with_suffix(".csv"), table_of(rows, header))
    first, *rest = (" & ".join(map(_latex, row)) + r" \\" for row in (header, *rows))
    lines = [rf"\begin{{tabular}}{{{'l' * len(header)}}}", r"\hline", first, r"\hline", *rest]
    write_atomically(
        stem.with_suffix(".tex"), "\n".join([*lines, "\\hline\n\\end{tabular}\n"]).encode()
    )


def write_csv(file: Path, table: pd.DataFrame) -> None:
    cells = table_of(([*map(_cell, row)] for row in table.to_numpy()), [*map(inert, table.columns)])
    # Quotes keep a cell whole even where a spreadsheet splits on semicolons.
    text = cells.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\r\n")
    write_atomically(file, text.encode("utf-8-sig"))


_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r'\texttt{"}',
}


def _latex(value: object) -> str:
    text = "".join(_LATEX.get(sign, sign if sign.isprintable() else " ") for sign in str(value))
    # After the last row's \\, a bracket or a star would be read as its argument.
    return re.sub(r"^(?=\s*[\[*])|(?<=-)(?=-)", "{}", text)
