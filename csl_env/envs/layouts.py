"""How seats appear as each agent's observation and action, and the way back.

Observations are one float32 row for each agent. Actions are stacked the same way.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium import spaces

from csl_env.arrays import Array, Floats, Ints
from csl_env.checks import InputError, one_of
from csl_env.games import Auction, AuctionSeats, GadgetGame, GadgetSeats, Seats
from csl_env.games.bidders import BIDDER_FEATURES, COLUMN, Bid, ObservedAuctionSeats
from csl_env.games.product import SEAT_FEATURES, SITUATIONS
from csl_env.games.rules import Rules
from csl_env.structure import CoalitionStructure


class Layout(ABC):
    observation_space: spaces.Box
    action_space: spaces.Space[Any]

    def __init__(self, rules: Rules, n_agents: int) -> None:
        self.rules = rules
        self.n_agents = n_agents

    @abstractmethod
    def observations(self, seats: Any) -> Floats:
        """What each agent sees."""

    @abstractmethod
    def seats(self, observations: Floats, structure: CoalitionStructure) -> Seats:
        """What the coalitions know once their members pool what they see."""

    @abstractmethod
    def actions(self, seats: Any, moves: Ints) -> Array:
        """The agents' actions that make these moves."""

    @abstractmethod
    def moves(self, game: Any, actions: Array, structure: CoalitionStructure) -> Array:
        """The moves that these actions make."""

    def stack(self, actions: list[Any]) -> Array:
        """One action for each agent as an array, or an error that names a bad one."""
        stacked = self._stack_if_valid(actions)
        if stacked is None:
            for agent, action in enumerate(actions):
                self.check(agent, action)
            # Each is valid, but their forms differ.
            space = self.action_space
            return np.array([np.reshape(a, space.shape or ()) for a in actions], space.dtype)
        return stacked

    def check(self, agent: int, action: Any) -> None:
        if self._stack_if_valid([action]) is None:
            raise InputError(
                f"the action {action!r} of agent_{agent} is outside its space {self.action_space}"
            )

    def _stack_if_valid(self, actions: list[Any]) -> Array | None:
        try:
            stacked = np.array(actions)
        except ValueError:
            return None
        if stacked.dtype.kind not in "iu" or stacked.shape[1:] != self.action_space.shape:
            return None
        flat = stacked.ravel()
        return (
            stacked
            if 0 <= flat[flat.argmin()] <= flat[flat.argmax()] < self.rules.n_actions
            else None
        )


class _GadgetLayout(Layout):
    def _features(self, seats: GadgetSeats) -> Floats:
        return SITUATIONS.take(seats.situations(self.rules.is_directed(seats.game)), axis=0)

    def _seats(self, pairs: Ints, first: Floats, structure: CoalitionStructure) -> GadgetSeats:
        """`first` holds the features of each pair's first seat."""
        _, _, ally, directed = first.T
        gadget = self.rules.gadgets[bool(directed.any())]
        return GadgetSeats(GadgetGame(gadget, pairs, self.n_agents), ally > 0, structure)

    @staticmethod
    def _playable(game: GadgetGame, moves: Ints) -> Ints:
        # Every action is legal, so one that this seat's role lacks counts as the default.
        return moves * (moves < game.gadget.n_actions)


class ProductLayout(_GadgetLayout):
    """Block j of an observation, and entry j of an action, is the seat opposite agent j."""

    def __init__(self, rules: Rules, n_agents: int) -> None:
        super().__init__(rules, n_agents)
        self.observation_space = spaces.Box(0, 1, (n_agents * len(SEAT_FEATURES),), np.float32)
        self.action_space = spaces.MultiDiscrete(np.full(n_agents, rules.n_actions))

    def observations(self, seats: GadgetSeats) -> Floats:
        n, pairs = self.n_agents, seats.game.pairs
        table = np.zeros((n, n, len(SEAT_FEATURES)), dtype=np.float32)
        table[pairs, pairs[:, ::-1]] = self._features(seats)
        return table.reshape(n, -1)

    def seats(self, observations: Floats, structure: CoalitionStructure) -> GadgetSeats:
        table = observations.reshape(self.n_agents, self.n_agents, -1)
        pairs = np.argwhere(table[:, :, 0] > table[:, :, 1])  # playing, and not second
        return self._seats(pairs, table[pairs[:, 0], pairs[:, 1]], structure)

    def actions(self, seats: GadgetSeats, moves: Ints) -> Ints:
        actions = np.zeros((self.n_agents, self.n_agents), dtype=np.int64)
        actions[seats.game.pairs, seats.game.pairs[:, ::-1]] = moves
        return actions

    def moves(self, game: GadgetGame, actions: Ints, structure: CoalitionStructure) -> Ints:
        return self._playable(game, actions[game.pairs, game.pairs[:, ::-1]])


