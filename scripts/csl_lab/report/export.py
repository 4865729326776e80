"""The results and the report's tables, as files for a spreadsheet or a paper."""

import csv
import io
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from csl_env.storage import write_atomically
from csl_lab import results
from csl_lab.settings import RELEASED, Settings

_FIELDS = [
    *RELEASED,
    *("run", "seed", "status", "reason", "games", "exact", "precision", "recall"),
    *("adjusted_rand", "seconds", "truth", "estimate", "unsettled", "certificate", "gain"),
    *("exposed", "outcome", "accused", "chances_taken", "favours", "usage", "bids", "warm_up"),
    *("findings", "exact_since", "wash_out_games", "true_weights", "weights_found", "weight_error"),
    *("observe", "wash_out", "weights", "wrapper", "doubts", "payoff_before", "payoff_after"),
]
COLUMNS = [*dict.fromkeys(_FIELDS) | Settings().as_dict()]  # new ones last: the old keep places


def _cell(value: object) -> object:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    # A spreadsheet would run such text as a formula; the apostrophe keeps it text.
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value


def write_results(folder: Path) -> None:
    rows = ([record.get(key) for key in COLUMNS] for record in results.records(folder))
    write_csv(folder / "results.csv", COLUMNS, rows)


def write_table(stem: Path, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """As `stem.csv`, and as `stem.tex`, a tabular that needs no package."""
    stem.parent.mkdir(exist_ok=True)
    write_csv(stem.with_suffix(".csv"), header, rows)
    first, *rest = (" & ".join(map(_latex, row)) + r" \\" for row in (header, *rows))
    lines = [rf"\begin{{tabular}}{{{'l' * len(header)}}}", r"\hline", first, r"\hline", *rest]
    write_atomically(
        stem.with_suffix(".tex"), "\n".join([*lines, "\\hline\n\\end{tabular}\n"]).encode()
    )


def write_csv(file: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    text = io.StringIO()
    # Quotes keep a cell whole even where a spreadsheet splits on semicolons.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(header)
    writer.writerows(map(_cell, row) for row in rows)
    write_atomically(file, text.getvalue().encode("utf-8-sig"))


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
