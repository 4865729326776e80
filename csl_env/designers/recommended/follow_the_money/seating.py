"""Who sits opposite whom in a trial. No proof rests on this."""

from collections.abc import Iterable

import numpy as np

from csl_env.arrays import Bools, Floats, Ints
from csl_env.designers.recommended.follow_the_money.arms import Seat

CANDIDATES = 32  # of each chooser's seats. One of so many is nearly always free


def seat_side_by_side(
    wanted: Iterable[tuple[int, int]], labels: Ints, matching: bool
) -> list[Seat]:
    """As many as fit, in this order: one seat for each chooser, and one for each two groups.

    In a `matching`, a receiver can have no other seat either.
    """
    seats: list[Seat] = []
    busy: set[int] = set()
    tested: set[frozenset[int]] = set()
    for chooser, receiver in wanted:
        if chooser in busy or (matching and receiver in busy):
            continue
        groups = frozenset((labels.item(chooser), labels.item(receiver)))
        if groups not in tested:
            seats.append(Seat(chooser, receiver))
            busy.update((chooser, receiver) if matching else (chooser,))
            tested.add(groups)
    return seats


def most_useful_first(
    open_seats: Bools,
    labels: Ints,
    suspicion: Ints,
    screened: Ints,
    evidence: Floats,
    rng: np.random.Generator,
) -> Iterable[tuple[int, int]]:
    """First the seats that look like allies, and then the groups that were screened least.

    So allies are joined early, which leaves fewer groups to clear. Between two groups, the pair
    that is nearest to being cleared comes first.
    """
    by_groups, (y, x) = np.zeros(screened.shape), screened.nonzero()
    for pairs in ((labels[y], labels[x]), (labels[x], labels[y])):
        np.maximum.at(by_groups, pairs, screened[y, x] + screened[x, y])
    # The parts of a rank have falling sizes, so that each only breaks the ties of those before it.
    ranks = by_groups.take(labels, axis=0).take(labels, axis=1)
    ranks += (1 / (2 + evidence)).round(6)
    ranks[suspicion > 0] -= by_groups.max() + 1
    ranks += 1e-7 * rng.random(ranks.shape)
    ranks[~open_seats] = np.inf
    most = min(CANDIDATES, len(ranks))
    x = ranks.argpartition(most - 1, axis=1)[:, :most].ravel()
    y = np.arange(len(ranks)).repeat(most)
    order = ranks[y, x].argsort()[: np.count_nonzero(open_seats[y, x])]
    return zip(y[order].tolist(), x[order].tolist(), strict=True)
