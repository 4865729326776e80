"""The scorecard on one page: a row for each scenario, and a column for each designer."""

import textwrap

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from csl_env.designers import FAMILIES
from csl_env.games.kinds import KINDS
from csl_lab.report import words
from csl_lab.report.sections import CellResults, ShownTable, StudyResults
from csl_lab.report.style import Picture
from csl_lab.summary import OUTCOMES, percent

FILLS = dict(zip((*OUTCOMES, "failed"), ("#0072B2", "#D55E00", "#CCCCCC", "#000000"), strict=True))
MISFIT = "does not fit"


def _grid(study: StudyResults) -> tuple[dict[str, str], dict[str, dict[str, CellResults]]]:
    """What each column's designer sees, and each row's cells."""
    columns: dict[str, str] = {}
    rows: dict[str, dict[str, CellResults]] = {}
    designers, populations = (
        words.labels(key, (cell.settings[key] for cell in study.cells))
        for key in ("designer", "population")
    )
    for section in study.sections:
        for cell in section.cells:
            name, population = cell.settings["designer"], cell.settings["population"]
            # Each game has its own form of IG, and they share a column.
            paper = name in {kind.paper_designer for kind in KINDS.values()}
            column = "the paper's IG" if paper else designers[name]
            columns[column] = cell.sees
            usual = population == section.cells[0].settings["population"]
            row = section.title if usual else f"{section.title}: {populations[population]}"
            rows.setdefault(row, {})[column] = cell
    return columns, rows


def scorecard_table(study: StudyResults) -> ShownTable:
    """Counts of right, wrong and undetermined runs, and then the share of agents accused."""

    def text(cell: CellResults | None) -> str:
        if cell is None:
            return MISFIT
        counts = "/".join(map(str, cell.summary.counts.values()))
        failed = f", {cell.summary.failed} failed" if cell.summary.failed else ""
        return f"{counts}, {percent(cell.summary.mean('accused').value)}{failed}"

    columns, rows = _grid(study)
    header = ["scenario", *(f"{name} ({sees})" for name, sees in columns.items())]
    return header, [[title, *(text(row.get(c)) for c in columns)] for title, row in rows.items()]


def scorecard_figure(study: StudyResults) -> Picture:
    """To stay readable, it leaves the provers for auctions to the table."""
    columns, rows = _grid(study)
    columns = {
        name: sees
        for name, sees in columns.items()
        if name not in FAMILIES["for proofs under other assumptions"]
    }
    size = 1.4 + 0.86 * len(columns), 1.2 + 0.42 * len(rows)
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots()
    for y, row in enumerate(rows.values()):
        for x, column in enumerate(columns):
            cell = row.get(column)
            if cell is None or not cell.results:
                note = MISFIT if cell is None else "no runs"
                axes.text(x, y, note, ha="center", va="center", color="#777777", size=7)
                continue
            left, summary = x - 0.45, cell.summary
            for outcome, fill in FILLS.items():
                width = (
                    0.9 * sum(run["outcome"] == outcome for run in cell.results) / len(cell.results)
                )
                axes.barh(y - 0.22, width, 0.34, left, color=fill)
                left += width
            *_, accused, games = summary.brief()
            note = f"{summary.failed} failed" if summary.failed else f"{accused} \u00b7 {games}"
            axes.text(x, y + 0.03, note, ha="center", va="top", size=8)
    names = [
        textwrap.fill(name, 12) + f"\n({sees})".replace(", ", ",\n")
        for name, sees in columns.items()
    ]
    axes.set_xticks(range(len(columns)), names, size=8)
    axes.set_yticks(range(len(rows)), [textwrap.fill(title, 18) for title in rows])
    axes.set(xlim=(-0.5, len(columns) - 0.5), ylim=(len(rows) - 0.5, -0.5), frame_on=False)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.grid(False)
    key = [Patch(color=fill, label=outcome) for outcome, fill in FILLS.items()]
    below = "Under each bar: the agents who are falsely accused \u00b7 the mean games"
    figure.legend(handles=key, title=below, loc="outside lower center", ncols=4)
    caption = (
        f"How {study.manifest['runs']} runs end in each scenario, with the mean share of agents "
        "who are put with a stranger, and the mean games. The tables below have the intervals."
    )
    return Picture("scorecard", figure, caption)
