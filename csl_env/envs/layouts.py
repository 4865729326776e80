"""How seats appear as each agent's observation and action.

Observations are one float32 row for each agent. Actions are stacked the same way. Where a game
spans several tables, so do the rows.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from csl_env.arrays import Array, Floats, Ints
from csl_env.checks import InputError, real_number
from csl_env.games.bidders import BIDDER_FEATURES, COLUMN, AuctionSeats, Bid
from csl_env.games.gadget_seats import SEAT_FEATURES, GadgetSeats
from csl_env.games.kinds import ArrivingItemKind, AuctionKind, MatchingKind, ProductKind
from csl_env.games.rules import Rules
from csl_env.history import HISTORY_FEATURES
from csl_env.settings import EnvSettings

BID_TOLERANCE = EnvSettings.bid_tolerance  # about a hundred steps of float32 near 1


def agent_name(number: int) -> str:
    return f"agent_{number}"


class Layout(ABC):
    observation_space: spaces.Box
    action_space: spaces.Space[Any]

    def __init__(self, rules: Rules, n_agents: int) -> None:
        self.rules = rules
        self.n_agents = n_agents

    @property
    def space_with_history(self) -> spaces.Box:
        shape = (self.observation_space.shape[0] + len(HISTORY_FEATURES),)
        return spaces.Box(self.observation_space.low.min(), 1, shape, np.float32)

    @abstractmethod
    def observations(self, seats: Any) -> Floats:
        """What each agent sees."""

    @abstractmethod
    def actions(self, seats: Any, moves: Ints) -> Array:
        """The agents' actions that make these choices."""

    @abstractmethod
    def moves(self, seats: Any, actions: Array) -> Array:
        """The moves that these actions make."""

    def as_played(self, seats: Any, choices: Ints) -> Array:
        """The moves that these choices make."""
        return choices

    def stack(self, actions: Sequence[Any] | Array, tables: bool = False) -> Array:
        """One action for each agent as an array, or an error that names a bad one."""
        stacked = self._stack_if_valid(actions)
        if stacked is None:
            for row, action in enumerate(actions):
                table, agent = divmod(row, self.n_agents)
                self.check(agent, action, f" at table {table}" * tables)
            # Each is valid, but their forms differ.
            return np.concatenate([self.stack([action]) for action in actions])
        return stacked

    def check(self, agent: int, action: Any, where: str = "") -> None:
        if self._stack_if_valid([action]) is None:
            raise InputError(
                f"the action {action!r} of {agent_name(agent)}{where} is outside its space "
                f"{self.action_space}"
            )

    def _stack_if_valid(self, actions: Sequence[Any] | Array) -> Array | None:
        # Trainers hand over bools, whole floats, tensors and arrays with an extra axis.
        try:
            stacked = np.asarray(actions).reshape(len(actions), *(self.action_space.shape or ()))
        except (TypeError, ValueError):
            return None
        return self._within_space(stacked) if stacked.dtype.kind in "biuf" else None

    def _within_space(self, actions: Array) -> Array | None:
        flat = actions.ravel()
        if not 0 <= flat.item(flat.argmin()) <= flat.item(flat.argmax()) < self.rules.n_actions:
            return None
        whole = actions.astype(np.int64, copy=False)
        return whole if actions.dtype.kind != "f" or (whole == actions).all() else None


class _GadgetLayout(Layout):
    def _partners(self, seats: GadgetSeats) -> Ints:
        """For each seat, the number that the agent opposite has at its table."""
        partners = seats.agents[:, ::-1]
        return partners % self.n_agents if seats.game.n_agents > self.n_agents else partners

    def _playable(self, seats: GadgetSeats, moves: Ints) -> Ints:
        # Every action is legal, so one that this seat's role lacks counts as the default.
        lacking = min(seats.stage.payoffs.shape[1:3]) < self.rules.n_actions
        return moves * (moves < seats.n_actions) if lacking else moves


