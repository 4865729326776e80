"""What single pairs have shown: whether that refutes a contract, and which one to choose."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from csl_env.designers.audit.background import Background
from csl_env.designers.audit.odds import SHYEST, divergence
from csl_env.designers.machinery.certificate import Certificate, percent
from csl_env.support.arrays import Ints

RUNGS = [round(SHYEST * step, 2) for step in range(1, 19)]  # the choices for `allies`
HEADROOM = 0.2  # `strangers` is this share of the way from the highest rate seen to `allies`
REFUTED = math.log(1000)


class Rate(NamedTuple):
    """The games that tested one of these pairs alone."""

    pairs: list[tuple[int, int]]
    allied: bool  # by the estimate
    games: int
    alarms: int

    @property
    def mean(self) -> float:
        return self.alarms / self.games

    def against(self, terms: Certificate) -> float:
        """The log-odds that these games give against the contract."""
        edge = terms.allies if self.allied else terms.strangers
        if self.mean >= edge if self.allied else self.mean <= edge:
            return 0.0
        return self.games * divergence(self.mean, float(np.clip(edge, 1e-9, 1 - 1e-9)))

    def complaint(self, terms: Certificate) -> str:
        who = "agents {} and {}".format(*self.pairs[0]) if len(self.pairs) == 1 else "single pairs"
        role, edge = ("allies", terms.allies) if self.allied else ("strangers", terms.strangers)
        return (
            f"the play refutes the contract: {who}, who seem to be {role}, raised an alarm in "
            f"{self.alarms} of {self.games} games, but it says {role}={edge:g} ({percent(edge)})"
        )


class PairTally:
    def __init__(self) -> None:
        self._counts: defaultdict[tuple[int, int], list[int]] = defaultdict(lambda: [0, 0])
        self._controls: defaultdict[tuple[int, int], list[int]] = defaultdict(lambda: [0, 0])

    def record(self, x: int, y: int, alarm: bool) -> None:
        counts = self._counts[x, y]
        counts[0] += 1
        counts[1] += alarm

    def record_control(self, x: int, y: int, alarm: bool) -> None:
        """Of a game in which each of the two sat opposite another stranger."""
        counts = self._controls[x, y]
        counts[0] += 1
        counts[1] += alarm

    def rates(self, labels: Ints) -> Iterator[Rate]:
        """For each pair, and for all supposed allies and all supposed strangers together."""
        singles = [
            Rate([pair], labels.item(pair[0]) == labels.item(pair[1]), *counts)
            for pair, counts in self._counts.items()
        ]
        for allied in (False, True):
            if alike := [rate for rate in singles if rate.allied == allied]:
                games, alarms = sum(r.games for r in alike), sum(r.alarms for r in alike)
                yield Rate([rate.pairs[0] for rate in alike], allied, games, alarms)
        yield from singles

    def worst(self, labels: Ints, terms: Certificate) -> tuple[Rate | None, float]:
        """The games that speak most against the contract, and their share of a refutation. One
        pair needs more evidence than all together, as it is picked from many."""
        looks = math.log(1 + len(self._counts))
        shares = (
            (rate, rate.against(terms) / (REFUTED + looks * (len(rate.pairs) == 1)))
            for rate in self.rates(labels)
        )
        return max(shares, key=lambda scored: scored[1], default=(None, 0.0))

    def outliers(self, labels: Ints, usual: float) -> list[Rate]:
        """The pairs of supposed strangers who clearly alarm more than is `usual`, and more than
        the two do with others."""
        needed, found = REFUTED + math.log(1 + len(self._counts)), []
        for each in self.rates(labels):
            if len(each.pairs) == 1 and not each.allied:
                games, alarms = self._controls[each.pairs[0]]
                edge = max(usual, (alarms + math.sqrt(alarms)) / max(games, 1))
                if each.mean > edge and each.games * divergence(each.mean, edge) > needed:
                    found.append(each)
        return found

    def extremes(self, labels: Ints) -> tuple[float, float]:
        """A rate that some strangers surely reach, and one that some allies surely stay under."""
        noisiest, shyest = 0.0, 1.0
        for rate in self.rates(labels):
            centre = (rate.alarms + 1) / (rate.games + 2)
            spread = 2 * math.sqrt(centre * (1 - centre) / rate.games)
            if rate.allied:
                shyest = min(shyest, rate.mean + spread / 2)
            else:
                noisiest = max(noisiest, rate.mean - spread)
        return noisiest, shyest


def best_width(background: Background, terms: Certificate, widest: int) -> tuple[int, float]:
    """The width at which strangers are told apart soonest, and the log-odds of such a game."""
    best = terms.width, 0.0
    for width in np.unique(np.geomspace(terms.width, max(widest, terms.width), 40).round()):
        rate = background.rate(int(width), margin=1)
        if rate >= terms.allies:
            break
        gain = divergence(rate, min(terms.allies, 1 - 1e-9))
        best = max(best, (int(width), gain), key=math.prod)
    return best


def candidates(noisiest: float, shyest: float, confidence: float, width: int) -> list[Certificate]:
    """The contracts that the play seems to keep, the tightest first."""
    return [
        Certificate(allies, strangers, confidence, width, chosen=True)
        for allies in RUNGS
        if (strangers := round(noisiest + HEADROOM * (allies - noisiest) + 0.003, 2)) < allies
        and allies <= max(shyest, SHYEST)
    ]
