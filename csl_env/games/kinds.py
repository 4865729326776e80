"""The five kinds of game. Each says how a question becomes a game, and what a random game is."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from csl_env.arrays import Floats, Ints
from csl_env.checks import InputError, MisfitError
from csl_env.games.auction import Auction, AuctionTables, Bidding
from csl_env.games.bidders import BIDDER_FEATURES, Bid
from csl_env.games.gadget import (
    BRAESS,
    DIRECTED_BYPASS,
    DIRECTED_DILEMMA,
    PRISONERS_DILEMMA,
    Gadget,
)
from csl_env.games.gadget_seats import SEAT_FEATURES
from csl_env.games.game import Game
from csl_env.games.items import Item, designed_item, value_table
from csl_env.games.product import GadgetGame, checked_pairs
from csl_env.games.stage import MAX_BENEFIT, MAX_COST, Stage
from csl_env.preferences import reward

MAX_COVER_WIDTH = 50_000  # wider games cost memory and save few games


class Probe(NamedTuple):
    """The question "has `agent` an ally among `others`?", before it is made into a game."""

    agent: int
    others: Ints


@dataclass(frozen=True)
class Kind(ABC):
    name: str
    summary: str
    paper_designer: str
    fine: float  # at which three of twelve agents lose by always colluding against that designer
    gadgets: tuple[Gadget, ...] = ()  # the usual one, then any directed one
    switching_cost: float = 0
    continuous_bids: bool = False

    offers: ClassVar[set[str]]  # what designers may need; see `games_with`
    features: ClassVar[tuple[str, ...]]  # what one seat sees
    random_items: ClassVar[bool] = False  # whether items arrive, or the designer picks freely
    max_probes: ClassVar[float] = math.inf  # the probes that one game can hold
    max_degree: ClassVar[float] = math.inf  # the pairs that one agent can be in

    @property
    def env_id(self) -> str:
        return f"csl/{self.name.replace('-', '_')}-v0"

    @property
    def has_directed(self) -> bool:
        return len(self.gadgets) > 1

    @property
    def n_actions(self) -> int:
        return max(self.role_actions)

    @property
    @abstractmethod
    def role_actions(self) -> list[int]:
        """How many actions there are in each role that a seat can have."""

    @abstractmethod
    def reward_range(self, n_agents: int, sharing: float) -> tuple[float, float]:
        """Bounds on what one seat adds to a reward before fines, whoever its allies are."""

    def max_width(self, n_agents: int) -> int:
        """Of a random game."""
        return n_agents - 1

    def budget(self, n_agents: int) -> int:
        """Far more games than rational agents need; it only makes sure that every run ends."""
        return 1000 + 20 * n_agents**2

    def random_game(
        self,
        n_agents: int,
        rng: np.random.Generator,
        *,
        values: Floats | None = None,
        directed: bool = False,
        width: int | None = None,
    ) -> Game:
        """A game like those that designers pose, with `width` pairs or tested bidders."""
        order = rng.permutation(n_agents)
        if width is None:
            widest = self.max_width(n_agents)
            width = min(widest, 1 + int(rng.random() * widest))
        return self._arrange(order, width, directed, rng, values)

    def practice_round(
        self, n_agents: int, rng: np.random.Generator, directed: bool, values: Floats | None
    ) -> list[Game]:
        """One auction with random tested bidders, or games in which every pair meets once."""
        return [self.random_game(n_agents, rng, values=values)]

    def random_games(
        self,
        tables: int,
        n_agents: int,
        rng: np.random.Generator,
        *,
        values: Floats | None = None,
        directed_share: float = 0,
    ) -> list[Game]:
        """A `random_game` at each table, as one game for each gadget in use."""
        order = rng.random((tables, n_agents)).argsort() + n_agents * np.arange(tables)[:, None]
        widest = self.max_width(n_agents)
        widths = np.minimum(widest, 1 + (rng.random(tables) * widest).astype(int))
        if not directed_share:
            return [self._arrange_tables(order, widths, False, rng, values)]
        directed = rng.random(tables) < directed_share
        return [
            self._arrange_tables(order, widths * (directed == each), each, rng, values)
            for each in (False, True)
        ]

    @abstractmethod
    def _arrange_tables(
        self,
        order: Ints,
        widths: Ints,
        directed: bool,
        rng: np.random.Generator,
        values: Floats | None,
    ) -> Game:
        """`_arrange`, with a row of `order` and a width for each table."""

    @abstractmethod
    def _arrange(
        self,
        order: Ints,
        width: int,
        directed: bool,
        rng: np.random.Generator,
        values: Floats | None,
    ) -> Game:
        """The random game among the first agents in this order."""

    @abstractmethod
    def probe(self, centre: int, others: Ints, n_agents: int) -> Game:
        """The game in which rational agents deviate if `centre` has an ally among `others`."""

    @abstractmethod
    def product(
        self, pairs: ArrayLike, n_agents: int, directed: bool = False
    ) -> GadgetGame | Probe:
        """The question whether any of the pairs are allies."""

    @abstractmethod
    def cover(self, agents: Ints) -> list[Ints]:
        """The pairs of few games that hold every two of the agents once. Earlier agents lead."""

    def holds(self, pairs: Ints) -> bool:
        """Whether one game can test just these pairs."""
        distinct = len(np.unique(np.sort(pairs), axis=0)) == len(pairs)
        within_degree = np.bincount(pairs.ravel()).max() <= self.max_degree
        return bool(distinct and within_degree and len(np.unique(pairs[:, 0])) <= self.max_probes)

    def random_pair(self, beside: Ints, n_agents: int, rng: np.random.Generator) -> Ints:
        """One that may well fit into a game with these pairs."""
        return rng.integers(n_agents, size=2)

    def turns_needed(self, games: Ints, n_agents: int) -> float:
        """How long it takes to play so many games with each block of a `cover`."""
        return float(games.sum())

    # What a kind does not offer, it refuses.

    def with_gadget(self, gadget: Gadget) -> "Kind":
        raise MisfitError(f"a gadget table does not fit the {self.name} game")

    def require_directed(self) -> None:
        raise MisfitError(f"the {self.name} game has no directed gadget")

    def with_continuous_bids(self) -> "Kind":
        raise MisfitError(f"the {self.name} game has no bids")

    def value_table(self, given: ArrayLike) -> Floats:
        raise MisfitError(f"a table of values fits only the auction game, not {self.name}")


class ProductKind(Kind):
    """Any pairs play a gadget."""

    offers: ClassVar[set[str]] = {"gadgets", "stars", "free choice"}
    features = SEAT_FEATURES

    @cached_property
    def stages(self) -> list[Stage]:
        """The usual one, then the directed one."""
        usual, cost = self.gadgets[0].payoffs, self.switching_cost
        directed = self.gadgets[1].payoffs if self.has_directed else usual[:1]
        return [Stage(usual, cost), Stage(directed, cost, directed=True)]

    @cached_property
    def stand_in_stage(self) -> Stage:
        return self.stages[0].with_stand_in()

    def require_directed(self) -> None:
        if not self.has_directed:
            raise MisfitError(
                "this gadget has no directed form: its first row cannot tell allies from "
                "strangers, as the second player adds nothing to the total by deviating alone"
            )

    @property
    def role_actions(self) -> list[int]:
        return [count for stage in self.stages for count in stage.payoffs.shape[1:3]]

    def reward_range(self, n_agents: int, sharing: float) -> tuple[float, float]:
        tables = [stage.payoffs for stage in self.stages]
        rewards = [reward(own, w, own[..., ::-1]) for own in tables for w in (0, sharing)]
        return float(min(map(np.min, rewards))), float(max(map(np.max, rewards)))

    def probe(self, centre: int, others: Ints, n_agents: int) -> GadgetGame:
        return GadgetGame.star(self.stages[0], centre, others, n_agents)

    def product(self, pairs: ArrayLike, n_agents: int, directed: bool = False) -> GadgetGame:
        if directed:
            self.require_directed()
        return self._game(self.stages[directed], pairs, n_agents)

    def with_stand_ins(self, pairs: ArrayLike, n_agents: int) -> GadgetGame:
        return self._game(self.stand_in_stage, pairs, n_agents)

    def with_placebos(self, pairs: ArrayLike, placebos: ArrayLike, n_agents: int) -> GadgetGame:
        real, sham = checked_pairs(pairs, n_agents), checked_pairs(placebos, n_agents)
        game = self.product(np.vstack([real, sham]), n_agents, directed=True)
        is_real = np.zeros(game.width, dtype=bool)
        is_real[game.agents.dot([n_agents, 1]).searchsorted(real.dot([n_agents, 1]))] = True
        return GadgetGame(game.stage, game.agents, n_agents, is_real)

    def gifts(
        self, pairs: ArrayLike, cost: ArrayLike, benefit: ArrayLike, n_agents: int
    ) -> GadgetGame:
        game = self._game(self.stages[1], pairs, n_agents)
        order = np.reshape(pairs, (-1, 2)).dot([n_agents, 1]).argsort()  # as the game's pairs are
        costs = _amounts("cost", cost, game.width, MAX_COST)[order] + self.switching_cost
        benefits = _amounts("benefit", benefit, game.width, MAX_BENEFIT)[order]
        return GadgetGame(Stage.of_gifts(costs, benefits), game.agents, n_agents)

    def _game(self, stage: Stage, pairs: ArrayLike, n_agents: int) -> GadgetGame:
        return self._allowed(GadgetGame(stage, checked_pairs(pairs, n_agents), n_agents))

    def with_gadget(self, gadget: Gadget) -> Kind:
        """Its first row is its directed form, if that row tells allies from strangers."""
        if gadget == self.gadgets[0]:
            return self
        useful = gadget.joint_payoffs(0)[0].argmax() > 0
        return replace(self, gadgets=(gadget, Gadget(gadget.payoffs[:1])) if useful else (gadget,))

    def cover(self, agents: Ints) -> list[Ints]:
        pairs = agents.astype(np.int32)[np.column_stack(np.triu_indices(len(agents), 1))]
        return [
            pairs[start : start + MAX_COVER_WIDTH]
            for start in range(0, len(pairs), MAX_COVER_WIDTH)
        ]

    def practice_round(
        self, n_agents: int, rng: np.random.Generator, directed: bool, values: Floats | None
    ) -> list[Game]:
        rank = rng.permutation(n_agents)
        pairs = _all_pairs(n_agents).take(np.less.outer(rank, rank).ravel().nonzero()[0], axis=0)
        return [GadgetGame(self.stages[directed], pairs, n_agents)]

    def _allowed(self, game: GadgetGame) -> GadgetGame:
        return game

    def _arrange(self, order: Ints, width: int, directed: bool, *_: object) -> Game:
        return GadgetGame.star(self.stages[directed], order[0], order[1 : width + 1], len(order))

    def _arrange_tables(self, order: Ints, widths: Ints, directed: bool, *_: object) -> Game:
        first, second = self._candidate_pairs(order)
        chosen = np.arange(second.shape[1]) < widths[:, None]
        pairs = np.column_stack([first[chosen], second[chosen]])
        return GadgetGame(self.stages[directed], pairs, order.size)

    def _candidate_pairs(self, order: Ints) -> Sequence[Ints]:
        return np.broadcast_arrays(order[:, :1], order[:, 1:])


class MatchingKind(ProductKind):
    """No agent is in two pairs."""

    offers: ClassVar[set[str]] = {"gadgets", "free choice"}
    max_degree = 1

    def max_width(self, n_agents: int) -> int:
        return n_agents // 2

    def probe(self, centre: int, others: Ints, n_agents: int) -> GadgetGame:
        return self._allowed(super().probe(centre, others, n_agents))

    def cover(self, agents: Ints) -> list[Ints]:
        return [agents[pairs] for pairs in round_robin(len(agents)) if len(pairs)]

    def practice_round(
        self, n_agents: int, rng: np.random.Generator, directed: bool, values: Floats | None
    ) -> list[Game]:
        matchings = self.cover(rng.permutation(n_agents))
        return [self.product(pairs, n_agents, directed) for pairs in matchings]

    def _allowed(self, game: GadgetGame) -> GadgetGame:
        degrees = np.bincount(game.pairs.ravel(), minlength=1)
        if degrees[busiest := degrees.argmax()] > 1:
            raise InputError(
                f"a graphical game must be a matching, but agent {busiest} is in "
                f"{degrees[busiest]} pairs"
            )
        return game

    def _arrange(self, order: Ints, width: int, directed: bool, *_: object) -> Game:
        pairs = order[: 2 * width].reshape(-1, 2)
        pairs = pairs[pairs[:, 0].argsort()]
        return GadgetGame(self.stages[directed], pairs, len(order))

    def _candidate_pairs(self, order: Ints) -> Sequence[Ints]:
        return order[:, :-1:2], order[:, 1::2]


class AuctionKind(Kind):
    """The designer makes an item that only one agent values."""

    offers: ClassVar[set[str]] = {"auctions", "stars", "free choice"}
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

    def _arrange(self, order: Ints, width: int, *_: object) -> Game:
        return self.probe(int(order[0]), order[1 : width + 1], len(order))

    def _arrange_tables(
        self,
        order: Ints,
        widths: Ints,
        directed: bool,
        rng: np.random.Generator,
        values: Floats | None,
    ) -> Game:
        values = self._table_values(order, rng) if values is None else values
        return AuctionTables.gadgets(values, order, widths, self.bidding)

    def _table_values(self, order: Ints, rng: np.random.Generator) -> Floats:
        values = np.zeros(order.size)
        values[order[:, 0]] = 1
        return values


class ArrivingItemKind(AuctionKind):
    """Items arrive with values of their own, so only each item's top bidder can be tested."""

    offers: ClassVar[set[str]] = {"auctions", "stars", "arriving items"}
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

    def _arrange(  # type: ignore[override]
        self,
        order: Ints,
        width: int,
        directed: bool,
        rng: np.random.Generator,
        values: Floats | None,
    ) -> Game:
        values = rng.random(len(order)) if values is None else values
        item = Item.of(values)
        return self.sell(values, item, order[order != item.top][:width])


