"""What all figures share."""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from csl_env.support.arrays import Floats
from csl_env.support.specs import split_spec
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
# A designer has one colour in every figure of every study. No two are near each other in CIELAB,
# and the first six, which most figures show, are from that palette.
_DESIGNERS = {
    "ig": "#0072B2",
    "ig-majority": "#E69F00",
    "robust": "#009E73",
    "certified": "#D55E00",
    "thrifty": "#CC79A7",
    "follow-the-money": "#000000",
    "auction-ig": "#66CCFF",
    "auction-ig-pruned": "#332288",
    "graphical-ig": "#7744FF",
    "daig": "#00EEDD",
    "pairwise": "#999999",
    "simultaneous": "#88BB22",
    "robust-simultaneous": "#224400",
    "placebo": "#CC22CC",
    "placebo-simultaneous": "#661100",
    "price-search": "#F0E442",
    "revealed-weights": "#886622",
    "inspector": "#771155",
    "inspector-simultaneous": "#EE1155",
}
_LEVELS = 0, 0.25, 0.5, 0.75  # any mix of these shows on white
_SPARE = [to_hex((red, green, blue)) for red, green, blue in product(_LEVELS, repeat=3)]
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


def colours_of(designers: Iterable[str]) -> dict[str, str]:
    """A built-in designer keeps its own colour. Any other gets the one furthest from the rest."""
    specs, colours = list(dict.fromkeys(designers)), dict[str, str]()
    for spec in specs:
        own = _DESIGNERS.get(split_spec(spec)[0])
        if own and own not in colours.values():
            colours[spec] = own
    for spec in specs:
        if spec not in colours:
            taken = [*map(_cielab, [*colours.values(), "#FFFFFF"])]
            room = [np.linalg.norm(taken - _cielab(each), axis=1).min() for each in _SPARE]
            colours[spec] = _SPARE[np.argmax(room)]
    return colours


def colour_of(designer: str) -> str:
    """Its colour in a figure of its own."""
    return colours_of([designer])[designer]


@cache
def _cielab(colour: str) -> Floats:
    """The colour's place in a space whose distances are those that the eye sees."""
    rgb = np.array(to_rgb(colour))
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    to_xyz = np.array(
        [[0.4339, 0.3762, 0.1899], [0.2126, 0.7152, 0.0722], [0.0177, 0.1095, 0.8728]]
    )
    xyz = to_xyz @ linear  # as shares of white's
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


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
) -> ErrorbarContainer:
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
