"""`follow-the-money` in an outside environment. Only the chooser's reward counts its gifts."""

import numpy as np

from csl_env.designers.machinery.certificate import percent
from csl_env.designers.price_lists.evidence import LARGE, NONE, PRIOR, SMALL, Bounds, Sums
from csl_env.designers.price_lists.experiment import PriceLists
from csl_env.designers.trials.features import Features
from csl_env.designers.trials.recent import RecentPlay
from csl_env.support.arrays import Bools, Floats, Ints
from csl_env.support.checks import real_number
from csl_env.support.storage import JsonObject

LEAST = 0.1
GIFT_AT_LEAST = 2  # what a large gift is worth at the weight `least`, against the own list
RESPONSIVE = 2.5  # standard deviations of response to own lists, before any gift is large
MEASURED = 1.05  # the evidence for own lists, from which small gifts have given an interval
HOSTILE = -0.3  # an estimate within a group, below which the pair is tested on
NOT_LINEAR = (
    "the joined pairs are proved, but under a utility of your own nothing proves that the other "
    "pairs are strangers"
)


class ProvedWeights(PriceLists):
    """Proves who shares rewards, among the weights that the wrapper or the core was given.

    `confidence` is the probability that its proofs hold, and `least` is the smallest weight that it
    must not miss. With a `precision`, it goes on until every weight's interval reaches at most so
    far to each side.
    """

    uses_placebos = True

    def __init__(
        self, confidence: float = 0.95, least: float | None = LEAST, precision: float | None = None
    ) -> None:
        super().__init__(confidence, precision)
        self.least = LEAST if least is None else real_number("least", least, 0.001, 1000)
        self.scales = 1, GIFT_AT_LEAST / self.least

    def options(self) -> JsonObject:
        return super().options() | {"least": self.least}

    def begin(self, settings: JsonObject, features: Features) -> None:
        super().begin(settings, features)
        self._is_linear = settings["utility"] is None
        self._found: list[list[float]] = []  # rows of chooser, receiver, signed evidence and game
        self._evidence: Floats = np.zeros(self.others.shape)
        self._cleared: Bools = ~self.others

    def decide(self, bounds: Bounds, totals: Sums, play: RecentPlay) -> JsonObject:
        # S has the sign of the weight only if the chooser follows the money.
        is_new = self.others & (self._evidence == 0) & (totals.response > 0)[:, None]
        found = [
            [y, x, round(bounds.evidence.item(y, x), 3), self.games]
            for y, x in np.argwhere(is_new & (np.abs(bounds.evidence) > 1)).tolist()
        ]
        cleared = (bounds.intervals.high < self.least) & ~self._cleared
        return {"found": found, "cleared": np.argwhere(cleared).tolist()}

    def next_sizes(self, sizes: Ints, bounds: Bounds, totals: Sums, decisions: JsonObject) -> Ints:
        """A large gift that the chooser feels drowns all else. So only those who look like
        strangers get large ones, and a weight that is not 0 is measured with small ones."""
        evidence = _with_rows(self._evidence, decisions["found"])
        is_felt = (evidence != 0) | (self.labels[:, None] == self.labels)
        is_measured = bounds.own_evidence > MEASURED
        needs_more = self._unmeasured(bounds, evidence) | self.too_wide(bounds) | ~self.others
        needs_more |= (evidence < 0) & ~self._cleared
        gifts, own, squares = (each[0] for each in totals)
        looks_strange = (own > RESPONSIVE * np.sqrt(squares + PRIOR)) & (np.abs(gifts) < own / 2)
        is_large = looks_strange | is_measured | (sizes == LARGE)
        return np.where(
            is_felt, np.where(needs_more, SMALL, NONE), np.where(is_large, LARGE, SMALL)
        )

    def take_in(self, decisions: JsonObject) -> None:
        self._found += decisions["found"]
        self._evidence = _with_rows(self._evidence, decisions["found"])
        for y, x in decisions["cleared"]:
            self._cleared[y, x] = True

    def decisions(self) -> JsonObject:
        return {"found": self._found.copy(), "cleared": np.argwhere(self._cleared).tolist()}

    def signs(self) -> Floats:
        return self._evidence

    def undecided(self, bounds: Bounds) -> Bools:
        is_open = (self.labels[:, None] != self.labels) & (self._evidence <= 0)
        return ~self._cleared & (is_open | self._unmeasured(bounds, self._evidence))

    def _unmeasured(self, bounds: Bounds, evidence: Floats) -> Bools:
        """The pairs of a group whose interval has no ends yet, or who may turn out to be rivals."""
        looks_hostile = (bounds.intervals.weight < HOSTILE) & (evidence == 0)
        return (bounds.own_evidence <= MEASURED) | looks_hostile

    def objection(self) -> str | None:
        if self.kept_apart().any():
            pairs = self.pair_names(self.kept_apart())
            return f"these pairs share rewards, but a group of them would hold rivals: {pairs}"
        return NOT_LINEAR if self.status == "done" and not self._is_linear else None

    def claims(self, is_done: bool) -> dict[str, str]:
        claims = {
            "proved": f"With probability {percent(self.level)}, no group holds agents whom no "
            "shared reward connects, whatever the learners share or do. This is about the sharing "
            "that csl-env was given, and not about any in your environment or trainer."
        }
        if is_done:
            claims["complete"] = (
                "With the same probability, in the sharing that csl-env was given, no agent gives "
                f"a weight of {self.least:g} or more to the payoff of an agent in another group. "
                "To measure what your trainer shares, use revealed-weights."
            )
        return claims

    def findings(self) -> JsonObject:
        names = self.names
        proved = [
            {"chooser": names[int(y)], "receiver": names[int(x)], "evidence": won, "game": game}
            for y, x, won, game in self._found
            if won > 0
        ]
        return super().findings() | {"proved_pairs": proved}


def _with_rows(evidence: Floats, found: list[list[float]]) -> Floats:
    evidence = evidence.copy()
    for y, x, won, _ in found:
        evidence[int(y), int(x)] = won
    return evidence
