"""Second-price auctions with personal reserves, at one table or at many."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from csl_env.games.bidders import COALITION_TOP, AuctionSeats, Bid, BiddersAtTables
from csl_env.games.game import Game, Outcome, Seats, Ties
from csl_env.games.items import Item
from csl_env.model.preferences import Preferences
from csl_env.model.structure import CoalitionStructure
from csl_env.support.arrays import Array, Bools, Floats, Ints, any_true, read_only


class Bidding(NamedTuple):
    switching_cost: float = 0
    continuous: bool = False  # whether a move is the bid itself, or a `Bid` from the menu


class Auction(Game):
    """Each agent has one seat. `lead` is the top bidder."""

    lead: int
    tables = 1

    def __init__(
        self, values: Floats, reserves: Floats, bidding: Bidding, lead: int | None = None
    ) -> None:
        self.values, self.reserves, self.bidding = read_only(values), read_only(reserves), bidding
        self.n_agents, self.lead = len(values), int(values.argmax()) if lead is None else lead
        self.default_moves: Any = values if bidding.continuous else 0

    @classmethod
    def gadget(cls, values: Floats, item: Item, tested: Ints, bidding: Bidding) -> "Auction":
        """The paper's A(v, T): truthful bids are stable unless the top bidder has an ally in T."""
        reserves = np.empty(len(values))
        reserves.fill(item.highest)
        reserves[tested] = item.second
        return cls(values, reserves, bidding, item.top)

    @classmethod
    def join(cls, games: Sequence["Auction"]) -> list[Game]:
        values = np.concatenate([game.values for game in games])
        reserves = np.concatenate([game.reserves for game in games])
        return [AuctionTables(values, reserves, games[0].bidding, len(games))]

    def splice(self, old: "Auction", due: Bools) -> Game:
        values = np.where(due, self.values, old.values)
        reserves = np.where(due, self.reserves, old.reserves)
        return AuctionTables(values, reserves, self.bidding, self.tables)

    @property
    def tested(self) -> Ints:
        """The bidders whose reserve is below the highest value."""
        return np.flatnonzero(self.reserves < self.values.max())

    @property
    def pairs(self) -> Ints:  # type: ignore[override]
        """The top bidder with each tested one."""
        return np.column_stack(np.broadcast_arrays(self.lead, self.tested))

    @property
    def agents(self) -> Ints:  # type: ignore[override]
        return np.arange(self.n_agents)

    @property
    def width(self) -> int:  # type: ignore[override]
        return len(self.tested)

    def widths(self, tables: int) -> Ints:
        highest = self.values.reshape(tables, -1).max(axis=1, keepdims=True)
        return (self.reserves.reshape(tables, -1) < highest).sum(axis=1)

    def describe(self, name: Callable[[Iterable[int]], str]) -> str:
        return (
            f"top bidder {name([self.lead])} (value {self.values[self.lead]:.3f}), "
            f"low reserves for {name(self.tested)}"
        )

    def seats(self, preferences: Preferences) -> AuctionSeats:
        return AuctionSeats(self, preferences)

    def deviators(self, moves: Array) -> Bools:
        return moves != self.values if self.bidding.continuous else moves.astype(bool)

    def anyone_deviates(self, moves: Array) -> bool:
        return any_true(self.deviators(moves))

    def bids(self, moves: Array, structure: CoalitionStructure) -> Floats:
        return moves if self.bidding.continuous else self.bids_for(moves, structure)

    def bids_for(self, moves: Ints, structure: CoalitionStructure) -> Floats:
        """What these choices from the menu bid."""
        bids, raised = self.values.copy(), (moves == COALITION_TOP).nonzero()[0]
        bids[moves.astype(bool)] = 0
        if len(raised) == 1:  # as in a best response: only that coalition's top is needed
            bids[raised.item()] = self.values.item(self._keenest_ally(raised.item(), structure))
        elif len(raised):
            bids[raised] = structure.highest(self.values)[raised]
        return bids

    def payoffs(self, moves: Array, structure: CoalitionStructure, ties: Ties) -> Floats:
        """The winner pays; the ally who values the item most gets it. A loss is refused."""
        winner, keeper, second = self._award(self.bids(moves, structure), structure, ties)
        payoffs, cost = self._sale(winner, keeper, second), self.bidding.switching_cost
        return payoffs - cost * self.deviators(moves) if cost else payoffs

    def _sale(self, winner: Any, keeper: Any, second: Any) -> Floats:
        """The arguments are numbers, or have an entry for each table."""
        price, worth = np.maximum(self.reserves[winner], second), self.values[keeper]
        payoffs, sold = np.zeros(self.n_agents), worth >= price
        payoffs[winner] -= price * sold
        payoffs[keeper] += worth * sold
        return payoffs

    def _award(self, bids: Floats, structure: CoalitionStructure, ties: Any) -> tuple[Any, ...]:
        """The winner, the ally who keeps the item, and the second-highest bid."""
        winner, highest, second = Item.of(bids)
        if second == highest and ties is not None:
            tied = (bids == highest).nonzero()[0]
            winner = tied.item(ties.integers(len(tied)))
        keeper = self._keenest_ally(winner, structure)
        keeps = self.values.item(winner) == self.values.item(keeper)
        return winner, winner if keeps else keeper, second

    def _keenest_ally(self, agent: int, structure: CoalitionStructure) -> int:
        allies = structure.members[structure.labels.item(agent)]
        return int(allies.item(self.values.take(allies).argmax()))

    def default_payoffs(self) -> Floats:
        top, _, second = two_highest(self.values.reshape(self.tables, -1))
        return self._sale(top, top, second)

    def gain(self, outcome: Outcome) -> float:
        earned = float(np.add.reduce(outcome.earnings))
        if self.reserves.item(self.lead) >= self.values.item(self.lead):  # in nearly all our games
            return earned
        return earned - float(self.default_payoffs().sum())

    def alternatives(self, outcome: Outcome, ties: np.random.Generator) -> Floats:
        """The auction is played again at n tables. At table i, bidder i changes its bid."""
        n, structure, rewards = self.n_agents, outcome.seats.structure, []
        copies = CoalitionStructure.side_by_side(np.tile(structure.labels, (n, 1)))
        preferences = Preferences(copies, outcome.seats.preferences.sharing)
        [auctions], moves = self.join([self] * n), np.tile(outcome.moves, n)
        menu = (self.values, 0, structure.highest(self.values)) if self.bidding.continuous else Bid
        for bid in menu:
            moves[:: n + 1] = bid
            rewards.append(preferences.rewards(auctions.payoffs(moves, copies, ties))[:: n + 1])
        return np.column_stack(rewards)

    @classmethod
    def tally(cls, outcomes: Sequence[Outcome]) -> Floats:
        """The allies are the top bidder's coalition, if one of them is tested."""
        counts = np.zeros((4, 2))
        for outcome in outcomes:
            game, labels = outcome.game, outcome.seats.structure.labels
            leading = labels == labels[game.lead]
            allied = leading & leading[game.pairs[:, 1]].any()
            counts[0] += np.bincount(allied, minlength=2)
            counts[1] += np.bincount(allied, game.deviators(outcome.moves), 2)
        return counts

    def unopposed_value(self, moves: Array, seats: Seats, ties: Ties) -> float:
        # Against truthful outsiders, only the coalition with the top value can earn anything.
        leading = seats.structure.labels == seats.structure.labels[self.lead]
        earned = self.payoffs(np.where(leading, moves, self.default_moves), seats.structure, ties)
        others = np.count_nonzero(self.deviators(moves) & ~leading)
        return float(earned[leading].sum() - self.bidding.switching_cost * others)


