"""The mean payoff and the means of numeric infos, as the steps of an outside environment go by."""

import math

import numpy as np

from csl_env.support.steps import Info

MOST_POINTS = 40
MOST_INFOS = 12  # keys that get a curve
_NUMBERS = (float, int, np.integer, np.floating, np.bool_)
_LEFT_OUT = {"payment", "steps"}  # the wrapper's own, and the name of the x-axis


class Curves:
    """Each point covers the same number of steps. That doubles whenever there are too many."""

    def __init__(self) -> None:
        self._steps, self._stride = 0, 1
        self._sums: dict[str, list[float]] = {}
        self._counts: dict[str, list[float]] = {}

    def add(self, infos: list[Info]) -> None:
        if self._steps == MOST_POINTS * self._stride:
            self._stride *= 2
            for row in (*self._sums.values(), *self._counts.values()):
                halved = [a + b for a, b in zip(row[::2], row[1::2], strict=True)]
                row[:] = halved + [0.0] * len(halved)
        point, sums, counts = self._steps // self._stride, self._sums, self._counts
        self._steps += 1
        for info in infos:
            for key, value in info.items() if isinstance(info, dict) else ():
                if key in _LEFT_OUT or not isinstance(value, _NUMBERS):
                    continue
                if key not in sums:
                    if len(sums) >= MOST_INFOS and key != "payoff":
                        continue
                    sums[key], counts[key] = [0.0] * MOST_POINTS, [0.0] * MOST_POINTS
                sums[key][point] += float(value) if -1e300 < value < 1e300 else math.nan
                counts[key][point] += 1

    def points(self) -> dict[str, list[float | None]]:
        """The `steps` up to which each point goes, and each key's mean over agents and steps."""
        ends = range(self._stride, self._steps + self._stride, self._stride)
        points: dict[str, list[float | None]] = {"steps": [min(end, self._steps) for end in ends]}
        for key, sums in self._sums.items():
            totals = zip(sums[: len(ends)], self._counts[key], strict=False)
            points[str(key)] = [_mean(total, count) for total, count in totals]
        return points


def _mean(total: float, count: float) -> float | None:
    return float(f"{total / count:.6g}") if count and math.isfinite(total) else None
