"""The weights in a wrapper's record. Each figure is as wide as a paper's column."""

from itertools import permutations
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from csl_env.support.arrays import Floats
from csl_lab.report.style import COLOURS, Picture

COLUMN = 3.3  # inches
ACROSS, PANELS = 3, 12  # in one figure of courses
MOST_FIGURES = 11  # of courses, which is enough for twelve agents
MOST_WRITTEN = 8  # agents, among whom the heat map has numbers


class Courses(NamedTuple):
    """Each array is by point in time, agent and other."""

    names: list[str]
    games: list[int]
    weight: Floats
    low: Floats
    high: Floats
    evidence: Floats

    def pairs(self) -> list[tuple[int, int]]:
        return list(permutations(range(len(self.names)), 2))


def pictures_of(courses: Courses) -> list[Picture]:
    heat = "The weight of the other's payoff in the agent's reward. Grey cells have no estimate."
    pictures = [Picture("weights", _heat_map(courses), heat)]
    pairs = courses.pairs()
    caption = "Each pair's weight and its interval, from all trials up to so many steps."
    if len(pairs) > PANELS * MOST_FIGURES:
        pairs.sort(key=lambda pair: -abs(courses.evidence[-1][pair]))
        caption += " Only the pairs with the most evidence are drawn."
    for number, first in enumerate(range(0, len(pairs), PANELS)[:MOST_FIGURES], 1):
        figure = _over_time(courses, pairs[first : first + PANELS])
        pictures.append(Picture(f"weights-over-time-{number}", figure, caption))
    evidence = "Each line is one pair. Beyond a dashed line, its weight is not 0."
    return [*pictures, Picture("evidence", _evidence(courses), evidence)]


def _heat_map(courses: Courses) -> Figure:
    weights, n = courses.weight[-1].copy(), len(courses.names)
    np.fill_diagonal(weights, np.nan)
    figure = Figure(figsize=(COLUMN, 2.8), layout="constrained")
    axes, limit = figure.subplots(), max(1, np.nan_to_num(np.abs(weights)).max())
    image = axes.imshow(weights, cmap="RdBu", vmin=-limit, vmax=limit)
    names, size = [name[:12] for name in courses.names], 7 if n <= 15 else 4
    axes.set(xlabel="other", ylabel="agent", facecolor="#DDDDDD")
    axes.set_xticks(range(n), names, rotation=90, size=size)
    axes.set_yticks(range(n), names, size=size)
    axes.grid(False)
    for y, x in np.argwhere(~np.isnan(weights)).tolist() if n <= MOST_WRITTEN else ():
        colour = "white" if abs(weights[y, x]) > 0.6 * limit else "black"
        text = f"{weights[y, x]:z.2f}"
        axes.text(x, y, text, ha="center", va="center", size=min(8, 36 / n), color=colour)
    figure.colorbar(image, label="weight", shrink=0.8)
    return figure


def _over_time(courses: Courses, pairs: list[tuple[int, int]]) -> Figure:
    across = min(ACROSS, len(pairs))
    down = -(-len(pairs) // across)
    figure = Figure(figsize=(COLUMN, 0.5 + 0.95 * down), layout="constrained")
    panels = figure.subplots(down, across, sharex=True, sharey=True, squeeze=False).ravel()
    last = np.nan_to_num([courses.weight[-1][pair] for pair in pairs])
    bottom, top = min(0, last.min()) - 0.6, max(0, last.max()) + 0.6
    for axes, (y, x) in zip(panels, pairs, strict=False):
        low, high = (each[:, y, x].clip(bottom, top) for each in (courses.low, courses.high))
        axes.fill_between(courses.games, low, high, color=COLOURS[0], alpha=0.2, linewidth=0)
        axes.axhline(0, color="black", linewidth=0.5)
        axes.plot(courses.games, courses.weight[:, y, x], color=COLOURS[0], linewidth=1)
        axes.set_title(f"{courses.names[y][:9]} \u2192 {courses.names[x][:9]}", size=6)
        axes.set_ylim(bottom, top)
        axes.tick_params(labelsize=6)
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    for axes in panels[len(pairs) :]:
        axes.set_visible(False)
    figure.supxlabel("steps", size=8)
    figure.supylabel("weight", size=8)
    return figure


def _evidence(courses: Courses) -> Figure:
    figure = Figure(figsize=(COLUMN, 2.4), layout="constrained")
    axes = figure.subplots()
    for y, x in courses.pairs():
        evidence = courses.evidence[:, y, x]
        colour = COLOURS[0] if np.abs(evidence).max() > 1 else COLOURS[7]
        axes.plot(courses.games, evidence, color=colour, linewidth=1)
    for level in (-1, 1):
        axes.axhline(level, color="black", linestyle="--", linewidth=0.8)
    axes.set(xlabel="steps", ylabel="evidence that the weight is not 0")
    return figure