class ProductLayout(_GadgetLayout):
    """Block j of an observation, and entry j of an action, is the seat opposite agent j."""

    def __init__(self, rules: Rules, n_agents: int) -> None:
        super().__init__(rules, n_agents)
        self.observation_space = spaces.Box(0, 1, (n_agents * len(SEAT_FEATURES),), np.float32)
        self.action_space = spaces.MultiDiscrete(np.full(n_agents, rules.n_actions))

    def observations(self, seats: GadgetSeats) -> Floats:
        table = np.zeros((seats.game.n_agents, self.n_agents, len(SEAT_FEATURES)), dtype=np.float32)
        table[seats.agents, self._partners(seats)] = seats.features()
        return table.reshape(len(table), -1)

    def actions(self, seats: GadgetSeats, moves: Ints) -> Ints:
        actions = np.zeros((self.n_agents, self.n_agents), dtype=np.int64)
        actions[seats.agents, seats.agents[:, ::-1]] = moves
        return actions

    def moves(self, seats: GadgetSeats, actions: Ints) -> Ints:
        return self._playable(seats, actions[seats.agents, self._partners(seats)])


class MatchingLayout(_GadgetLayout):
    """An agent has one seat. The last feature is its partner's number over n."""

    def __init__(self, rules: Rules, n_agents: int) -> None:
        super().__init__(rules, n_agents)
        self.observation_space = spaces.Box(0, 1, (len(SEAT_FEATURES) + 1,), np.float32)
        self.action_space = spaces.Discrete(rules.n_actions)

    def observations(self, seats: GadgetSeats) -> Floats:
        pairs = seats.agents
        table = np.zeros((seats.game.n_agents, len(SEAT_FEATURES) + 1), dtype=np.float32)
        table[pairs, :-1] = seats.features()
        table[pairs, -1] = self._partners(seats) / self.n_agents
        return table

    def actions(self, seats: GadgetSeats, moves: Ints) -> Ints:
        actions = np.zeros(self.n_agents, dtype=np.int64)
        actions[seats.agents] = moves
        return actions

    def moves(self, seats: GadgetSeats, actions: Ints) -> Ints:
        return self._playable(seats, actions[seats.agents])


class MenuLayout(Layout):
    """A bidder picks one `Bid` from the menu."""

    def __init__(self, rules: Rules, n_agents: int) -> None:
        super().__init__(rules, n_agents)
        self.observation_space = spaces.Box(-1, 1, (len(BIDDER_FEATURES),), np.float32)
        self.action_space = spaces.Discrete(len(Bid))

    def observations(self, seats: AuctionSeats) -> Floats:
        return seats.features()

    def actions(self, seats: AuctionSeats, moves: Ints) -> Array:
        return moves.astype(np.int64)

    def moves(self, seats: AuctionSeats, actions: Array) -> Array:
        return actions


class ContinuousLayout(MenuLayout):
    """A bidder names its bid."""

    def __init__(self, rules: Rules, n_agents: int, tolerance: float) -> None:
        super().__init__(rules, n_agents)
        self._tolerance = tolerance
        self.action_space = spaces.Box(0, 1, (1,), np.float32)

    def actions(self, seats: AuctionSeats, moves: Ints) -> Floats:
        known = seats.features().T
        menu = [known[COLUMN["value"]], np.zeros_like(known[0]), known[COLUMN["top"]]]
        return np.choose(moves, menu)[:, None]

    def moves(self, seats: AuctionSeats, actions: Floats) -> Floats:
        # Agents see values in float32, so a bid near what they saw stands for the exact value.
        bids = actions[..., 0].astype(float)
        given = bids.astype(np.float32)
        for exact in (seats.coalition_tops(), seats.values):
            near = np.abs(given - exact.astype(np.float32)) <= self._tolerance
            bids = np.where(near, exact, bids)
        return bids

    def as_played(self, seats: AuctionSeats, choices: Ints) -> Floats:
        return self.moves(seats, self.actions(seats, choices))

    def _within_space(self, actions: Array) -> Array | None:
        # Gaussian policies overshoot, and PettingZoo's own environments clip them too.
        return None if np.isnan(actions).any() else actions.astype(float).clip(0, 1)


_LAYOUTS: dict[type, type[Layout]] = {
    ProductKind: ProductLayout,
    MatchingKind: MatchingLayout,
    AuctionKind: MenuLayout,
    ArrivingItemKind: MenuLayout,
}


def make_layout(rules: Rules, n_agents: int, bid_tolerance: float = BID_TOLERANCE) -> Layout:
    tolerance = real_number("bid_tolerance", bid_tolerance, 0, 1)
    if rules.kind.continuous_bids:
        return ContinuousLayout(rules, n_agents, tolerance)
    return _LAYOUTS[type(rules.kind)](rules, n_agents)
