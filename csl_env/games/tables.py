"""Many tables at once, as games among all their agents: agent t * n + i is agent i at table t.

Gadget games need nothing new for this. Auctions need a sale with a batch axis, which would slow a
single auction down; a test holds the two to the same results.
"""

import numpy as np

from csl_env.arrays import Array, Floats, Ints
from csl_env.games.auction import Auction
from csl_env.games.bidders import AuctionSeats
from csl_env.structure import CoalitionStructure


class Auctions(Auction):
    def __init__(self, values: Floats, reserves: Floats, tables: int) -> None:
        super().__init__(values, reserves)
        self.tables = tables

    @classmethod
    def gadgets(cls, values: Floats, order: Ints, widths: Ints) -> "Auctions":
        """At each table, the first so many agents in `order`, but the top bidder, are tested."""
        values, order = values.reshape(len(widths), -1), order.reshape(len(widths), -1)
        top, highest, second = two_highest(values)
        is_top = order == top[:, None]
        chosen = ~is_top & (np.arange(order.shape[1]) - is_top.cumsum(axis=1) < widths[:, None])
        reserves = np.empty(values.size)
        reserves[order] = np.where(chosen, second[:, None], highest[:, None])
        return cls(values.ravel(), reserves, len(widths))

    def seats(self, structure: CoalitionStructure) -> AuctionSeats:
        return AuctionSeats(structure, self.values, self.reserves, self.tables)

    def payoffs(
        self,
        moves: Array,
        structure: CoalitionStructure,
        ties: np.random.Generator,
        switching_cost: float = 0,
    ) -> Floats:
        bids = self.bids(moves, structure).reshape(self.tables, -1)
        winners, highest, second = two_highest(bids)
        if len(tied := np.flatnonzero(second == highest)):
            lots = 1 + ties.random((len(tied), bids.shape[1]))
            winners[tied] = _first(lots * (bids[tied] == highest[tied, None]), tied)
        prices = np.maximum(self.reserves[winners], second)
        allied = structure.labels.reshape(bids.shape) == structure.labels[winners, None]
        keepers = _first(np.where(allied, self.values.reshape(bids.shape), -1))
        keepers = np.where(self.values[winners] == self.values[keepers], winners, keepers)
        sold = self.values[keepers] >= prices
        payoffs = np.zeros(bids.size)
        payoffs[winners] -= prices * sold
        payoffs[keepers] += self.values[keepers] * sold
        return payoffs - switching_cost * self.deviators(moves) if switching_cost else payoffs


def _first(amounts: Floats, tables: Ints | None = None) -> Ints:
    """For each table, the agent with the highest amount."""
    tables = np.arange(len(amounts)) if tables is None else tables
    return tables * amounts.shape[1] + amounts.argmax(axis=1)


def two_highest(amounts: Floats) -> tuple[Ints, Floats, Floats]:
    """For each table, the top agent and the two highest amounts."""
    top, rest = _first(amounts), amounts.flatten()
    highest = rest[top]
    rest[top] = 0
    return top, highest, rest[_first(rest.reshape(amounts.shape))]