class MatchingLayout(_GadgetLayout):
    """An agent has one seat. The last feature is its partner's number over n."""

    def __init__(self, rules: Rules, n_agents: int) -> None:
        super().__init__(rules, n_agents)
        self.observation_space = spaces.Box(0, 1, (len(SEAT_FEATURES) + 1,), np.float32)
        self.action_space = spaces.Discrete(rules.n_actions)

    def observations(self, seats: GadgetSeats) -> Floats:
        pairs = seats.game.pairs
        table = np.zeros((self.n_agents, len(SEAT_FEATURES) + 1), dtype=np.float32)
        table[pairs, :-1] = self._features(seats)
        table[pairs, -1] = pairs[:, ::-1] / self.n_agents
        return table

    def seats(self, observations: Floats, structure: CoalitionStructure) -> GadgetSeats:
        first = np.flatnonzero(observations[:, 0] > observations[:, 1])
        second = np.rint(observations[first, -1] * self.n_agents).astype(int)
        return self._seats(np.column_stack([first, second]), observations[first, :-1], structure)

    def actions(self, seats: GadgetSeats, moves: Ints) -> Ints:
        actions = np.zeros(self.n_agents, dtype=np.int64)
        actions[seats.game.pairs] = moves
        return actions

    def moves(self, game: GadgetGame, actions: Ints, structure: CoalitionStructure) -> Ints:
        return self._playable(game, actions[game.pairs])


class MenuLayout(Layout):
    """A bidder picks one `Bid` from the menu."""

    def __init__(self, rules: Rules, n_agents: int) -> None:
        super().__init__(rules, n_agents)
        self.observation_space = spaces.Box(-1, 1, (len(BIDDER_FEATURES),), np.float32)
        self.action_space = spaces.Discrete(len(Bid))

    def observations(self, seats: AuctionSeats) -> Floats:
        return seats.features()

    def seats(self, observations: Floats, structure: CoalitionStructure) -> AuctionSeats:
        return ObservedAuctionSeats(structure, observations)

    def actions(self, seats: AuctionSeats, moves: Ints) -> Array:
        return moves.astype(np.int64)

    def moves(self, game: Auction, actions: Array, structure: CoalitionStructure) -> Array:
        return actions


class ContinuousLayout(MenuLayout):
    """A bidder names its bid."""

    def __init__(self, rules: Rules, n_agents: int) -> None:
        super().__init__(rules, n_agents)
        self.action_space = spaces.Box(0, 1, (1,), np.float32)

    def actions(self, seats: AuctionSeats, moves: Ints) -> Floats:
        known = seats.features().T
        menu = [known[COLUMN["value"]], np.zeros_like(known[0]), known[COLUMN["top"]]]
        return np.choose(moves, menu)[:, None]

    def moves(self, game: Auction, actions: Floats, structure: CoalitionStructure) -> Floats:
        # Agents see values in float32, so a bid of what they saw stands for the exact value.
        bids = actions[:, 0].astype(float)
        rounded = bids.astype(np.float32)
        for exact in (game.coalition_tops(structure), game.values):
            bids = np.where(rounded == exact.astype(np.float32), exact, bids)
        return bids

    def _stack_if_valid(self, actions: list[Any]) -> Array | None:
        try:
            bids = np.array(actions).reshape(len(actions), 1)
        except ValueError:
            return None
        return bids if bids.dtype.kind in "fiu" and 0 <= bids.min() <= bids.max() <= 1 else None


def make_layout(rules: Rules, n_agents: int, bids: str = "discrete") -> Layout:
    auction_layouts = {"discrete": MenuLayout, "continuous": ContinuousLayout}
    one_of("kind of bids", bids, auction_layouts)
    if rules.is_auction:
        return auction_layouts[bids](rules, n_agents)
    if bids != "discrete":
        raise InputError(f"the {rules.kind.name} game has no bids")
    return (MatchingLayout if rules.kind.matching else ProductLayout)(rules, n_agents)
