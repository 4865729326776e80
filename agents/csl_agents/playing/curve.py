"""How often allies and strangers leave the default, as rounds go by."""

import numpy as np

from csl_env.games.game import Outcome
from csl_env.games.series import PlayedSeries

POINTS = 20
OUTCOMES_AT_ONCE = 200  # counting many together is much faster, but they must fit in memory
PAIRS_AT_ONCE = 20_000


class Curve:
    """Up to each of some `rounds`: the share of their choices in which `allies` and `strangers`
    left the default, and their mean gain, from 0 at the default to 1 at the best joint action."""

    def __init__(self, rounds: int) -> None:
        names = ("rounds", "allies", "strangers", "allies_gain", "strangers_gain")
        self.points: dict[str, list[float | None]] = {name: [] for name in names}
        self.ends = sorted({-(-rounds * point // POINTS) for point in range(1, POINTS + 1)})
        self._counts = np.zeros((4, 2))
        self._uncounted: list[Outcome] = []

    def add(self, played: Outcome | PlayedSeries) -> None:
        if isinstance(played, PlayedSeries):
            self._counts += played.tally()
            return
        self._uncounted.append(played)
        waiting = len(self._uncounted)
        if waiting >= OUTCOMES_AT_ONCE or waiting * len(played.moves) >= PAIRS_AT_ONCE:
            self._count_outcomes()

    def end_point(self, rounds: int) -> None:
        """Make a point of all that was added since the last one."""
        self._count_outcomes()
        self.points["rounds"].append(rounds)
        for who, counts in zip(("strangers", "allies"), self._counts.T.tolist(), strict=True):
            choices, left, most, gain = counts
            self.points[who].append(round(left / choices, 6) if choices else None)
            self.points[f"{who}_gain"].append(round(gain / most, 6) if most else None)
        self._counts.fill(0)

    def _count_outcomes(self) -> None:
        if self._uncounted:
            self._counts += self._uncounted[0].game.tally(self._uncounted)
            self._uncounted.clear()
