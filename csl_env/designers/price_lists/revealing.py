"""`revealed-weights`. It pays each gift into the receiver's reward, and sees who responds."""

import numpy as np

from csl_env.designers.machinery.certificate import percent
from csl_env.designers.price_lists.evidence import NONE, SMALL, Bounds, Sums
from csl_env.designers.price_lists.experiment import PriceLists
from csl_env.designers.trials.features import Features
from csl_env.designers.trials.recent import RecentPlay
from csl_env.support.arrays import Bools, Floats, Ints
from csl_env.support.checks import real_number
from csl_env.support.storage import JsonObject

CHANCE_SLOPE = 0.05  # of one agent's play on another's. Up to here it is taken for 0
LEAK = 2  # times that slope is the most of a weight that one table could account for


class RevealedWeights(PriceLists):
    """Measures the weight of each agent's payoff in each other's reward, wherever it is mixed in.

    It sees the sharing in your trainer, and needs no planted coalitions. It is done when every
    interval reaches at most `precision` to each side; with 0, it measures until `max_games`.
    `confidence` is the probability that all intervals hold, under the assumption that it prints.
    """

    pays_gifts = True
    prior = 20
    habit_charge = 4  # it must count beside all the gifts that an agent gets

    def __init__(self, precision: float = 0.3, confidence: float = 0.95) -> None:
        super().__init__(confidence, real_number("precision", precision))

    def begin(self, settings: JsonObject, features: Features) -> None:
        super().begin(settings, features)
        self._decisions: JsonObject = {"found": [], "unclear": []}

    def decide(self, bounds: Bounds, totals: Sums, play: RecentPlay) -> JsonObject:
        """If two agents act alike and have one table, a gift to one is credited to both."""
        weight, low, high = bounds.intervals
        nearest = np.where(self.others, np.maximum(low, -high), 0)  # positive if 0 is left out
        overlaps = play.overlaps()
        slopes = np.abs(overlaps) / np.maximum(overlaps.diagonal(), 1e-12)
        leak = LEAK * slopes * (slopes > CHANCE_SLOPE)
        found = [[y, x, weight.item(y, x)] for y, x in np.argwhere(nearest > leak).tolist()]
        return {"found": found, "unclear": np.argwhere((nearest > 0) & (nearest <= leak)).tolist()}

    def next_sizes(self, sizes: Ints, bounds: Bounds, totals: Sums, decisions: JsonObject) -> Ints:
        """Gifts are noise to their receivers, so a pair that is settled gets no more."""
        return np.where(self.too_wide(bounds) | ~self.others, SMALL, NONE)

    def take_in(self, decisions: JsonObject) -> None:
        self._decisions = decisions

    def decisions(self) -> JsonObject:
        return self._decisions

    def signs(self) -> Floats:
        signs = np.zeros(self.others.shape)
        for y, x, weight in self._decisions["found"]:
            signs[y, x] = weight
        return signs

    def objection(self) -> str | None:
        unclear: Bools = np.zeros_like(self.others)
        for y, x in self._decisions["unclear"]:
            unclear[y, x] = True
        if not unclear.any():
            return None
        return (
            "these agents act so alike that a shared reward cannot be told from one table or "
            f"network for both, so their weights mean little: {self.pair_names(unclear)}"
        )

    def claims(self, is_done: bool) -> dict[str, str]:
        return {
            "assumed": f"With probability {percent(self.level)}, every weight lies in its "
            "interval, if the weights are fixed, and a gift moves its chooser only through the "
            "chooser's own reward. This measures the sharing in and after csl-env's wrapper or "
            "core, and none inside the environment. A pair whose interval holds 0 is not joined, "
            "though it may share a little."
        }

    def findings(self) -> JsonObject:
        apart = self.pair_names(self.kept_apart())
        return super().findings() | ({"kept_apart_by_rivals": apart} if apart else {})
