"""Who sits opposite whom in a trial. No proof rests on this."""

import numpy as np

from csl_env.designers.follow_the_money.arms import Seat
from csl_env.support.arrays import Bools, Floats, Ints


def seat_side_by_side(wanted: Ints, labels: Ints, matching: bool) -> list[Seat]:
    """As many as fit, in this order: one seat for each chooser, and one for each two groups.

    Each wanted row has a chooser and a receiver. In a `matching`, a receiver can have no other
    seat either.
    """
    seats: list[Seat] = []
    busy = np.zeros(len(labels), dtype=bool)
    tested: set[frozenset[int]] = set()
    count = len(labels)
    while len(wanted):
        for seat in map(Seat._make, wanted[:count].tolist()):
            if busy[seat.chooser] or (matching and busy[seat.receiver]):
                continue
            groups = frozenset(map(labels.item, seat))
            if groups not in tested:
                seats.append(seat)
                busy[list(seat) if matching else seat.chooser] = True
                tested.add(groups)
        # Most of the rest are of choosers who are busy by now.
        rest = wanted[count:]
        wanted, count = rest.compress(~busy.take(rest[:, 0]), axis=0), 2 * count
    return seats


def most_useful_first(
    open_seats: Bools,
    labels: Ints,
    suspicion: Ints,
    screened: Ints,
    evidence: Floats,
    rng: np.random.Generator,
) -> Ints:
    """First the seats that look like allies, and then the groups that were screened least.

    So allies are joined early, which leaves fewer groups to clear. Between two groups, the pair
    that is nearest to being cleared comes first. Lots break the ties.
    """
    by_groups, (y, x) = np.zeros_like(screened), screened.nonzero()
    for pairs in ((labels[y], labels[x]), (labels[x], labels[y])):
        np.maximum.at(by_groups, pairs, screened[y, x] + screened[x, y])
    places = np.flatnonzero(open_seats).astype(np.int32)
    by_pairs = by_groups.take(labels, axis=0).take(labels, axis=1)
    lots, nearness = rng.random(len(places)), evidence.take(places).round(9)
    keys = lots, -nearness, by_pairs.take(places), suspicion.take(places) <= 0
    return np.column_stack(np.divmod(places.take(np.lexsort(keys)), len(labels)))
