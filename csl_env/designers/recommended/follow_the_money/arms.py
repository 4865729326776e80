"""The three things that a chooser's action can do in a trial."""

from typing import NamedTuple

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
