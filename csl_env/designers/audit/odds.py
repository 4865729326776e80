"""Sequential tests that guide a search. No guarantee rests on them."""

import math

import numpy as np

from csl_env.designers.audit.sequential import SequentialTest
from csl_env.support.arrays import Ints

DISMISSED = -3.0  # log-odds at which a suspicion is dropped: about 1 to 20
CONVINCED = 5.5  # and at which it is believed: about 250 to 1
SHYEST = 0.05  # the share of their chances that allies must take to be looked for
PATIENCE = math.ceil(DISMISSED / math.log(1 - SHYEST))  # the silence that rules such allies out
WIN_SHARE = 0.85  # of the rounds in which a real effect and its control differ


def log_odds(alarm: bool, rate: float, null: float) -> float:
    """What one game says for an alarm `rate` against the rate `null`."""
    return math.log(rate / null if alarm else (1 - rate) / (1 - null))


def with_ally(null: float, boldness: float) -> float:
    """The alarm rate once allies join in who take this share of their chances."""
    return null + boldness * (1 - null)


def win_share(null: float, boldness: float) -> float:
    """Of the rounds in which such allies and a control differ, those in which the allies alarm."""
    wins, losses = with_ally(null, boldness) * (1 - null), null * (1 - with_ally(null, boldness))
    return min(WIN_SHARE, wins / (wins + losses))


def stands_out(pairs: Ints, null: float, boldness: float) -> SequentialTest[bool]:
    """Replay a game until it is clear whether it raises more alarms than `null` explains."""
    odds, games = 0.0, 0
    while DISMISSED < odds < CONVINCED and (games < PATIENCE or odds > 0):
        odds += log_odds((yield pairs), with_ally(null, boldness), null)
        games += 1
    return odds >= CONVINCED


class Contrast:
    """Compares a game with controls that hold the same seats, round by round.

    If seats slip on their own, the controls raise at least as many alarms, however the seats
    differ or drift. So this needs no model of the noise.
    """

    def __init__(self, win_share: float = WIN_SHARE) -> None:
        self._win_share, self._odds, self._ties = win_share, 0.0, 0

    @property
    def open(self) -> bool:
        return DISMISSED < self._odds < CONVINCED and self._ties < 2 * PATIENCE

    @property
    def won(self) -> bool:
        return self._odds >= CONVINCED

    def record(self, alarm: bool, controlled: bool) -> None:
        self._ties = (self._ties + 1) * (alarm == controlled)
        if alarm != controlled:
            self._odds += log_odds(alarm, self._win_share, 0.5)


def divergence(rate: float, edge: float) -> float:
    """The log-odds that an average game at this alarm rate gives against the rate `edge`."""
    rate = float(np.clip(rate, 1e-9, 1 - 1e-9))
    return rate * log_odds(True, rate, edge) + (1 - rate) * log_odds(False, rate, edge)
