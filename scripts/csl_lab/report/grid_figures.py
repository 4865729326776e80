"""Figures for any grid: recovery and games against one setting, with a series a designer."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from csl_lab.report import words
from csl_lab.report.sections import CellResults, Section
from csl_lab.report.style import Picture, colours_of, file_name, plot_series
from csl_lab.report.x_axis import XAxis

COLUMNS = 3
DASHES = ("--", ":", "-.")
MAX_FIGURES = 8  # for one section; its table still shows everything
DODGE = 2.5  # points between the designers at one place, so that none hides another


def section_figures(section: Section, number: int, designers: list[str]) -> Iterator[Picture]:
    """`designers` lists the whole study's, so that each keeps its colour."""
    x = XAxis(section)
    facet_keys = [key for key in section.varying if key not in (x.key, "designer")]
    facets = defaultdict(list)
    for cell in section.cells:
        if cell.summary.runs:
            facets[words.panel_title(section, cell, facet_keys)].append(cell)
    titles = list(facets)
    for part, start in enumerate(range(0, len(titles), COLUMNS)[:MAX_FIGURES], 1):
        shown = {title: facets[title] for title in titles[start : start + COLUMNS]}
        counts = sorted({cell.summary.runs for cells in shown.values() for cell in cells})
        runs = counts[0] if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
        caption = (
            f"{section.title}: right runs and mean games against {x.label}, with 95% "
            f"intervals (Wilson's and Student's) over {runs} runs a point. {section.fixed_text}."
        )
        if len(titles) > COLUMNS * MAX_FIGURES:
            caption += f" Only {COLUMNS * MAX_FIGURES} of {len(titles)} panels are drawn."
        name = file_name(number, section.title, str(part) * (len(titles) > COLUMNS))
        yield Picture(name, _draw(shown, x, designers), caption)


def _draw(facets: dict[str, list[CellResults]], x: XAxis, designers: list[str]) -> Figure:
    # A wash-out is there to end accusations, so they get a row of their own.
    alone, rows = len(facets) == 1, 2 + (x.key == "wash_out")
    names = x.label_height
    size = (4.25 * rows, 3.6 + names) if alone else (1 + 3.3 * len(facets), (2.9 + names) * rows)
    figure = Figure(figsize=size, layout="constrained")
    grid: Any = figure.subplots(1, rows)[:, None] if alone else figure.subplots(rows, len(facets))
    handles: dict[str, Any] = {}
    colours = colours_of(designers)
    for (title, cells), (recovery, *accusations, games) in zip(facets.items(), grid.T, strict=True):
        present = list(dict.fromkeys(cell.settings["designer"] for cell in cells))
        for place, designer in enumerate(present):
            own = {
                c.settings[x.key]: c.summary for c in cells if c.settings["designer"] == designer
            }
            shown = sorted(own.keys() & x.places.keys(), key=x.places.__getitem__)
            xs, colour = [x.places[value] for value in shown], colours[designer]
            shift = DODGE * (place - (len(present) - 1) / 2) * (x.key != "designer")
            style = colour, designers.index(designer), x.ordered, shift
            plot_series(recovery, xs, [own[value].share("right") for value in shown], *style)
            for axes in accusations:
                plot_series(axes, xs, [own[value].mean("accused") for value in shown], *style)
                axes.set(ylabel="agents who are falsely accused", ylim=(-0.04, 1.04))
            means = [own[value].mean("games") for value in shown]
            handles[words.labels("designer", designers)[designer]] = plot_series(
                games, xs, means, *style
            )
            for value, dashes in zip(x.references, cycle(DASHES)):
                if value in own:
                    recovery.axhline(own[value].share("right").value, color=colour, ls=dashes, lw=1)
                    games.axhline(own[value].mean("games").value, color=colour, ls=dashes, lw=1)
        recovery.set(
            ylabel="runs that end right", ylim=(-0.04, 1.04), title=textwrap.fill(title, 45)
        )
        for axes in (recovery, *accusations):
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        _scale_games(games, [cell.summary.mean("games").value for cell in cells])
        for axes in (recovery, *accusations, games):
            x.draw(axes)
    for value, dashes in zip(x.references, cycle(DASHES)):
        handles[words.value(x.key, value)] = Line2D([], [], color="grey", ls=dashes)
    labels = [f" {name}" for name in handles]  # a leading underscore would hide the entry
    figure.legend(handles.values(), labels, loc="outside upper center", ncols=min(4, len(labels)))
    return figure


def _scale_games(axes: Axes, means: list[float]) -> None:
    if min(means) > 0 and max(means) > 10 * min(means):
        axes.set(yscale="log", ylabel="mean games (log scale)")
        axes.set_ylim(bottom=float(np.min(means)) / 2)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set(ylabel="mean games")
        axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
