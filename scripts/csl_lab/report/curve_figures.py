"""Figures of how runs go on: during the warm-up, and during the designer's games."""

import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from csl_lab.report import words
from csl_lab.report.sections import CellResults, Section
from csl_lab.report.style import Picture, colours_of, file_name
from csl_lab.summary import mean

COLUMNS, MAX_PANELS = 3, 12
LINES = {"allies": ("#222222", "-"), "strangers": ("#CC3311", "--")}
DASHES = ("-", "--", "-.", ":")


def curve_figures(section: Section, number: int) -> Iterator[Picture]:
    def picture(
        name: str, field: str, pooled: tuple[str, ...], draw: Callable[..., None], what: str
    ) -> Iterator[Picture]:
        """Of the runs with this field. Each panel holds all values of the `pooled` settings."""
        keys, panels = [key for key in section.varying if key not in pooled], defaultdict(list)
        for cell in section.cells:
            if any(run.get(field) is not None for run in cell.results):
                panels[words.panel_title(section, cell, keys)].append(cell)
        if panels:
            figure = _panels(dict(list(panels.items())[:MAX_PANELS]), draw)
            caption = f"{section.title}: {what} {section.fixed_text}."
            if len(panels) > MAX_PANELS:
                caption += f" Only {MAX_PANELS} of {len(panels)} panels are drawn."
            yield Picture(file_name(number, section.title, name), figure, caption)

    what = "the mean share of choices that leave the default in the longest {}, with 95% intervals."
    draw = partial(_deviations, "learning", "warm_up")
    yield from picture(
        "learning", "learning", ("designer", "warm_up"), draw, what.format("warm-up")
    )
    draw = partial(_deviations, "wash_out_curve", "wash_out")
    yield from picture(
        "wash-out", "wash_out_curve", ("designer", "wash_out"), draw, what.format("wash-out")
    )
    if any(run.get("exact_since") for cell in section.cells for run in cell.results):
        what = "the share of runs whose estimate is exact for good, against the games played."
        yield from picture("exact", "games", ("designer",), _exact_for_good, what)


def _panels(panels: dict[str, list[CellResults]], draw: Callable[..., None]) -> Figure:
    columns = min(COLUMNS, len(panels))
    rows, key = -(-len(panels) // columns), dict[Any, Any]()
    figure = Figure(figsize=(1.5 + 3.1 * columns, 0.5 + 2.6 * rows), layout="constrained")
    for place, (title, cells) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, place, title=textwrap.fill(title, 42))
        draw(axes, cells)
        axes.set_ylim(-0.04, 1.04)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        key |= {line.get_label(): line for line in axes.lines}
    figure.legend(key.values(), key, loc="outside upper center", ncols=min(4, len(key)))
    return figure


def _deviations(field: str, length: str, axes: Axes, cells: list[CellResults]) -> None:
    """The rounds are the same whichever designer follows, and more of them extend fewer."""
    longest = max(cells, key=lambda cell: cell.settings[length])
    curves: list[Any] = [run[field] for run in longest.results if run.get(field)]
    for who, (colour, dashes) in LINES.items():
        points = zip(*(curve[who] for curve in curves), strict=True)
        means = [mean([each for each in point if each is not None], 0, 1) for point in points]
        value, low, high = zip(*means, strict=True)
        axes.plot(curves[0]["rounds"], value, dashes, color=colour, label=who)
        axes.fill_between(curves[0]["rounds"], low, high, color=colour, alpha=0.15, linewidth=0)
    axes.set(xlabel=words.setting(length), ylabel="choices that leave the default")


def _exact_for_good(axes: Axes, cells: list[CellResults]) -> None:
    names = words.labels("designer", [cell.settings["designer"] for cell in cells])
    colours = colours_of(names)
    end = max(max(cell.summary.game_counts) for cell in cells)
    for place, (cell, (designer, name)) in enumerate(zip(cells, names.items(), strict=True)):
        known = [run["exact_since"] for run in cell.results if "exact_since" in run]
        since = sorted(game for game in known if game is not None)
        shares = np.append(np.arange(len(since) + 1), len(since)) / (len(known) or np.nan)
        style: Any = {
            "color": colours[designer],
            "ls": DASHES[place % len(DASHES)],
            "label": f" {name}",
        }
        axes.step([0, *since, end], shares, where="post", **style)
    axes.set(xlabel="games played", ylabel="runs that are exact for good")
