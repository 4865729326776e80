"""Figures for any grid: recovery and games against one setting, with a series a designer."""

import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from csl_lab.report.sections import CellResults, Section, describe
from csl_lab.report.style import Picture, plot_series

COLUMNS = 3
MAX_FIGURES = 8  # for one section; its table still shows everything
X_PREFERENCE = ("flip", "population", "agents", "coalitions", "switching_cost", "max_games")


class XAxis:
    """One setting's values, evenly spaced. A population's varying option stands in for it."""

    def __init__(self, section: Section) -> None:
        varying = [key for key in section.varying if key != "designer"]
        self.key = next((k for k in (*X_PREFERENCE, *varying) if k in varying), "designer")
        self.label = "flip rate" if self.key == "flip" else self.key.replace("_", " ")
        values = list(dict.fromkeys(cell.settings[self.key] for cell in section.cells))
        self.ordered = all(isinstance(value, int | float) for value in values)
        self.values = sorted(values) if self.ordered else values
        self.ticks = ["default" if value is None else str(value) for value in self.values]
        options = [re.fullmatch(r"([^+]*[:,]\w+)=([^,]*)", tick) for tick in self.ticks]
        if len(stems := {option and option[1] for option in options}) == 1 and (
            stem := stems.pop()
        ):
            self.label, self.ordered = f"population {stem}", True
            self.ticks = [option[2] for option in options if option]

    def draw(self, axes: Axes) -> None:
        slanted = sum(map(len, self.ticks)) > 36
        ticks = [textwrap.shorten(tick, 40, placeholder="") or tick[:40] for tick in self.ticks]
        step = 1 + len(ticks) // 15
        axes.set_xticks(
            range(0, len(ticks), step),
            ticks[::step],
            rotation=25 * slanted,
            ha="right" if slanted else "center",
        )
        axes.set_xlim(-0.5, len(ticks) - 0.5)
        axes.set_xlabel(self.label)


def section_figures(section: Section, number: int, designers: list[str]) -> Iterator[Picture]:
    """`designers` lists the whole study's, so that each keeps its colour."""
    x = XAxis(section)
    facet_keys = [key for key in section.varying if key not in (x.key, "designer")]
    facets = defaultdict(list)
    for cell in section.cells:
        if cell.summary.runs:
            facets[describe({key: cell.settings[key] for key in facet_keys})].append(cell)
    titles = list(facets)
    for part, start in enumerate(range(0, len(titles), COLUMNS)[:MAX_FIGURES], 1):
        shown = {title: facets[title] for title in titles[start : start + COLUMNS]}
        counts = sorted({cell.summary.runs for cells in shown.values() for cell in cells})
        runs = counts[0] if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
        caption = (
            f"{section.title}: exact recovery and mean games against {x.label}, with 95% "
            f"intervals (Wilson's and Student's) over {runs} runs a point. {section.fixed_text}."
        )
        if len(titles) > COLUMNS * MAX_FIGURES:
            caption += f" Only {COLUMNS * MAX_FIGURES} of {len(titles)} panels are drawn."
        slug = re.sub(r"[^a-z0-9]+", "-", section.title.lower()).strip("-")[:40]
        name = "-".join(filter(None, [f"{number:02}", slug, str(part) * (len(titles) > COLUMNS)]))
        yield Picture(name, _draw(shown, x, designers), caption)


def _draw(facets: dict[str, list[CellResults]], x: XAxis, designers: list[str]) -> Figure:
    alone = len(facets) == 1
    size = (8.5, 3.6) if alone else (1 + 3.3 * len(facets), 5.8)
    figure = Figure(figsize=size, layout="constrained")
    grid: Any = figure.subplots(1, 2)[:, None] if alone else figure.subplots(2, len(facets))
    handles = {}
    for (title, cells), (recovery, games) in zip(facets.items(), grid.T, strict=True):
        present = list(dict.fromkeys(cell.settings["designer"] for cell in cells))
        for place, designer in enumerate(present):
            points = sorted(
                (
                    (x.values.index(c.settings[x.key]), c.summary)
                    for c in cells
                    if c.settings["designer"] == designer
                ),
                key=lambda point: point[0],
            )
            shift = 0 if x.key == "designer" else 0.3 * (place + 0.5) / len(present) - 0.15
            xs, number = [position + shift for position, _ in points], designers.index(designer)
            plot_series(recovery, xs, [s.exact for _, s in points], number, x.ordered)
            handles[designer] = plot_series(
                games, xs, [s.games for _, s in points], number, x.ordered
            )
        recovery.set(ylabel="exact recovery", ylim=(-0.04, 1.04), title=textwrap.fill(title, 45))
        recovery.yaxis.set_major_formatter(PercentFormatter(1))
        _scale_games(games, [cell.summary.games.value for cell in cells])
        for axes in (recovery, games):
            x.draw(axes)
    labels = [f" {name}" for name in handles]  # a leading underscore would hide the entry
    figure.legend(handles.values(), labels, loc="outside upper center", ncols=min(5, len(labels)))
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
