"""Right runs and games against the measured mistake rate, for every kind of agent."""

import textwrap
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter, PercentFormatter

from csl_env.model.structure import CoalitionStructure
from csl_lab.config import parse_coalitions
from csl_lab.report import words
from csl_lab.report.sections import Section, StudyResults
from csl_lab.report.style import MARKERS, Picture, colours_of
from csl_lab.slips import right_in_auctions, right_in_dilemmas

COLUMN = 3.4  # inches, in a paper with two
SMALLEST = 1e-3  # rate that the logarithmic part of the axis shows


def mistake_figure(section: Section, study: StudyResults) -> Picture:
    cells = [cell for cell in section.cells if cell.summary.runs]
    kinds = [words.split(cell.settings["population"])[0] for cell in cells]
    everywhere = (words.split(cell.settings["population"])[0] for cell in study.cells)
    markers = dict(zip(dict.fromkeys(everywhere), cycle(MARKERS)))
    markers = {kind: marker for kind, marker in markers.items() if kind in kinds}
    # Each game's own form of IG has the same colour.
    names = [cell.settings["designer"].removeprefix("auction-") for cell in cells]
    colours = colours_of(["ig", *names])
    figure = Figure((COLUMN, 5 + 0.08 * len(markers)), layout="constrained")
    right, games = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    for cell, kind, name in zip(cells, kinds, names, strict=True):
        summary = cell.summary
        rate, share = summary.mean("mistake_rate").value, summary.share("right")
        style = {
            "marker": markers[kind],
            "color": colours[name],
            "ms": 4.5,
            "mew": 0.9,
            "mfc": "none",
        }
        if name == "ig":
            right.vlines(rate, share.low, share.high, colours[name], lw=0.6, alpha=0.35)
        right.plot(rate, share.value, **style)
        games.plot(rate, summary.mean("games").value, **style)
    settings, rates = section.cells[0].settings, np.r_[0, np.geomspace(SMALLEST / 10, 0.6, 120)]
    theory = right_in_auctions if settings["game"] == "auction" else right_in_dilemmas
    truth = CoalitionStructure(parse_coalitions(settings["coalitions"]))  # type: ignore[arg-type]
    [curve] = right.plot(rates, theory(truth, rates), "--", color=colours["ig"], lw=1, zorder=1)
    right.set(ylabel="runs that end right", ylim=(-0.05, 1.05))
    right.yaxis.set_major_formatter(PercentFormatter(1))
    games.set(yscale="log", ylabel="mean games", xlabel="mistakes, as a share of all choices")
    games.set_xscale("symlog", linthresh=SMALLEST, linscale=0.4)
    games.set_xlim(-SMALLEST / 3, 1.4)
    games.xaxis.set_major_formatter(FuncFormatter(lambda rate, _: f"{100 * rate:g}%"))
    games.yaxis.set_major_formatter(FuncFormatter(lambda count, _: f"{count:,g}"))
    games.yaxis.set_minor_formatter(NullFormatter())
    games.set_ylim(bottom=3)
    key = {name: Line2D([], [], color=colour, lw=4) for name, colour in colours.items()}
    key["ig, in theory"] = curve
    figure.legend(
        key.values(),
        key,
        loc="outside upper center",
        ncols=3,
        fontsize=7.5,
        columnspacing=1,
        handlelength=1.4,
    )
    signs = [
        Line2D([], [], marker=each, color="0.45", ls="", mfc="none") for each in markers.values()
    ]
    labels = [" " + textwrap.shorten(kind, 60)[-18:] for kind in markers]
    figure.legend(
        signs,
        labels,
        loc="outside lower center",
        ncols=3,
        fontsize=7.5,
        columnspacing=0.5,
        handletextpad=0,
    )
    caption = (
        f"{section.title}: each point is one designer against one population, and IG's have "
        "Wilson's 95% interval. The dashed line is IG's chance of being right if mistakes are "
        "independent slips."
    )
    return Picture(f"mistakes-{section.title.lower()}", figure, caption)
