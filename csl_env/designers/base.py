"""The ask/tell object that every designer is, and the steps that designers share."""

import math
from collections.abc import Callable, Generator
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from csl_env.arrays import Array, Bools, Floats, Ints
from csl_env.checks import InputError
from csl_env.games import Auction, GadgetGame, Game
from csl_env.games.auction import Item, amounts
from csl_env.games.rules import Rules
from csl_env.seeding import Stream, generator
from csl_env.structure import CoalitionStructure

PRODUCT_GAMES = ("normal-form", "congestion")
GADGET_GAMES = (*PRODUCT_GAMES, "graphical")
NOBODY: Ints = np.empty(0, dtype=int)


class Probe(NamedTuple):
    """The question "has `agent` an ally among `others`?", before it is made into a game."""

    agent: int
    others: Ints


# A plan yields a question and is sent the answer, or yields NEXT_ITEM and is sent an Item.
NEXT_ITEM = None
Question = Probe | GadgetGame
Plan = Generator[Question | None, Any, None]


class Designer:
    """Poses games with `ask`, hears who deviated with `tell`, and keeps an `estimate`.

    A subclass takes its options in `__init__`, lists the games that it `fits`, and writes its
    algorithm as the generator `plan`. `make_designer` builds and starts it.
    """

    fits: ClassVar[tuple[str, ...]] = PRODUCT_GAMES
    per_agent: ClassVar[bool] = False  # whether `tell` takes one bool for each agent

    n_agents: int
    rng: np.random.Generator  # seeded with the run
    games: int  # played so far
    status: str  # running, done or undetermined
    reason: str | None  # why it is undetermined
    _asked: bool

    def plan(self) -> Plan:
        raise NotImplementedError

    # What a plan calls

    def probe(self, agent: int, others: ArrayLike) -> Probe:
        """Yield this to learn whether `agent` has an ally among `others`."""
        return Probe(agent, np.asarray(others, dtype=int))

    def product(self, pairs: ArrayLike) -> GadgetGame:
        """Yield this to learn whether any of the pairs are allies."""
        return GadgetGame.of_pairs(self._rules.gadgets[0], pairs, self.n_agents)

    def merge(self, x: int, y: int) -> None:
        """Put y's group into x's in the estimate."""
        self._labels[self._labels == self._labels[y]] = self._labels[x]

    def _outside(self, agent: int) -> Ints:
        return (self._labels != self._labels[agent]).nonzero()[0]

    def _finish_group(self, agent: int) -> None:
        self._settled[self._labels == self._labels[agent]] = True

    # What a user calls

    @property
    def done(self) -> bool:
        return self.status != "running"

    @property
    def estimate(self) -> CoalitionStructure:
        return CoalitionStructure.from_labels(self._labels)

    @property
    def unsettled(self) -> tuple[int, ...]:
        """The agents whose coalition is still open."""
        return tuple(np.flatnonzero(~self._settled).tolist())

    @property
    def confidence(self) -> Floats | None:
        """For each agent, the probability that it is placed right, if the designer has one."""
        return None

    def ask(self, values: ArrayLike | None = None) -> Game:
        """The next game. In the `auction` game, pass the values of the next item."""
        if self.done:
            raise RuntimeError(f"ask() after the designer has ended as {self.status}")
        if self._asked:
            raise RuntimeError("ask() twice in a row: tell() the outcome of the last game first")
        if self._rules.kind.random_items:
            game: Game = self._auction_off(values)
        elif values is not None:
            raise InputError(f"ask() takes no values in the {self._rules.kind.name} game")
        elif isinstance(self._question, Probe):
            game = self._rules.probe(*self._question, self.n_agents)
        elif self._question is NEXT_ITEM:
            raise InputError("the designer's plan must yield self.probe(...) or self.product(...)")
        else:
            game = self._question
        if self._rules.kind.matching and isinstance(game, GadgetGame):
            game.require_matching()
        self._asked = True
        return game

    def tell(self, deviated: bool | ArrayLike) -> None:
        """Report whether anyone left the default; if `per_agent`, whether each agent did."""
        if not self._asked:
            raise RuntimeError("tell() before ask(): there is no game to report on")
        answer = deviated if type(deviated) is bool and not self.per_agent else self._bits(deviated)
        self._asked = False
        self.games += 1
        if self._question is not NEXT_ITEM:
            self._advance(answer)
        if self.games >= self.max_games and not self.done:
            self._give_up(f"the budget of {self.max_games:,} games is spent")

    # Machinery

    def _start(self, recipe: "Recipe", seed: int) -> None:
        self._recipe, self._seed = recipe, seed
        self._rules, self.n_agents = recipe.rules, recipe.n_agents
        self.rng = generator(seed, Stream.DESIGNER)
        self.max_games = recipe.max_games or self._default_budget()
        self.games = 0
        self.status = "running"
        self.reason = None
        self._labels: Ints = np.arange(self.n_agents)
        self._settled: Bools = np.zeros(self.n_agents, dtype=bool)
        self._asked = False
        self._history: list[Any] = []
        self._question: Question | None = NEXT_ITEM
        self._plan = self.plan()
        self._advance(None)

    def _default_budget(self) -> int:
        """Far more than rational agents need; it only makes sure that every run ends."""
        n = self.n_agents
        if self._rules.kind.random_items:
            return 1000 + math.ceil(40 * n * math.log2(n))
        return 1000 + 20 * n * n

    def _advance(self, reply: object) -> None:
        self._history.append(reply)
        try:
            self._question = self._plan.send(reply)
        except StopIteration:
            if not self.done:
                self.status = "done"
                self._settled[:] = True

    def _give_up(self, reason: str) -> None:
        self.status, self.reason = "undetermined", reason

    def _can_progress(self, top_bidders: Ints) -> bool:
        """Whether more items that only these agents value most could settle anything."""
        return not self._settled[top_bidders].all()

    def _auction_off(self, given: ArrayLike | None) -> Auction:
        if given is None:
            raise InputError("in the auction game, ask() needs the values of the next item")
        if self._question is not NEXT_ITEM:
            raise InputError("in the auction game, a plan needs `item = yield` before each probe")
        values = amounts("an item's values", given, self.n_agents)
        item = Item.of(values)
        if item.stake > 0:  # with a tie at the top nobody can gain, so the item is just sold
            self._advance(item)
        tested = self._question.others if isinstance(self._question, Probe) else NOBODY
        return Auction.gadget(values, item, tested)

    def _bits(self, deviated: object) -> bool | Bools:
        bits = np.array(deviated)
        shape = (self.n_agents,) if self.per_agent else ()
        if bits.shape != shape or bits.dtype.kind not in "biu" or ((bits < 0) | (bits > 1)).any():
            wanted = f"one bool for each of the {self.n_agents} agents" if shape else "one bool"
            raise InputError(f"tell() takes {wanted}, not {deviated!r}")
        return bits.astype(bool) if shape else bool(bits)

    def __reduce__(self) -> tuple[Any, ...]:
        # A generator cannot be copied, so a copy hears the same replies again.
        state = {key: getattr(self, key) for key in ("games", "status", "reason", "_asked")}
        return _replay, (self._recipe, self._seed, self._history[1:]), state


class Recipe(NamedTuple):
    """All that is needed to start a designer afresh."""

    designer: type[Designer]
    options: dict[str, Any]
    rules: Rules
    n_agents: int
    max_games: int | None

    def start(self, seed: int) -> Designer:
        designer = self.designer(**self.options)
        designer._start(self, seed)
        return designer


def _replay(recipe: Recipe, seed: int, replies: list[Any]) -> Designer:
    designer = recipe.start(seed)
    for reply in replies:
        designer._advance(reply)
    return designer


def halves(candidates: Array) -> tuple[Array, Array]:
    middle = len(candidates) // 2
    return candidates[:middle], candidates[middle:]


def bisect(candidates: Array, test: Callable[[Array], Question]) -> Generator[Question, bool, Any]:
    """Narrow candidates, of which at least one makes agents deviate, down to one."""
    while len(candidates) > 1:
        first, second = halves(candidates)
        candidates = first if (yield test(first)) else second
    return candidates[0]
