"""The setting that a section's figures are drawn against."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator

from csl_agents.catalogue import parse
from csl_lab.report import words
from csl_lab.report.sections import Section

PREFERENCE = (
    "wash_out",
    "hold",
    "flip",
    "warm_up",
    "population",
    "agents",
    "coalitions",
    "switching_cost",
    "max_games",
)
LOG_GAIN = 4  # an axis is logarithmic if that moves the closest points so many times further apart
MAX_TICKS = 15
MAX_NAMES = 24  # on an axis of names


class XAxis:
    """Numbers are to scale, and other values evenly spaced. Where specs differ in one option
    only, that option stands in for them."""

    def __init__(self, section: Section) -> None:
        def values(key: str) -> list[Any]:
            return list(dict.fromkeys(cell.settings[key] for cell in section.cells))

        def numeric(key: str) -> bool:
            if key != "population":
                return not any(isinstance(value, str | None) for value in values(key))
            return bool(_references(values(key)) or _varying_option(values(key)))

        varying = [key for key in section.varying if key != "designer"]
        preferred = [key for key in (*PREFERENCE, *varying) if key in varying]
        self.key = max(
            preferred, key=lambda key: (numeric(key), len(values(key))), default="designer"
        )
        name, labels = next(iter(section.labels.items()), ("", {}))
        self.key = "population" if labels else self.key
        given = values(self.key)
        self.references = _references(given) if self.key == "population" else []
        if labels:  # a population without a label has no place either
            self.references = [each for each in given if each not in labels]
        given = [each for each in given if each not in self.references]
        self.label, self._ticks = words.setting(self.key), [*words.labels(self.key, given).values()]
        self.ordered = False
        if labels:
            self.label, self._ticks = words.setting(name), [str(labels[each]) for each in given]
        elif self.key in ("population", "designer") and (option := _varying_option(given)):
            self.label, self._ticks, self.ordered = *option, self.key == "population"
        numbers = [*map(_number, self._ticks)]
        self._to_scale = all(map(math.isfinite, numbers))
        self.ordered |= self._to_scale
        if self.key == "coalitions" and not self._to_scale:
            self.label = "coalitions"
        self.places = dict(
            zip(given, numbers if self._to_scale else range(len(given)), strict=True)
        )

    @property
    def label_height(self) -> float:
        """The inches that upright names take, beyond those of one line."""
        longest = max(len(_shortened(tick)) for tick in self._ticks)
        return 0.06 * longest if not self._to_scale and len(self._ticks) * longest > 36 else 0

    def draw(self, axes: Axes) -> None:
        places = np.array(list(self.places.values()), dtype=float)
        axes.set_xlabel(self.label)
        if not self._to_scale:
            step = 1 + (len(places) - 1) // MAX_NAMES
            ticks = self._ticks[::step]
            # Upright labels of one line cannot overprint each other.
            upright = self.label_height > 0
            axes.set_xticks(places[::step], [*map(_shortened, ticks)], rotation=90 * upright)
            axes.tick_params("x", labelsize=7 if len(ticks) > 12 else 9)
            axes.set_xlim(-0.5, len(places) - 0.5)
            return
        spread = np.sort(places)
        if (
            spread[0] == 0
            and len(spread) > 2
            and _least_gap(np.log(spread[1:])) > LOG_GAIN * _least_gap(spread)
        ):
            axes.set_xscale("symlog", linthresh=spread[1], linscale=0.5)
            axes.set(xlabel=f"{self.label} (log scale, from 0)")
            spread = np.arange(len(spread))
        elif spread[0] > 0 and _least_gap(np.log(spread)) > LOG_GAIN * _least_gap(spread):
            axes.set(xscale="log", xlabel=f"{self.label} (log scale)")
            axes.xaxis.set_minor_locator(NullLocator())
            spread = np.log(spread)
        if (np.diff(spread) >= np.ptp(spread) / MAX_TICKS).all():  # or their labels would collide
            axes.set_xticks(places)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
        axes.margins(x=0.07)


def _shortened(label: str) -> str:
    return label if len(label) <= 36 else f"{label[:14]}\u2026{label[-21:]}"


def _least_gap(places: np.ndarray) -> float:
    return float(np.diff(places).min() / np.ptp(places)) if np.ptp(places) else 0


def _references(specs: list[str]) -> list[str]:
    """The specs beside a larger family that differs in one number. They have no place on its
    axis, and are drawn as level lines."""
    names = [words.split(spec)[0] for spec in specs]
    commonest = max(names, key=names.count)
    family = [spec for spec, name in zip(specs, names, strict=True) if name == commonest]
    option = _varying_option(family) if 2 * len(family) > len(specs) else None
    numeric = option and all(math.isfinite(_number(value)) for value in option[1])
    return [spec for spec in specs if spec not in family] if numeric else []


def _varying_option(specs: list[str]) -> tuple[str, list[str]] | None:
    """Its label and its values, if the specs differ in nothing else."""
    names, options = zip(*map(words.split, specs), strict=True)
    alike = len({(name, *each) for name, each in zip(names, options, strict=True)}) == 1
    if not alike or any(isinstance(parse(spec), list) for spec in specs):
        return None
    varying = [key for key in options[0] if len({each[key] for each in options}) > 1]
    if len(varying) != 1:
        return None
    return words.option(names[0], varying[0]), [each[varying[0]] for each in options]


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
