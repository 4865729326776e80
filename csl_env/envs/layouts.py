"""How seats appear as each agent's observation and action.

Observations are one float32 row for each agent. Actions are stacked the same way. Where a game
spans several tables, so do the rows.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Generic, TypeVar

import numpy as np
from gymnasium import spaces

from csl_env.envs.views import Bounds, Fields, SeatView
from csl_env.games.auction_kinds import ArrivingItemKind, AuctionKind
from csl_env.games.bidders import BIDDER_FEATURES, COLUMN, AuctionSeats, Bid
from csl_env.games.gadget_kinds import MatchingKind, ProductKind
from csl_env.games.gadget_seats import SEAT_FEATURES, GadgetSeats
from csl_env.games.game import Seats
from csl_env.games.history import HISTORY_FEATURES
from csl_env.games.memory import LastMeetings
from csl_env.games.rules import Rules
from csl_env.model.config import EnvConfig
from csl_env.support.arrays import Array, Floats, Ints, put_rows, read_only
from csl_env.support.checks import InputError
from csl_env.support.steps import Space

ItsSeats = TypeVar("ItsSeats", bound=Seats)


def agent_name(number: int) -> str:
    return f"agent_{number}"


@lru_cache(maxsize=4)
def agent_names(n_agents: int) -> tuple[str, ...]:
    return tuple(map(agent_name, range(n_agents)))


class Layout(ABC, Generic[ItsSeats]):
    """Turns the seats of a game into observations, and actions into moves."""

    action_space: Space

    def __init__(self, rules: Rules, n_agents: int) -> None:
        self.rules, self.n_agents = rules, n_agents
        self.fields, self._bounds = Fields(), list[tuple[float, float]]()

    def _add_fields(self, block: Bounds, copies: int = 1) -> int:
        """Append so many copies of these fields to the observation. Returns where they start."""
        start = len(self._bounds)
        for place, name in enumerate(block):
            self.fields[name] = read_only(start + place + len(block) * np.arange(copies))
        self._bounds += [*block.values()] * copies
        return start

    @cached_property
    def observation_space(self) -> spaces.Box:
        return spaces.Box(*np.array(self._bounds, np.float32).T)

    @cached_property
    def space_with_history(self) -> spaces.Box:
        bounds = self._bounds + self._bounds[:1] * len(HISTORY_FEATURES)
        return spaces.Box(*np.array(bounds, np.float32).T)

    def fields_with(self, history: bool) -> Fields:
        if not history:
            return Fields(self.fields)
        places = len(self._bounds) + np.arange(len(HISTORY_FEATURES))[:, None]
        return Fields(self.fields | dict(zip(HISTORY_FEATURES, places, strict=True)))

    @abstractmethod
    def observations(self, seats: ItsSeats, memory: LastMeetings | None = None) -> Floats:
        """What each agent sees, without the history."""

    @abstractmethod
    def actions(self, seats: ItsSeats, moves: Ints) -> Array:
        """The agents' actions that make these choices."""

    @abstractmethod
    def moves(self, seats: ItsSeats, actions: Array) -> Array:
        """The moves that these actions make."""

    def as_played(self, seats: ItsSeats, choices: Ints) -> Array:
        """The moves that these choices make."""
        return choices

    def stack(self, actions: Sequence[object] | Array, tables: bool = False) -> Array:
        """One action for each agent as an array, or an error that names a bad one."""
        stacked = self._stack_if_valid(actions)
        if stacked is None:
            for row, action in enumerate(actions):
                table, agent = divmod(row, self.n_agents)
                self.check(agent, action, f" at table {table}" * tables)
            # Each is valid, but their forms differ.
            return np.concatenate([self.stack([action]) for action in actions])
        return stacked

    def check(self, agent: int, action: object, where: str = "") -> None:
        if self._stack_if_valid([action]) is None:
            raise InputError(
                f"the action {action!r} of {agent_name(agent)}{where} is outside its space "
                f"{self.action_space}"
            )

    def _stack_if_valid(self, actions: Sequence[object] | Array) -> Array | None:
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


