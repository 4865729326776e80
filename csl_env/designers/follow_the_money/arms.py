"""The three things that a chooser's action can do in a trial."""

from typing import NamedTuple

from csl_env.games.kind import Kind
from csl_env.games.stage import MAX_COST

BENEFIT = 2  # of a gift to its receiver. The other arms show the same, but pay nobody


class Arm(NamedTuple):
    """For a stranger, a gift is the same as the placebo. A full ally earns as in the control."""

    name: str
    cost: float
    real: bool


GIFT = Arm("gift", cost=1, real=True)
PLACEBO = Arm("placebo", cost=1, real=False)
CONTROL = Arm("control", cost=-1, real=False)
ARMS = GIFT, PLACEBO, CONTROL


class Seat(NamedTuple):
    chooser: int
    receiver: int


def fee_in(kind: Kind) -> float:
    """What a chooser pays in every arm: as much as default play costs a pair, if it costs anything.

    A learner who suddenly earns more than it is used to, whatever it does, keeps to its habit.
    """
    usual_loss = -kind.gadgets[0].payoffs[0, 0].sum()
    return float(min(max(0, usual_loss), MAX_COST - GIFT.cost))
