"""What all figures share."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from csl_lab.summary import Estimate

# The colour-blind-safe palette of Okabe and Ito; markers tell the series apart in grey too.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
MARKERS = "os^DvPX*"
RC: dict[Any, Any] = {
    "text.parse_math": False,  # users' names stay text
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "pdf.fonttype": 42,
}


class Picture(NamedTuple):
    name: str
    figure: Figure
    caption: str


def plot_series(
    axes: Axes, xs: Sequence[float], estimates: Sequence[Estimate], number: int, joined: bool = True
) -> Any:
    value, low, high = np.array(estimates, dtype=float).reshape(-1, 3).T
    return axes.errorbar(
        xs,
        value,
        np.nan_to_num([value - low, high - value]).clip(0),
        color=COLOURS[number % len(COLOURS)],
        marker=MARKERS[number % len(MARKERS)],
        linestyle="-" if joined else "",
        markersize=4.5,
        linewidth=1.3,
        elinewidth=0.9,
        capsize=2,
    )
