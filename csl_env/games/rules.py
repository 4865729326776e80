"""The five kinds of game, and the settings under which one of them is played."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from csl_env.arrays import Array, Floats, Ints
from csl_env.checks import InputError, MisfitError, one_of, real_number
from csl_env.games import Game
from csl_env.games.auction import Auction, Item, designed_item
from csl_env.games.gadget import (
    BRAESS,
    DIRECTED_BYPASS,
    DIRECTED_DILEMMA,
    PRISONERS_DILEMMA,
    Gadget,
)
from csl_env.games.product import GadgetGame
from csl_env.specs import look_up
from csl_env.structure import CoalitionStructure


@dataclass(frozen=True)
class Kind:
    name: str
    paper_designer: str
    gadgets: tuple[Gadget, ...] = ()  # the usual one, then the directed one; auctions have none
    matching: bool = False
    random_items: bool = False

    @property
    def env_id(self) -> str:
        return f"csl/{self.name.replace('-', '_')}-v0"


KINDS = {
    kind.name: kind
    for kind in (
        Kind("normal-form", "ig", (PRISONERS_DILEMMA, DIRECTED_DILEMMA)),
        Kind("congestion", "ig", (BRAESS, DIRECTED_BYPASS)),
        Kind("graphical", "graphical-ig", (PRISONERS_DILEMMA, DIRECTED_DILEMMA), matching=True),
        Kind("auction", "auction-ig", random_items=True),
        Kind("designed-auction", "daig"),
    )
}

GadgetLike = Gadget | ArrayLike | str


class Outcome(NamedTuple):
    game: Game
    moves: Array
    payoffs: Floats
    rewards: Floats


class Rules:
    """Everything about a run's games that is public and stays fixed."""

    def __init__(
        self,
        game: str,
        *,
        gadget: GadgetLike | None = None,
        switching_cost: float = 0,
        reward_sharing: float = 1,
    ) -> None:
        self.kind = KINDS[one_of("game", game, KINDS)]
        self.switching_cost = real_number("switching_cost", switching_cost)
        self.reward_sharing = real_number("reward_sharing", reward_sharing)
        self.gadgets = self.kind.gadgets
        self.is_auction = not self.gadgets
        if gadget is not None:
            if self.is_auction:
                raise MisfitError(f"a gadget table does not fit the {game} game")
            self.gadgets = (_as_gadget(gadget), self.gadgets[1])
        self.n_actions = max((int(g.n_actions.max()) for g in self.gadgets), default=3)

    def is_directed(self, game: GadgetGame) -> bool:
        return game.gadget is not self.gadgets[0] and game.gadget != self.gadgets[0]

    def probe(self, centre: int, others: Ints, n_agents: int) -> Game:
        """The game in which rational agents deviate if `centre` has an ally among `others`."""
        if self.is_auction:
            return Auction.gadget(*designed_item(centre, n_agents), others)
        return GadgetGame.star(self.gadgets[0], centre, others, n_agents)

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
        if self.kind.random_items:
            values = rng.random(n_agents) if values is None else values
            item = Item.of(values)
            return Auction.gadget(values, item, order[order != item.top][:width])
        if self.is_auction:
            return self.probe(int(order[0]), order[1 : width + 1], n_agents)
        gadget = self.gadgets[directed]
        if self.kind.matching:
            pairs = order[: 2 * width].reshape(-1, 2)
            return GadgetGame(gadget, pairs[pairs[:, 0].argsort()], n_agents)
        return GadgetGame.star(gadget, order[0], order[1 : width + 1], n_agents)

    def max_width(self, n_agents: int) -> int:
        return n_agents // 2 if self.kind.matching else n_agents - 1

    def play(
        self, game: Game, moves: Array, structure: CoalitionStructure, ties: np.random.Generator
    ) -> Outcome:
        if isinstance(game, Auction):
            payoffs = game.payoffs(moves, structure, ties, self.switching_cost)
        else:
            payoffs = game.payoffs(moves, self.switching_cost)
        rewards: Array = np.bincount(structure.labels, payoffs)[structure.labels]
        if self.reward_sharing != 1:
            rewards = payoffs + self.reward_sharing * (rewards - payoffs)
        return Outcome(game, moves, payoffs, rewards)


def _as_gadget(given: GadgetLike) -> Gadget:
    if isinstance(given, str):
        named = {"prisoners-dilemma": PRISONERS_DILEMMA, "braess": BRAESS}
        given, options = look_up("gadget", given, named)
        if options:
            raise InputError(f"a gadget takes no options, but got {options!r}")
    return given if isinstance(given, Gadget) else Gadget(given)
