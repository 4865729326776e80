"""A study's summary and curves as tidy tables, in which every figure is a number of its own."""

import math
from collections.abc import Iterator
from pathlib import Path

from csl_lab.report.export import write_csv
from csl_lab.report.sections import Results
from csl_lab.settings import Settings
from csl_lab.summary import OUTCOMES

MEANS = (
    *("accused", "games", "precision", "recall", "adjusted_rand", "chances_taken", "gain"),
    *("exposed", "weight_error", "payoff_before", "payoff_after"),
)
CURVES = {"learning": "rounds", "wash_out_curve": "rounds", "curves": "steps"}  # with their x


def write_tidy(results: Results, folder: Path) -> None:
    """`summary.csv` has a row for each combination, and `curves.csv` one for each point."""
    settings = list(Settings().as_dict())
    figures = [f"{name}{end}" for name in (*OUTCOMES, *MEANS) for end in ("", "_low", "_high")]
    header = ["section", "cell", *settings, "runs", "failed", "doubted", *figures]
    write_csv(folder / "summary.csv", header, _summary_rows(results, settings))
    varying = [k for k in settings if len({repr(c.settings[k]) for c in results.cells}) > 1]
    header = ["cell", *varying, "run", "seed", "curve", "series", "x", "value"]
    write_csv(folder / "curves.csv", header, _curve_rows(results, varying))


def _summary_rows(results: Results, settings: list[str]) -> Iterator[list[object]]:
    for section in results.sections:
        for cell in section.cells:
            summary = cell.summary
            estimates = [*map(summary.share, OUTCOMES), *map(summary.mean, MEANS)]
            numbers = [None if math.isnan(x) else float(x) for each in estimates for x in each]
            counts = summary.runs, summary.failed, summary.doubted
            yield [section.title, cell.key, *map(cell.settings.get, settings), *counts, *numbers]


def _curve_rows(results: Results, settings: list[str]) -> Iterator[list[object]]:
    for cell in results.cells:
        for run in cell.records:
            start = [cell.key, *map(cell.settings.get, settings), run["run"], run["seed"]]
            for name, x_axis in CURVES.items():
                curve = dict(run.get(name) or {})
                xs = curve.pop(x_axis, ())
                for series, values in curve.items():
                    for x, value in zip(xs, values, strict=True):
                        if value is not None:
                            yield [*start, name, series, x, value]