class ProductLayout(Layout[GadgetSeats]):
    """Entry j of each field, and of an action, is the seat opposite agent j."""

    def __init__(self, rules: Rules, n_agents: int) -> None:
        super().__init__(rules, n_agents)
        self.view = SeatView(rules, rules.observe)
        self._starts = self._arrange()

    def _arrange(self) -> list[int]:
        """Sets the action space and the fields, and returns the start of each block of the view."""
        self.action_space = spaces.MultiDiscrete(np.full(self.n_agents, self.rules.n_actions))
        return [self._add_fields(block, self.n_agents) for block in self.view.blocks]

    def _partners(self, seats: GadgetSeats) -> Ints:
        """For each seat, the number that the agent opposite has at its table."""
        partners = seats.agents[:, ::-1]
        return partners % self.n_agents if seats.game.n_agents > self.n_agents else partners

    def _places(self, seats: GadgetSeats) -> tuple[Ints, ...]:
        """Each seat's index among all agents' actions."""
        return seats.agents, self._partners(seats)

    def observations(self, seats: GadgetSeats, memory: LastMeetings | None = None) -> Floats:
        table = np.zeros((seats.game.n_agents, len(self._bounds)), dtype=np.float32)
        places = tuple(seats.of_present(each) for each in self._places(seats))
        shape = self.action_space.shape or ()
        for start, values in zip(self._starts, self.view.values(seats, memory), strict=True):
            width = values.shape[-1]
            block = table[:, start : start + width * math.prod(shape)]
            put_rows(block.reshape(len(table), *shape, width), places, seats.of_present(values))
        return table

    def actions(self, seats: GadgetSeats, moves: Ints) -> Ints:
        actions = np.zeros((self.n_agents, *(self.action_space.shape or ())), dtype=np.int64)
        actions[self._places(seats)] = moves
        return actions

    def moves(self, seats: GadgetSeats, actions: Ints) -> Ints:
        return self.as_played(seats, actions[self._places(seats)])

    def as_played(self, seats: GadgetSeats, choices: Ints) -> Ints:
        # Every action is legal, so one that this seat's role lacks counts as the default.
        lacking = min(seats.stage.payoffs.shape[1:3]) < self.rules.n_actions
        return choices * (choices < seats.n_actions) if lacking else choices


class MatchingLayout(ProductLayout):
    """An agent has one seat. After its flags comes its partner's number over n."""

    def _arrange(self) -> list[int]:
        self.action_space = spaces.Discrete(self.rules.n_actions)
        flags = self._add_fields(self.view.blocks[0])
        self._add_fields({"partner_number": (0, 1)})
        if "partner" in self.rules.observe:
            self._add_fields({"partner": (0, 1)}, self.n_agents)
        return [flags, *map(self._add_fields, self.view.blocks[1:])]

    def _places(self, seats: GadgetSeats) -> tuple[Ints, ...]:
        return (seats.agents,)

    def observations(self, seats: GadgetSeats, memory: LastMeetings | None = None) -> Floats:
        table = super().observations(seats, memory)
        agents, partners = seats.of_present(seats.agents), seats.of_present(self._partners(seats))
        table[agents, len(SEAT_FEATURES)] = partners / self.n_agents
        if "partner" in self.fields:
            table[agents, self.fields["partner"][partners]] = 1
        return table


class MenuLayout(Layout[AuctionSeats]):
    """A bidder picks one `Bid` from the menu."""

    def __init__(self, rules: Rules, n_agents: int) -> None:
        super().__init__(rules, n_agents)
        self._add_fields(dict.fromkeys(BIDDER_FEATURES, (-1, 1)))
        self.action_space = spaces.Discrete(len(Bid))

    def observations(self, seats: AuctionSeats, memory: LastMeetings | None = None) -> Floats:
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


def make_layout(rules: Rules, n_agents: int, tolerance: float = EnvConfig.bid_tolerance) -> Layout:
    if rules.kind.continuous_bids:
        return ContinuousLayout(rules, n_agents, tolerance)
    return _LAYOUTS[type(rules.kind)](rules, n_agents)
