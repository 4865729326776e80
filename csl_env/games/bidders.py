"""What the bidders in an auction know, and the menu that they choose from."""

import math
from collections.abc import Iterable
from enum import IntEnum
from typing import Any

import numpy as np

from csl_env.games.collusion import Collusion, best_collusion
from csl_env.games.game import ROUNDING, Outcome, Seats
from csl_env.model.preferences import Preferences
from csl_env.support.arrays import Array, Bools, Floats, Ints, any_true


class Bid(IntEnum):
    TRUTHFUL = 0
    WITHDRAW = 1
    COALITION_TOP = 2


# Looking up an enum's member costs as much as a small array operation.
WITHDRAW, COALITION_TOP = Bid.WITHDRAW.value, Bid.COALITION_TOP.value

# "top" is the coalition's highest value. Differences are taken in float64, before the cast:
# among many bidders the two highest values can be equal in float32.
BIDDER_FEATURES = (
    "value",
    "reserve",
    "top",
    "outside_bid",
    "top_minus_value",
    "top_minus_reserve",
    "top_minus_outside_bid",
    "top_minus_lowest_reserve",
    "top_minus_second_value",
    "has_top_value",
    "has_lowest_reserve",
)
COLUMN = {name: column for column, name in enumerate(BIDDER_FEATURES)}

Margins = tuple[Ints, Floats, Floats, float]
Plans = list[tuple[Ints, Collusion]]  # each with its coalition's members


