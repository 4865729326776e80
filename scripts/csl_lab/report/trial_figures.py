"""Figures of held trials: how pairs responded, and what became of an outside environment."""

import textwrap
from collections.abc import Iterator
from typing import TypedDict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter

from csl_lab.report import words
from csl_lab.report.sections import CellResults, Section
from csl_lab.report.style import Picture, file_name
from csl_lab.run_result import RunResult

MOST_FIGURES = 4  # of each kind in one section
MOST_PAIRS = 45
MOST_RUNS = 10  # whose curves are drawn
ARMS = {"gift": ("#0072B2", "o"), "placebo": ("#D55E00", "x"), "control": ("#009E73", "+")}
TRUTHS = {True: ("allies", "#0072B2"), False: ("strangers", "#999999")}


class PairRow(TypedDict):
    pair: list[str | int]
    gift: list[float]
    placebo: list[float]
    control: list[float]
    allies: list[list[float]]
    strangers: list[list[float]]


def trial_figures(section: Section, number: int) -> Iterator[Picture]:
    def label(cell: CellResults) -> str:
        return words.panel_title(section, cell, section.varying) or section.fixed_text

    first_runs = [(cell, run) for cell in section.cells for run in cell.results if not run["run"]]
    tried = [(cell, run) for cell, run in first_runs if has_responses(run.get("responses"))]
    for part, (cell, run) in enumerate(tried[:MOST_FIGURES], 1):
        caption = (
            f"{section.title}: each pair's mean responses and its evidence in one run, with seed "
            f"{run['seed']}. {label(cell)}."
        )
        name = file_name(number, section.title, f"responses-{part}")
        yield Picture(name, response_figure(run), caption)
    outside = [cell for cell, run in first_runs if run.get("curves")]
    for part, cell in enumerate(outside[:MOST_FIGURES], 1):
        caption = (
            f"{section.title}: the mean payoff and numeric infos of up to {MOST_RUNS} runs. The "
            f"designer starts at the dashed line. {label(cell)}."
        )
        yield Picture(file_name(number, section.title, f"payoffs-{part}"), _curves(cell), caption)


def has_responses(found: object) -> bool:
    """Whether these findings are rows as `follow-the-money` gives them, and as any designer may."""
    keys = set(PairRow.__annotations__)
    rows = found if isinstance(found, list) else []
    return bool(rows) and all(isinstance(row, dict) and set(row) == keys for row in rows)


def response_figure(run: RunResult) -> Figure:
    rows: list[PairRow] = run["responses"][:MOST_PAIRS]
    group_of = {agent: number for number, group in enumerate(run["truth"]) for agent in group}
    allied = [len({group_of.get(agent) for agent in row["pair"]}) == 1 for row in rows]
    figure = Figure(figsize=(9.4, 5.4), layout="constrained")
    panels = figure.subplot_mosaic([["responses", "responses"], ["allies", "strangers"]])
    _responses(panels["responses"], rows, allied)
    for claim, series in (
        ("allies", [row["allies"] for row in rows]),
        ("strangers", [row["strangers"] for row in rows]),
    ):
        _evidence(panels[claim], claim, series, allied)
    return figure


def _responses(axes: Axes, rows: list[PairRow], allied: list[bool]) -> None:
    for (arm, (colour, marker)), shift in zip(ARMS.items(), (-0.2, 0, 0.2), strict=True):
        shares = [row[arm] for row in rows]  # type: ignore[literal-required]
        means = [np.mean(each) if each else np.nan for each in shares]
        axes.plot(np.arange(len(rows)) + shift, means, marker, color=colour, label=arm)
    for count, place in enumerate(np.flatnonzero(allied)):
        label = None if count else "true allies"
        axes.axvspan(place - 0.5, place + 0.5, color="#0072B2", alpha=0.1, lw=0, label=label)
    names = ["\u2013".join(textwrap.shorten(str(a), 14) for a in row["pair"]) for row in rows]
    axes.set_xticks(range(len(rows)), names, rotation=90)
    axes.set(ylabel="games in which the chooser acts", ylim=(-0.06, 1.06), xlabel="pair")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4)


def _evidence(axes: Axes, claim: str, series: list[list[list[float]]], allied: list[bool]) -> None:
    lines = {}
    for points, truth in zip(series, allied, strict=True):
        if points:
            name, colour = TRUTHS[truth]
            [lines[f"true {name}"]] = axes.plot(*np.transpose(points), ".-", color=colour, lw=0.8)
    axes.set(yscale="log", xlabel="trial", ylabel=f"evidence that they are {claim}")
    axes.yaxis.set_major_formatter("{x:g}")  # the usual labels need mathtext, which is off
    axes.yaxis.set_minor_formatter(NullFormatter())
    if lines:
        axes.legend(lines.values(), lines, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def _curves(cell: CellResults) -> Figure:
    curves = [run["curves"] for run in cell.results if run.get("curves")][:MOST_RUNS]
    keys = list(dict.fromkeys(["payoff", *(key for c in curves for key in c if key != "steps")]))
    columns = min(3, len(keys))
    rows = -(-len(keys) // columns)
    figure = Figure(figsize=(1 + 3.3 * columns, 2.7 * rows), layout="constrained")
    for place, key in enumerate(keys, 1):
        axes = figure.add_subplot(rows, columns, place, xlabel="steps", ylabel=key[:40])
        for curve in curves:
            if key in curve:
                axes.plot(
                    curve["steps"], np.array(curve[key], dtype=float), color="#0072B2", lw=0.8
                )
        axes.axvline(cell.settings["warm_up"], color="#D55E00", linestyle="--")
    return figure