class AuctionTables(Auction):
    """Auctions side by side. Ranking bids along an axis would slow a single auction down."""

    def __init__(self, values: Floats, reserves: Floats, bidding: Bidding, tables: int) -> None:
        super().__init__(values, reserves, bidding)
        self.tables = tables

    @classmethod
    def gadgets(cls, values: Floats, order: Ints, widths: Ints, bidding: Bidding) -> Auction:
        """At each table, the first so many agents in `order`, but the top bidder, are tested."""
        values, order = values.reshape(len(widths), -1), order.reshape(len(widths), -1)
        top, highest, second = two_highest(values)
        is_top = order == top[:, None]
        chosen = ~is_top & (np.arange(order.shape[1]) - is_top.cumsum(axis=1) < widths[:, None])
        reserves = np.empty(values.size)
        reserves[order] = np.where(chosen, second[:, None], highest[:, None])
        return cls(values.ravel(), reserves, bidding, len(widths))

    def seats(self, preferences: Preferences) -> AuctionSeats:
        return BiddersAtTables(self, preferences)

    def _award(self, bids: Floats, structure: CoalitionStructure, ties: Ties) -> tuple[Any, ...]:
        bids = bids.reshape(self.tables, -1)
        winners, highest, second = two_highest(bids)
        tied = np.flatnonzero(second == highest)
        if len(tied) and ties is not None:
            winners[tied] = _first(_lots(bids[tied] == highest[tied, None], tied, ties), tied)
        allied = structure.labels.reshape(bids.shape) == structure.labels[winners, None]
        keepers = _first(np.where(allied, self.values.reshape(bids.shape), -1))
        keeps = self.values[winners] == self.values[keepers]
        return winners, np.where(keeps, winners, keepers), second


def _lots(highest: Bools, tables: Ints, ties: np.random.Generator | Callable[[int], Any]) -> Floats:
    """A row for each of these tables, in which one of the highest bidders has the highest lot."""
    if isinstance(ties, np.random.Generator):
        return (1 + ties.random(highest.shape)) * highest
    counts = zip(tables.tolist(), highest.sum(axis=1).tolist(), strict=True)
    picks = np.array([ties(table).integers(count) for table, count in counts])  # as `Auction` does
    return (highest.cumsum(axis=1) > picks[:, None]).astype(float)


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