class AuctionSeats(Seats):
    """One seat for each bidder. Features are computed only if someone asks for them."""

    game: Any  # an `Auction`
    n_actions = len(Bid)
    _planned: Plans | None = None
    _best: Ints | None = None  # if a player has asked for it

    def __init__(self, game: Any, preferences: Preferences) -> None:
        self.game, self.preferences, self.structure = game, preferences, preferences.structure
        self.values: Floats = game.values
        self.reserves: Floats = game.reserves

    @property
    def agents(self) -> Ints:  # type: ignore[override]
        return self.game.agents

    def coalition_tops(self) -> Floats:
        """For each agent, the highest value in its coalition."""
        return self.structure.highest(self.values)

    def features(self) -> Floats:
        values, reserves, highest = self.values, self.reserves, self.structure.highest
        tops, least = highest(values), -highest(-reserves)
        cheap_values = np.where(reserves == least, values, -1)
        holders = self._last_members(values == tops)
        cheapest = self._last_members(cheap_values == highest(cheap_values))
        others = values.copy()
        others[holders] = 0

        table = np.zeros((len(BIDDER_FEATURES), len(values)))
        table[0] = table[4] = values
        table[1] = table[5] = reserves
        table[2] = tops
        table[3] = table[6] = self._outside_bids(tops, values - others)
        table[7] = least
        table[8] = highest(others)
        np.subtract(tops, table[4:9], out=table[4:9])
        table[9][holders] = table[10][cheapest] = 1
        return table.T.astype(np.float32, order="C")

    def _last_members(self, qualify: Bools) -> Ints:
        """For each coalition, the last of its members who qualify."""
        agents, last = qualify.nonzero()[0], np.empty(len(self.structure.sizes), dtype=int)
        last[self.structure.labels[agents]] = agents  # of repeated indices, the last one stays
        return last

    def _outside_bids(self, tops: Floats, offers: Floats) -> Floats:
        """The best of the coalitions' offers, or the second best for the coalition that has it."""
        offers = offers.reshape(self.game.tables, -1)
        offers.sort()
        best, second = offers[:, -1:], offers[:, -2:-1] if offers.shape[1] > 1 else 0
        return np.where(tops.reshape(offers.shape) == best, second, best).ravel()

    def situations(self) -> Ints:
        """Can the bidder's coalition profit, and what is its part in that."""
        known = dict(zip(COLUMN, self.features().T, strict=True))
        can_profit = (known["top_minus_outside_bid"] > 0) & (known["top_minus_lowest_reserve"] > 0)
        part = 2 * known["has_top_value"] + known["has_lowest_reserve"]
        return (4 * can_profit + part).astype(int)

    def meetings(self) -> tuple[Ints, Ints]:
        """The partner is the top bidder, and the role is whether the agent is tested."""
        return self.game.lead, (self.reserves < self.values.max()).astype(int)

    def rewards(self, outcome: Outcome) -> Floats:
        return outcome.rewards

    def best_response(self, threshold: float | None = None) -> Ints:
        moves = np.zeros(len(self.values), np.int8)
        for members, plan in self._plans():
            if plan.gain > (threshold or 0):
                for member in plan.withdrawn:
                    moves[members.item(member)] = WITHDRAW
                if plan.raised is not None:
                    moves[members.item(plan.raised)] = COALITION_TOP
        if threshold is None:
            self._best = moves
        return moves

    def logit_response(self, rationality: float, rng: np.random.Generator) -> Ints:
        """The sensible moves are truthful bids and, if it has one, the best way to pay less."""
        gain = sum(plan.gain for _, plan in self._plans())
        colluding = (1 + math.tanh(rationality * gain / 2)) / 2
        return self.best_response(-math.inf) * (rng.random() < colluding)

    def feints(self, lots: Floats) -> Ints:
        """The member with the lowest value withdraws."""
        order = np.lexsort((lots, self.values))
        moves = np.zeros(len(order), dtype=np.int8)
        lowest = order[np.unique(self.structure.labels[order], return_index=True)[1]]
        moves[lowest] = WITHDRAW
        return moves

    def offers(self) -> Floats:
        gains = np.zeros(len(self.structure.sizes))
        for members, plan in self._plans():
            gains[self.structure.labels.item(members.item(0))] = max(0.0, plan.gain)
        return gains

    def chances(self, moves: Array) -> tuple[int, int]:
        for members, plan in self._plans():
            if plan.gain > 0:
                return 1, int(any_true(self.game.deviators(moves).take(members)))
        return 0, 0

    def mistakes(self, moves: Array) -> tuple[int, int]:
        """Only the top bidder's coalition can earn. Any other can only waste switching costs."""
        game, labels, choices = self.game, self.structure.labels, len(self.structure.sizes)
        if not (self._plans() or game.anyone_deviates(moves)):
            return choices, 0
        best = self.best_response() if self._best is None else self._best
        if game.bidding.continuous:
            best = game.bids_for(best, self.structure)
        if moves.tobytes() == best.tobytes():
            return choices, 0
        leading = labels == labels[game.lead]
        wasteful = labels[game.deviators(moves) & ~leading] if game.bidding.switching_cost else []
        earned, most = (
            game.unopposed_value(np.where(leading, own, best), self, None) for own in (moves, best)
        )
        return choices, len(set(wasteful)) + (earned < most - ROUNDING)

    def _plans(self) -> Plans:
        """Only the top bidder's coalition at a table can gain, and in most auctions it cannot."""
        if self._planned is None:
            self._planned = []
            cost = self.game.bidding.switching_cost
            for members, over_value, over_reserve, lead in self._margins():
                if plan := best_collusion(over_value, over_reserve, lead, cost):
                    self._planned.append((members, plan))
        return self._planned

    def _margins(self) -> Iterable[Margins]:
        """For each such coalition with a reserve below its top value: its members, and that value
        less their values, their reserves and the outside bid."""
        values, holder = self.values, self.game.lead
        top = values.item(holder)
        members = self.structure.members[self.structure.labels.item(holder)]
        reserves = self.reserves.take(members)
        if reserves.item(reserves.argmin()) >= top:
            return ()
        outside = values.copy()
        outside.put(members, 0)
        lead = top - outside.item(outside.argmax())
        return [(members, top - values.take(members), top - reserves, lead)]


class BiddersAtTables(AuctionSeats):
    def _margins(self) -> Iterable[Margins]:
        values, reserves, labels = (
            each.reshape(self.game.tables, -1)
            for each in (self.values, self.reserves, self.structure.labels)
        )
        top = np.arange(len(values))[:, None], values.argmax(axis=1, keepdims=True)
        highest, leading = values[top], labels == labels[top]
        leads = (highest[:, 0] - (values * ~leading).max(axis=1)).tolist()
        over_value, over_reserve = (highest - values).ravel(), (highest - reserves).ravel()
        for table in (leading & (reserves < highest)).any(axis=1).nonzero()[0].tolist():
            members = leading[table].nonzero()[0] + table * values.shape[1]
            yield members, over_value[members], over_reserve[members], leads[table]
