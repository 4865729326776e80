"""What a kind of game offers: it turns a question into a game, and draws random games."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from csl_env.games.gadget import Gadget
from csl_env.games.game import Game
from csl_env.games.product import GadgetGame
from csl_env.support.arrays import Floats, Ints
from csl_env.support.checks import MisfitError


class Probe(NamedTuple):
    """The question "has `agent` an ally among `others`?", before it is made into a game."""

    agent: int
    others: Ints


class Draw(NamedTuple):
    """What decides a random game. For many tables, each has a row of `order` and a `width`."""

    order: Ints  # of the agents; the first ones play
    width: Any
    directed: bool
    rng: np.random.Generator
    values: Floats | None


@dataclass(frozen=True)
class Kind(ABC):
    """A kind of game, with the settings that a designer may know."""

    name: str
    summary: str
    paper_designer: str
    fine: float  # at which three of twelve agents lose by always colluding against that designer
    gadgets: tuple[Gadget, ...] = ()  # the usual one, then any directed one
    switching_cost: float = 0
    continuous_bids: bool = False
    side_payments: bool = False  # whether its questions are laid over an outside environment

    capabilities: ClassVar[set[str]]  # what designers may need; see `games_with`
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
        """The most pairs, or tested bidders, that a random game can have."""
        return n_agents - 1

    def budget(self, n_agents: int) -> int:
        """The default budget: far more games than rational agents need, so that every run ends."""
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
        return self._arrange(Draw(order, width, directed, rng, values))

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
            return [self._arrange_tables(Draw(order, widths, False, rng, values))]
        directed = rng.random(tables) < directed_share
        return [
            self._arrange_tables(Draw(order, widths * (directed == each), each, rng, values))
            for each in (False, True)
        ]

    @abstractmethod
    def _arrange(self, draw: Draw) -> Game: ...

    @abstractmethod
    def _arrange_tables(self, draw: Draw) -> Game: ...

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
        """A random pair that may well fit into a game with these pairs."""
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

    def require_holdable(self) -> None:
        if self.random_items:
            raise MisfitError(
                f"a question cannot be held in the {self.name} game, as an item is sold once"
            )

    def value_table(self, given: ArrayLike) -> Floats:
        raise MisfitError(f"a table of values fits only the auction game, not {self.name}")
