"""The best way for the coalition with the highest value to lower its price.

No other coalition can earn anything, since its price would be at least that value. All
amounts are margins below the coalition's top value, so a payoff is the least of three: the
margin over the winner's reserve, over the outside bid, and over the highest ally left in.
"""

from bisect import bisect_left
from typing import NamedTuple

from csl_env.support.arrays import Floats


class Collusion(NamedTuple):
    """Members are given by their position in the coalition."""

    gain: float  # over truthful bidding, after switching costs; it may be negative
    withdrawn: list[int]
    raised: int | None


def best_collusion(
    over_value: Floats, over_reserve: Floats, lead: float, switching_cost: float
) -> Collusion | None:
    """The most profitable joint move that lowers the price, if there is one.

    A move counts for what it earns however ties are broken.
    """
    cheapest = int(over_reserve.argmax())
    ceiling = min(lead, over_reserve.item(cheapest))
    if ceiling <= 0:
        return None
    # Only members who bid above the lowest possible price matter, and the next two below them.
    ranking = over_value.argsort(kind="stable")
    count = bisect_left(ranking, ceiling, key=over_value.item)
    order = ranking[: count + 2].tolist()
    margins = [min(lead, over_value.item(member)) for member in order] + [lead]
    truthful = max(0.0, min(over_reserve.item(order[0]), margins[1]))

    best: tuple[float, int, int | None, bool] | None = None
    front = order[0]
    for cleared in range(1, min(count + 1, len(order)) + 1):
        # The top `cleared` members stop setting the price. One of them wins while the rest
        # withdraw; or all withdraw, and either the cheapest member raises its bid or the allies
        # who are tied next in line win among themselves.
        if over_reserve.item(order[cleared - 1]) > over_reserve.item(front):
            front = order[cleared - 1]
        margin = margins[cleared]
        if margins[cleared - 1] == margin:
            continue
        options: list[tuple[int | None, float, int]] = [
            (front, over_reserve.item(front), cleared - 1),
            (cheapest, over_reserve.item(cheapest), cleared + 1),
        ]
        if margin < lead and cleared <= count and margin == margins[cleared + 1]:
            options.append((None, float(over_reserve[over_value == margin].min()), cleared))
        for winner, reserve_margin, deviators in options:
            payoff = min(reserve_margin, margin)
            gain = payoff - truthful - switching_cost * deviators
            if payoff > truthful and (best is None or gain > best[0]):
                best = gain, cleared, winner, deviators > cleared
    if best is None:
        return None
    gain, cleared, winner, raises = best
    withdrawn = [member for member in order[:cleared] if member != winner]
    return Collusion(gain, withdrawn, winner if raises else None)
