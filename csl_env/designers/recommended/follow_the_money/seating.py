"""Who sits opposite whom in a trial. No proof rests on this."""

from collections.abc import Iterable

import numpy as np

from csl_env.arrays import Bools, Floats, Ints
from csl_env.designers.recommended.follow_the_money.arms import Seat


def seat_side_by_side(wanted: Iterable[Seat], labels: Ints, matching: bool) -> list[Seat]:
    """As many as fit, in this order: one seat for each chooser, and one for each two groups.

    In a `matching`, a receiver can have no other seat either.
    """
    seats: list[Seat] = []
    busy: set[int] = set()
    tested: set[frozenset[int]] = set()
    for seat in wanted:
        needs = set(seat) if matching else {seat.chooser}
        if not busy.isdisjoint(needs):
            continue
        groups = frozenset(map(labels.item, seat))
        if groups not in tested:
            seats.append(seat)
            busy |= needs
            tested.add(groups)
    return seats


def most_useful_first(
    open_seats: Bools,
    labels: Ints,
    suspicion: Ints,
    screened: Ints,
    evidence: Floats,
    rng: np.random.Generator,
) -> Iterable[Seat]:
    """First the seats that look like allies, and then the groups that were screened least.

    So allies are joined early, which leaves fewer groups to clear. Between two groups, the pair
    that is nearest to being cleared comes first.
    """
    y, x = open_seats.nonzero()
    by_groups = np.zeros_like(screened)
    np.maximum.at(by_groups, (labels[:, None], labels), screened + screened.T)
    keys = suspicion[y, x] <= 0, by_groups[labels[y], labels[x]], -evidence[y, x].round(9)
    order = np.lexsort((rng.random(len(y)), *reversed(keys)))
    return map(Seat, y[order].tolist(), x[order].tolist())
