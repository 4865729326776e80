"""The true weights and those found."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from matplotlib.figure import Figure

from csl_lab.report import words
from csl_lab.report.sections import Section
from csl_lab.report.style import Picture, file_name
from csl_lab.run_result import paired_weights

MAX_FIGURES, MAX_TICKS = 12, 30


def weight_figures(section: Section, number: int) -> Iterator[Picture]:
    for part, cell in enumerate(
        [cell for cell in section.cells if cell.measured()][:MAX_FIGURES], 1
    ):
        runs = [
            paired_weights(run["true_weights"], run["weights_found"]) for run in cell.measured()
        ]
        names = list(dict.fromkeys(chain(*runs[0])))
        tables = np.zeros((2, len(names) or 1, len(names) or 1))
        for (agent, other), both in runs[0].items():
            tables[:, names.index(agent), names.index(other)] = both
        figure = Figure(figsize=(11, 3.6), layout="constrained")
        *maps, scatter = figure.subplots(1, 3)
        ticks = range(0, len(names), 1 + len(names) // MAX_TICKS)
        for axes, table, title in zip(maps, tables, ("true weights", "weights found"), strict=True):
            image = axes.imshow(table, cmap="Blues", vmin=0, vmax=max(1, tables.max()))
            axes.set(title=title, xlabel="other", ylabel="agent")
            axes.set_xticks(ticks, [names[k] for k in ticks], rotation=90, size=7)
            axes.set_yticks(ticks, [names[k] for k in ticks], size=7)
            axes.grid(False)
        figure.colorbar(image, ax=maps)
        scatter.plot([0, 1], [0, 1], color="grey", linewidth=1)
        scatter.plot(
            *np.reshape([both for run in runs for both in run.values()], (-1, 2)).T, ".", alpha=0.4
        )
        scatter.set(xlabel="true weight", ylabel="weight found", aspect="equal")
        title = ", ".join(
            filter(None, [section.title, words.panel_title(section, cell, section.varying)])
        )
        caption = f"{title}: the weights of the first run, and of all {len(runs)} runs."
        yield Picture(file_name(number, section.title, f"weights-{part}"), figure, caption)
