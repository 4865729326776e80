"""How exploitable each designer is. Drawn for every grid with a fine."""

import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, PercentFormatter

from csl_lab.report import words
from csl_lab.report.sections import CellResults, Section
from csl_lab.report.style import MARKERS, Picture, colours_of, file_name
from csl_lab.summary import Summary

MAX_FACETS = 4
_PAIRING = ("designer", "population")


def evasion_figures(section: Section, number: int) -> Iterator[Picture]:
    others = [key for key in section.varying if key not in _PAIRING]
    facets = defaultdict(list)
    for cell in section.cells:
        if not np.isnan(cell.summary.mean("gain").value):
            facets[words.panel_title(section, cell, others)].append(cell)
    for part, (facet, cells) in enumerate(list(facets.items())[:MAX_FACETS], 1):
        title = f"{section.title}, {facet}".strip(", ")
        ending = f"-{part}" if len(facets) > 1 else ""
        runs = f"Means over {min(cell.summary.runs for cell in cells)} runs. {section.fixed_text}."
        yield Picture(
            file_name(number, section.title, f"map{ending}"),
            _heat_maps(cells),
            f"{title}: designers against opponents. Darker is worse for the designer. {runs}",
        )
        yield Picture(
            file_name(number, section.title, f"gain{ending}"),
            _gain_against_exposure(cells),
            f"{title}: designers want a low gain, all allies exposed and nobody accused. {runs}",
        )


def _distinct(cells: list[CellResults], key: str) -> list[str]:
    return list(dict.fromkeys(cell.settings[key] for cell in cells))


def _heat_maps(cells: list[CellResults]) -> Figure:
    rows, columns = (_distinct(cells, key) for key in _PAIRING)
    gains = [cell.summary.mean("gain").value for cell in cells]
    panels: list[tuple[str, Callable[[Summary], float], str, Normalize]] = [
        (
            "allied pairs that stay hidden",
            lambda s: 1 - s.mean("exposed").value,
            ".0%",
            Normalize(0, 1),
        ),
        (
            "agents who are falsely accused",
            lambda s: s.mean("accused").value,
            ".0%",
            Normalize(0, 1),
        ),
        ("runs that end wrong", lambda s: s.share("wrong").value, ".0%", Normalize(0, 1)),
        (
            "the coalitions' gain, before fines",
            lambda s: s.mean("gain").value,
            ",.0f" if max(gains) > 100 else ".1f",
            SymLogNorm(1, vmin=min(gains), vmax=max(gains) + 1e-9),
        ),
    ]
    size = 3 + 0.8 * len(columns), 1.2 + len(panels) * (0.4 + 0.27 * len(rows))
    figure = Figure(figsize=size, layout="constrained")
    for axes, (title, measure, form, norm) in zip(
        figure.subplots(len(panels), sharex=True), panels, strict=True
    ):
        table = np.full((len(rows), len(columns)), np.nan)
        for cell in cells:
            designer, population = (cell.settings[key] for key in _PAIRING)
            table[rows.index(designer), columns.index(population)] = measure(cell.summary)
        _heat_map(axes, table, form, norm)
        axes.set_title(title)
        axes.set_yticks(range(len(rows)), [*words.labels("designer", rows).values()])
    names = [
        textwrap.fill(label, 11, break_long_words=False)
        for label in words.labels("population", columns).values()
    ]
    axes.set_xticks(range(len(columns)), names)
    axes.set_xlabel("opponent")
    return figure


def _heat_map(axes: Axes, table: np.ndarray, form: str, norm: Normalize) -> None:
    axes.imshow(table, cmap="Oranges", norm=norm, aspect="auto")
    axes.grid(False)
    for row, column in np.argwhere(~np.isnan(table)).tolist():
        amount = table[row, column]
        ink = "white" if norm(amount) > 0.6 else "black"
        axes.text(column, row, format(amount, form), color=ink, ha="center", va="center")


def _gain_against_exposure(cells: list[CellResults]) -> Figure:
    figure = Figure(figsize=(10.5, 4.8), layout="constrained")
    (axes, accusing), opponents = figure.subplots(1, 2, sharey=True), _distinct(cells, "population")
    colours = colours_of(_distinct(cells, "designer"))
    markers = {name: MARKERS[place % len(MARKERS)] for place, name in enumerate(opponents)}
    axes.set_yscale("symlog")  # first, so that the margins are on this scale
    for cell in cells:
        colour, marker = colours[cell.settings["designer"]], markers[cell.settings["population"]]
        point = cell.summary.mean("exposed").value, cell.summary.mean("gain").value
        axes.plot(*point, marker, color=colour, markersize=7, alpha=0.8)
        accused = cell.summary.mean("accused").value
        accusing.plot(accused, point[1], marker, color=colour, markersize=7, alpha=0.8)
    accusing.set(xlabel="agents who are falsely accused", xlim=(-0.04, 1.04))
    accusing.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlabel="allied pairs that are exposed", xlim=(-0.04, 1.04))
    axes.set_ylabel("the coalitions' gain, before fines (log scale)")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    key = {
        f" {words.labels('designer', colours)[d]}": Line2D([], [], color=c, linewidth=5)
        for d, c in colours.items()
    }
    for name, marker in markers.items():
        key[f" {words.labels('population', markers)[name]}"] = Line2D(
            [], [], color="grey", marker=marker, ls=""
        )
    figure.legend(key.values(), key, loc="outside right upper")
    return figure
