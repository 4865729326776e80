"""The two bets and their thresholds. Each theorem gets half of the risk, so both hold together."""

import numpy as np

from csl_env.designers.follow_the_money.arms import Seat
from csl_env.designers.machinery.wealth import Wealth
from csl_env.support.arrays import Floats

SIZES = 0.3, 0.7, 0.95


class Bets:
    """Each bet is on the chooser acting in one arm and not in the other. It wins or loses 1."""

    def __init__(self, n_agents: int, confidence: float) -> None:
        self._risk = (1 - confidence) / 2
        self._allies, self._strangers = Wealth(n_agents, SIZES), Wealth(n_agents, SIZES)
        self._dropped = 0
        self.to_clear = max(1, n_agents * (n_agents - 1) // 2) / self._risk

    @property
    def to_prove(self) -> float:
        """Theorem 1. Each dropped suspect raises it, so that the risks have a bounded sum."""
        return (self._dropped + 1) * (self._dropped + 2) / self._risk

    @property
    def for_allies(self) -> Floats:
        """By chooser and receiver, the evidence of the present or the successful confirmation."""
        return self._allies.evidence

    @property
    def for_strangers(self) -> Floats:
        """The evidence for each pair, which is the same in both directions."""
        evidence = self._strangers.evidence
        return evidence * evidence.T  # one of the two is never bet on, and stays 1

    def on_allies(self, seat: Seat, gift: bool, acted: bool) -> float:
        """Theorem 1: the chooser acts for a gift, and not for the placebo. Returns the evidence."""
        return _settle(self._allies, *seat, won=acted == gift)

    def on_strangers(self, seat: Seat, gift: bool, acted: bool) -> float:
        """Theorem 2: the chooser acts for the control, and not for a gift. Returns the evidence."""
        return _settle(self._strangers, min(seat), max(seat), won=acted != gift)

    def drop(self, seat: Seat) -> None:
        """End a confirmation that has failed."""
        self._allies.restart(*seat)
        self._dropped += 1


def _settle(wealth: Wealth, first: int, second: int, won: bool) -> float:
    score = np.array([1.0 if won else -1.0])
    return wealth.bet(np.array([first]), np.array([second]), score).item()
