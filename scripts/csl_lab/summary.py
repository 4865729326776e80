"""Means and shares over runs, with 95% intervals."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from csl_lab.run_result import RunResult, all_games

OUTCOMES = ("right", "wrong", "undetermined")
BRIEF = (*OUTCOMES, "accused", "games")
OUTCOMES_KEY = (
    "Right: done, with the true coalitions. Wrong: done, with others. Undetermined: gave up. "
    "Accused: the agents who are put with a stranger. Games: the mean, with those of "
    "any wash-out. Doubted: the runs that have a warning."
)


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    def text(self, form: str) -> str:
        if math.isnan(self.value):
            return "-"
        if math.isnan(self.low):
            return format(self.value, form)
        return f"{self.value:{form}} [{self.low:{form}}, {self.high:{form}}]"


UNKNOWN = Estimate(math.nan, math.nan, math.nan)


def share(count: float, total: int) -> Estimate:
    """The share, with Wilson's interval."""
    if not total:
        return UNKNOWN
    z = float(special.ndtri(0.975))
    centre, scale = count + z * z / 2, total + z * z
    margin = z * math.sqrt(count * (total - count) / total + z * z / 4)
    return Estimate(
        count / total, max(0, centre - margin) / scale, min(1, (centre + margin) / scale)
    )


def mean(samples: Sequence[float], low: float = 0, high: float = math.inf) -> Estimate:
    """The mean, with Student's interval, cut to the range that a sample can have."""
    if len(samples) < 2:
        return UNKNOWN._replace(value=samples[0]) if samples else UNKNOWN
    centre = float(np.mean(samples))
    margin = (
        special.stdtrit(len(samples) - 1, 0.975) * np.std(samples, ddof=1) / len(samples) ** 0.5
    )
    return Estimate(centre, max(low, centre - margin), min(high, centre + margin))


def percentages(counts: Sequence[int]) -> list[str]:
    """Each count's share, with enough decimals to show a single run. Equal counts print alike."""
    total = sum(counts)
    if not total:
        return ["-"] * len(counts)
    decimals = max(0, len(str(total - 1)) - 2)
    return [f"{count / total:.{decimals}%}" for count in counts]


def percent(part: float) -> str:
    """Only none is 0%, and only all is 100%."""
    if math.isnan(part):
        return "-"
    return "<1%" if 0 < part < 0.01 else ">99%" if 0.99 < part < 1 else f"{part:.0%}"


class Summary:
    """Runs that failed are counted, and left out of everything else."""

    def __init__(self, results: Sequence[RunResult]) -> None:
        self._ran = ran = [result for result in results if result["status"] != "failed"]
        self.runs, self.failed = len(ran), len(results) - len(ran)
        self.counts = {name: sum(r["outcome"] == name for r in ran) for name in OUTCOMES}
        self.game_counts = [all_games(result) for result in ran]
        self.doubts = Counter(text for result in ran for text in result.get("doubts") or ())
        self.doubted = sum(bool(result.get("doubts")) for result in ran)

    def share(self, outcome: str) -> Estimate:
        return share(self.counts[outcome], self.runs)

    def mean(self, field: str) -> Estimate:
        """The mean over the runs that have the field. Old results lack some."""
        if field == "games":
            return mean(self.game_counts)
        samples = [result[field] for result in self._ran if result.get(field) is not None]
        if field == "accused" or (field not in _RANGES and set(samples) in ({0}, {1})):
            return share(sum(samples), len(samples))  # a few quiet runs do not rule out rare ones
        return mean(samples, *_RANGES.get(field, (0, 1)))

    def outcomes(self, intervals: bool = False) -> list[str]:
        shown = percentages(list(self.counts.values()))
        if not (intervals and self.runs):
            return shown
        shares = zip(shown, map(self.share, OUTCOMES), strict=True)
        return [f"{text} [{each.low:.0%}, {each.high:.0%}]" for text, each in shares]

    def brief(self) -> list[str]:
        """The figures named in `BRIEF`, short enough for a terminal."""
        games = self.mean("games")._replace(low=math.nan).text(",.0f")
        return [*self.outcomes(), percent(self.mean("accused").value), games]


_RANGES = (
    {"adjusted_rand": (-1.0, 1.0)}
    | dict.fromkeys(("gain", "payoff_before", "payoff_after"), (-math.inf, math.inf))
    | {"weight_error": (0, math.inf)}
)
