"""How runs end against the measured mistake rate, with a panel for each designer."""

import textwrap
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from csl_env.model.structure import CoalitionStructure
from csl_lab.config import parse_coalitions
from csl_lab.report import words
from csl_lab.report.sections import CellResults, Section, StudyResults
from csl_lab.report.style import MARKERS, Picture, colours_of
from csl_lab.slips import right_in_auctions, right_in_dilemmas

PAGE = 7  # inches, across both columns of a paper
SMALLEST = 1e-3  # rate that the logarithmic part of the axis shows


def mistake_figure(section: Section, study: StudyResults) -> Picture:
    cells = [cell for cell in section.cells if cell.summary.runs]
    markers = dict(zip(dict.fromkeys(map(_kind, study.cells)), cycle(MARKERS)))
    markers = {kind: markers[kind] for kind in map(_kind, cells)}
    colours = colours_of(cell.settings["designer"] for cell in section.cells)
    figure = Figure((PAGE, 4.6), layout="constrained")
    panels = figure.subplots(
        3, len(colours), sharex=True, sharey="row", squeeze=False, height_ratios=(3, 2, 2)
    )
    columns = dict(zip(colours, panels.T, strict=True))
    for cell in cells:
        designer = cell.settings["designer"]
        _draw_cell(columns[designer], cell, colours[designer], markers[_kind(cell)])
    key = {
        textwrap.shorten(kind, 60)[-18:]: Line2D([], [], marker=sign, c="0.3", ls="", mfc="none")
        for kind, sign in markers.items()
    }
    for designer, (top, *_) in columns.items():
        top.set_title(designer[-24:], weight="bold")
        if designer in ("ig", "auction-ig"):
            key["theory"] = _draw_theory(top, section)
    _label_axes(*panels[:, 0])
    figure.supxlabel("mistakes, as a share of all choices", size=9)
    figure.legend(key.values(), key, loc="outside upper center", ncols=4, fontsize=8)
    caption = (
        f"{section.title}: each point is one population, with Wilson's 95% interval. Runs that are "
        "neither right nor wrong are undetermined. The dashed line is IG's chance of being right "
        "if mistakes are independent slips."
    )
    return Picture(f"mistakes-{section.title.lower()}", figure, caption)


def _kind(cell: CellResults) -> str:
    return words.split(cell.settings["population"])[0]


def _draw_cell(column: list[Axes], cell: CellResults, colour: str, marker: str) -> None:
    summary, rate = cell.summary, cell.summary.mean("mistake_rate").value
    shares = summary.share("right"), summary.share("wrong")
    for axes, share in zip(column, shares, strict=False):
        axes.vlines(rate, share.low, share.high, colour, lw=0.6, alpha=0.3)
    for axes, estimate in zip(column, (*shares, summary.mean("games")), strict=True):
        axes.plot(rate, estimate.value, marker=marker, color=colour, ms=4, mew=0.9, mfc="none")


def _draw_theory(axes: Axes, section: Section) -> Line2D:
    settings, rates = section.cells[0].settings, np.r_[0, np.geomspace(SMALLEST / 10, 0.6, 120)]
    theory = right_in_auctions if settings["game"] == "auction" else right_in_dilemmas
    truth = CoalitionStructure(parse_coalitions(settings["coalitions"]))  # type: ignore[arg-type]
    return axes.plot(rates, theory(truth, rates), "--", color="0.3", lw=1, zorder=1)[0]


def _label_axes(right: Axes, wrong: Axes, games: Axes) -> None:
    """Those of the first column, which the others share."""
    for axes, label in ((right, "right runs"), (wrong, "wrong runs")):
        axes.set(ylabel=label, ylim=(-0.08, 1.08))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    games.set(yscale="log", ylabel="mean games")
    games.set_xscale("symlog", linthresh=SMALLEST, linscale=0.4)
    games.set(xlim=(-SMALLEST / 2, 1.6), xticks=[0, 0.01, 0.1, 1])
    games.xaxis.set_major_formatter(FuncFormatter(lambda rate, _: f"{100 * rate:g}%"))
    games.yaxis.set_major_formatter(FuncFormatter(lambda count, _: f"{count:,g}"))
    games.yaxis.set_major_locator(LogLocator(numticks=9))
    games.yaxis.set_minor_formatter(NullFormatter())
    games.set_ylim(bottom=3)
