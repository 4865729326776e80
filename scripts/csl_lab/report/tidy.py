"""A study's summary and curves as tidy tables, in which every figure is a number of its own."""

from collections.abc import Iterator
from pathlib import Path

from csl_env.support.storage import JsonObject
from csl_lab.report.export import table_of, write_csv
from csl_lab.report.sections import CellResults, StudyResults
from csl_lab.summary import OUTCOMES

MEANS = (
    *("accused", "games", "precision", "recall", "adjusted_rand", "chances_taken", "gain"),
    *("exposed", "weight_error", "payoff_before", "payoff_after"),
)
CURVES = {"learning": "rounds", "wash_out_curve": "rounds", "curves": "steps"}  # with their x


def write_tidy(study: StudyResults, folder: Path) -> None:
    """`summary.csv` has a row for each combination, and `curves.csv` one for each point."""
    cells = [(section.title, cell) for section in study.sections for cell in section.cells]
    write_csv(folder / "summary.csv", table_of(_summary_row(*each) for each in cells))
    settings = table_of({"cell": cell.key, **cell.settings} for cell in study.cells)
    varying = settings.loc[:, (settings.nunique(dropna=False) > 1) | (settings.columns == "cell")]
    points = table_of(_points(study), ["cell", "run", "seed", "curve", "series", "x", "value"])
    write_csv(folder / "curves.csv", varying.merge(points.dropna(subset="value"), on="cell"))


def _summary_row(title: str, cell: CellResults) -> JsonObject:
    summary = cell.summary
    row = {"section": title, "cell": cell.key, **cell.settings}
    row |= {"runs": summary.runs, "failed": summary.failed, "doubted": summary.doubted}
    for name in (*OUTCOMES, *MEANS):
        value, low, high = map(
            float, summary.share(name) if name in OUTCOMES else summary.mean(name)
        )
        row |= {name: value, f"{name}_low": low, f"{name}_high": high}
    return row


def _points(study: StudyResults) -> Iterator[tuple[object, ...]]:
    for run in study.results:
        for name, x_axis in CURVES.items():
            curve = dict(run.get(name) or {})
            xs = curve.pop(x_axis, ())
            for series, values in curve.items():
                for point in zip(xs, values, strict=True):
                    yield run["cell"], run["run"], run["seed"], name, series, *point
