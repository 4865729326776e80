"""What all figures share."""

import re
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from csl_env.specs import split_spec
from csl_lab.summary import Estimate

# The colour-blind-safe palette of Okabe and Ito, and grey; markers tell the series apart too.
COLOURS = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#000000",
    "#999999",
    "#F0E442",
)
# A designer has one colour in every figure of every study. These extend the palette with
# Paul Tol's, which are also made for the colour-blind.
_DESIGNERS = {
    "ig": "#0072B2",
    "ig-majority": "#E69F00",
    "robust": "#009E73",
    "certified": "#D55E00",
    "thrifty": "#CC79A7",
    "auction-ig": "#56B4E9",
    "auction-ig-pruned": "#332288",
    "graphical-ig": "#44AA99",
    "daig": "#88CCEE",
    "pairwise": "#999999",
    "simultaneous": "#999933",
    "robust-simultaneous": "#117733",
    "placebo": "#AA4499",
    "placebo-simultaneous": "#661100",
    "price-search": "#DDCC77",
    "inspector": "#882255",
    "inspector-simultaneous": "#000000",
}
_PLUGINS = ("#EE3377", "#CC3311", "#663333", "#225555", "#DDAA33")
MARKERS = "os^DvPX*<>"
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


def colour_of(designer: str) -> str:
    """By its name alone. Markers tell its options apart."""
    name = split_spec(designer)[0]
    return _DESIGNERS.get(name) or _PLUGINS[zlib.crc32(name.encode()) % len(_PLUGINS)]


def file_name(number: int, title: str, ending: str) -> str:
    slug = re.sub(r"[^a-z0-9]+", "-", title.lower()).strip("-")[:40]
    return "-".join(filter(None, [f"{number:02}", slug, ending]))


def plot_series(
    axes: Axes,
    xs: Sequence[float],
    estimates: Sequence[Estimate],
    colour: str,
    number: int = 0,
    joined: bool = True,
    shift: float = 0,
) -> Any:
    """`shift` moves the drawing sideways by so many points, and leaves the data as they are."""
    value, low, high = np.array(estimates, dtype=float).reshape(-1, 3).T
    series = axes.errorbar(
        xs,
        value,
        np.nan_to_num([value - low, high - value]).clip(0),
        color=colour,
        marker=MARKERS[number % len(MARKERS)],
        linestyle="-" if joined else "",
        markersize=4.5,
        linewidth=1.3,
        elinewidth=0.9,
        capsize=2,
    )
    aside = ScaledTranslation(shift / 72, 0, axes.figure.dpi_scale_trans)
    for artist in series.get_children():
        artist.set_transform(axes.transData + aside)
    return series
