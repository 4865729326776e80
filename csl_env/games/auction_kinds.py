"""The kinds of game in which an item is auctioned."""

import math
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from csl_env.games.auction import Auction, AuctionTables, Bidding
from csl_env.games.bidders import BIDDER_FEATURES, Bid
from csl_env.games.game import Game
from csl_env.games.items import Item, designed_item, value_table
from csl_env.games.kind import Draw, Kind, Probe
from csl_env.games.product import checked_pairs
from csl_env.support.arrays import Floats, Ints
from csl_env.support.checks import InputError


class AuctionKind(Kind):
    """The designer makes an item that only one agent values."""

    capabilities: ClassVar[set[str]] = {"auctions", "stars", "free choice"}
    features = BIDDER_FEATURES
    max_probes = 1

    @cached_property
    def bidding(self) -> Bidding:
        return Bidding(self.switching_cost, self.continuous_bids)

    @property
    def role_actions(self) -> list[int]:
        return [len(Bid)] * 2

    def reward_range(self, n_agents: int, sharing: float) -> tuple[float, float]:
        most = max(1, sharing)  # values lie in [0, 1], and a winner may pay for an ally's item
        return -most - self.switching_cost * (1 + sharing * (n_agents - 1)), most

    def with_continuous_bids(self) -> Kind:
        return replace(self, continuous_bids=True)

    def probe(self, centre: int, others: Ints, n_agents: int) -> Auction:
        return Auction.gadget(*designed_item(centre, n_agents), others, self.bidding)

    def product(self, pairs: ArrayLike, n_agents: int, directed: bool = False) -> Probe:
        first, others = checked_pairs(pairs, n_agents).T
        if directed or (first != first[:1]).any():
            raise InputError(
                f"the {self.name} game tests one bidder at a time, and is not directed"
            )
        return Probe(int(first[0]) if len(first) else 0, others)

    def cover(self, agents: Ints) -> list[Ints]:
        rows = range(1, len(agents))
        return [np.column_stack(np.broadcast_arrays(agents[i - 1], agents[i:])) for i in rows]

    def random_pair(self, beside: Ints, n_agents: int, rng: np.random.Generator) -> Ints:
        return np.array([beside[0, 0], rng.integers(n_agents)])

    def _arrange(self, draw: Draw) -> Game:
        return self.probe(int(draw.order[0]), draw.order[1 : draw.width + 1], len(draw.order))

    def _arrange_tables(self, draw: Draw) -> Game:
        values = self._table_values(draw.order, draw.rng) if draw.values is None else draw.values
        return AuctionTables.gadgets(values, draw.order, draw.width, self.bidding)

    def _table_values(self, order: Ints, rng: np.random.Generator) -> Floats:
        values = np.zeros(order.size)
        values[order[:, 0]] = 1
        return values


class ArrivingItemKind(AuctionKind):
    """Items arrive with values of their own, so only each item's top bidder can be tested."""

    capabilities: ClassVar[set[str]] = {"auctions", "stars", "arriving items"}
    random_items = True

    def sell(self, values: Floats, item: Item, tested: Ints) -> Auction:
        return Auction.gadget(values, item, tested, self.bidding)

    def budget(self, n_agents: int) -> int:
        return 1000 + math.ceil(40 * n_agents * math.log2(n_agents))

    def value_table(self, given: ArrayLike) -> Floats:
        return value_table(given)

    def _table_values(self, order: Ints, rng: np.random.Generator) -> Floats:
        return rng.random(order.size)

    def turns_needed(self, games: Ints, n_agents: int) -> float:
        return float(n_agents * games.max())  # each block waits for its own top bidder

    def _arrange(self, draw: Draw) -> Game:
        values = draw.rng.random(len(draw.order)) if draw.values is None else draw.values
        item = Item.of(values)
        return self.sell(values, item, draw.order[draw.order != item.top][: draw.width])
