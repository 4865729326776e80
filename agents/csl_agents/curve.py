"""How often allies and strangers leave the default, as rounds go by."""

import numpy as np

from csl_env.games.game import Outcome

POINTS = 20


class Curve:
    """Up to each of some `rounds`: the share of their choices in which `allies` and `strangers`
    left the default, and their mean gain, from 0 at the default to 1 at the best joint action."""

    def __init__(self, rounds: int) -> None:
        names = ("rounds", "allies", "strangers", "allies_gain", "strangers_gain")
        self.points: dict[str, list[float | None]] = {name: [] for name in names}
        self.ends = {-(-rounds * point // POINTS) for point in range(1, POINTS + 1)}
        self.outcomes, self._counts = list[Outcome](), np.zeros((4, 2))

    def count(self, done: int) -> None:
        """Count the `outcomes` that have been added, with which so many rounds are done."""
        if self.outcomes:
            self._counts += self.outcomes[0].game.tally(self.outcomes)
            self.outcomes.clear()
        if done in self.ends:
            self.points["rounds"].append(done)
            for who, counts in zip(("strangers", "allies"), self._counts.T.tolist(), strict=True):
                choices, left, most, gain = counts
                self.points[who].append(round(left / choices, 6) if choices else None)
                self.points[f"{who}_gain"].append(round(gain / most, 6) if most else None)
            self._counts.fill(0)