def _amounts(name: str, given: Any, count: int, most: float) -> Floats:
    try:
        amounts = np.broadcast_to(np.asarray(given, dtype=float), count)
    except (TypeError, ValueError):
        raise InputError(
            f"a gift's {name} must be a number, or one for each of {count} pairs"
        ) from None
    for amount in amounts[~((amounts >= 0) & (amounts <= most))][:1]:
        raise InputError(f"a gift's {name} must be between 0 and {most}, not {amount}")
    return amounts


@lru_cache(maxsize=1)
def _all_pairs(n: int) -> Ints:
    return np.indices((n, n)).reshape(2, -1).T.copy()


def round_robin(n: int) -> Iterator[Ints]:
    """Matchings that hold each pair of agents exactly once, by the circle method."""
    circle = n if n % 2 else n - 1
    steps = np.arange(1, circle // 2 + 1)
    for pivot in range(circle):
        pairs = np.column_stack([(pivot - steps) % circle, (pivot + steps) % circle])
        yield pairs if n % 2 else np.vstack([pairs, (pivot, n - 1)])


_DILEMMAS, _NETWORKS = (PRISONERS_DILEMMA, DIRECTED_DILEMMA), (BRAESS, DIRECTED_BYPASS)
KINDS = {
    kind.name: kind
    for kind in (
        ProductKind("normal-form", "Prisoner's dilemmas between any pairs.", "ig", 15, _DILEMMAS),
        ProductKind("congestion", "Braess networks between any pairs.", "ig", 5, _NETWORKS),
        MatchingKind("graphical", "Dilemmas with one partner each.", "graphical-ig", 15, _DILEMMAS),
        ArrivingItemKind("auction", "Auctions of items that arrive at random.", "auction-ig", 0.5),
        AuctionKind("designed-auction", "Auctions of items that the designer makes.", "daig", 4),
    )
}


def games_with(*needs: str) -> tuple[str, ...]:
    """The games that offer all of these: `gadgets` or `auctions`; `stars`, which test one agent
    against many; and a `free choice` of whom to test, or `arriving items` that decide it."""
    return tuple(name for name, kind in KINDS.items() if kind.offers.issuperset(needs))
