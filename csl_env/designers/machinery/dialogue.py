"""The ask/tell machinery: it runs a designer's plan, keeps the turns and ends the run."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from csl_env.arrays import Bools, Ints
from csl_env.checks import InputError
from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.plans import NEXT_ITEM, NOBODY, GaveUp, Question
from csl_env.games.auction_kinds import ArrivingItemKind
from csl_env.games.game import Game
from csl_env.games.items import Item, checked_item
from csl_env.games.kind import Kind, Probe
from csl_env.games.product import GadgetGame
from csl_env.seeding import Stream, generator

_NO_QUESTION = "the designer's plan must yield self.probe(...) or self.product(...)"


class DesignerSpec(NamedTuple):
    """All that is needed to start a designer afresh."""

    type: type[Designer]
    options: dict[str, Any]
    kind: Kind
    n_agents: int
    max_games: int | None
    make_another: Callable[[Any, Kind, int], "DesignerSpec"]  # for a plan that delegates
    names: Sequence[str] = ()  # of the agents, from a user's file

    def start(self, seed: int, top_bidders: Ints | None = None) -> Designer:
        """`top_bidders`, if known, are the only agents who will ever value an item most."""
        return Dialogue(self, seed, top_bidders).designer


class Dialogue:
    """One run of a designer. The plans that it delegates to share its estimate and its `rng`."""

    def __init__(self, spec: DesignerSpec, seed: int, top_bidders: Ints | None) -> None:
        self._origin = spec, seed, top_bidders
        self._top_bidders = top_bidders
        self.kind, self.n_agents = spec.kind, spec.n_agents
        self.names: Sequence[str | int] = spec.names or range(self.n_agents)
        self.rng = generator(seed, Stream.DESIGNER)
        self.labels: Ints = np.arange(self.n_agents)
        self.settled: Bools = np.zeros(self.n_agents, dtype=bool)
        self.asked = False
        self._games = 0
        self._max_games = spec.max_games
        self._heard: list[Any] = []
        self._question: Question | None = NEXT_ITEM
        self.designers: list[Designer] = []
        self.designer = self._admit(spec)
        self._max_games = self.designer.max_games
        self._plan = self.designer.plan()
        self._advance(None)

    @property
    def poses_directed(self) -> bool:
        """As far as it has said so, or shows it with its next game."""
        declared = any(
            type(each).poses_directed or type(each).sets_prices for each in self.designers
        )
        return declared or getattr(self._question, "directed", False)

    def delegate(self, spec: Any) -> Designer:
        return self._admit(self._origin[0].make_another(spec, self.kind, self.n_agents))

    def _admit(self, spec: DesignerSpec) -> Designer:
        designer = spec.type(**spec.options)
        designer.attach_to(self)
        designer.games = self._games
        designer.max_games = self._max_games or designer.default_budget()
        self.designers.append(designer)
        return designer

    def ask(self, values: ArrayLike | None) -> Game:
        if self.designer.status != "running":
            raise RuntimeError(f"ask() after the designer has ended as {self.designer.status}")
        if self.asked:
            raise RuntimeError("ask() twice in a row: tell() the outcome of the last game first")
        game = self._auction_off(values) if self.kind.random_items else self._pose(values)
        self.asked = True
        return game

    def tell(self, deviated: object) -> None:
        if not self.asked:
            raise RuntimeError("tell() before ask(): there is no game to report on")
        plain = type(deviated) is bool and not self.designer.per_agent
        self.hear(deviated if plain else self._bits(deviated))
        self.asked = False

    def hear(self, news: Any) -> None:
        """Pass an item or a game's outcome on to the plan."""
        self._heard.append(news)
        if type(news) is Item:
            self._advance(news)
            return
        self._games += 1
        for designer in self.designers:
            designer.games = self._games
        if self._question is not NEXT_ITEM:
            self._advance(news)
        designer = self.designer
        if designer.status != "running":
            return
        if self._games >= designer.max_games:
            self._end(f"the budget of {designer.max_games:,} games is spent")
        elif self._top_bidders is not None and not designer.can_progress(self._top_bidders):
            self._end("no item is valued most by an agent who is still unsettled")

    def for_pickle(self) -> tuple[Any, ...]:
        """A generator cannot be copied, so a copy of the designer hears the same news again."""
        return _replay, (self._origin, self._heard, self.asked)

    def _advance(self, reply: object) -> None:
        try:
            self._question = self._plan.send(reply)
        except GaveUp as reason:
            self._end(str(reason))
        except StopIteration:
            if self.designer.status == "running":
                self.designer.status = "done"
                self.settled[:] = True

    def _end(self, reason: str) -> None:
        self.designer.status, self.designer.reason = "undetermined", reason

    def _pose(self, values: ArrayLike | None) -> Game:
        question = self._question
        if values is not None:
            raise InputError(f"ask() takes no values in the {self.kind.name} game")
        if isinstance(question, Probe):
            return self.kind.probe(*question, self.n_agents)
        if not isinstance(question, GadgetGame):
            raise InputError(_NO_QUESTION)
        return question

    def _auction_off(self, given: ArrayLike | None) -> Game:
        if given is None:
            raise InputError("in the auction game, ask() needs the values of the next item")
        if self._question is not NEXT_ITEM:
            raise InputError("in the auction game, a plan needs `item = yield` before each probe")
        values, item = checked_item(given, self.n_agents)
        if item.stake > 0:  # with a tie at the top nobody can gain, so the item is just sold
            self.hear(item)
        if not isinstance(question := self._question, Probe | None):
            raise InputError(_NO_QUESTION)
        assert isinstance(self.kind, ArrivingItemKind)
        return self.kind.sell(values, item, question.others if question else NOBODY)

    def _bits(self, deviated: object) -> bool | Bools:
        bits = np.array(deviated)
        shape = (self.n_agents,) if self.designer.per_agent else ()
        if bits.shape != shape or bits.dtype.kind not in "biu" or ((bits < 0) | (bits > 1)).any():
            wanted = f"one bool for each of the {self.n_agents} agents" if shape else "one bool"
            raise InputError(f"tell() takes {wanted}, not {deviated!r}")
        return bits.astype(bool) if shape else bool(bits)


def _replay(
    origin: tuple[DesignerSpec, int, Ints | None], heard: list[Any], asked: bool
) -> Designer:
    dialogue = Dialogue(*origin)
    for news in heard:
        dialogue.hear(news)
    dialogue.asked = asked
    return dialogue.designer
