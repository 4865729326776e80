"""The ask/tell machinery: it runs a designer's plan, keeps the turns and ends the run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.plans import (
    NEXT_ITEM,
    NOBODY,
    GaveUp,
    Held,
    Rehearsal,
    Request,
    held_plan,
)
from csl_env.designers.machinery.repetition import Repetition
from csl_env.designers.machinery.wash_out import require_fit, washed_plan
from csl_env.games.auction_kinds import ArrivingItemKind
from csl_env.games.gadget_kinds import ProductKind
from csl_env.games.game import Game
from csl_env.games.items import Item, checked_item
from csl_env.games.kind import Kind, Probe
from csl_env.games.product import GadgetGame
from csl_env.games.series import Series
from csl_env.model.config import Config
from csl_env.support.arrays import Bools, Ints
from csl_env.support.checks import InputError
from csl_env.support.seeding import Stream, generator
from csl_env.support.specs import Options
from csl_env.support.storage import JsonObject

_NO_QUESTION = "the designer's plan must yield self.probe(...) or self.product(...)"

# One entry of what a dialogue has heard: an item, the bits of a game, or a repetition's counts.
News = Item | bool | Bools | JsonObject


@dataclass(frozen=True)
class DesignerSpec:
    """All that is needed to start a designer afresh."""

    type: type[Designer]
    options: Options
    kind: Kind
    n_agents: int
    names: Sequence[str]  # of the agents, from a user's file or environment
    max_games: int | None
    wash_out: int  # rounds
    hold: int | None  # games
    make_another: Callable[[Config, Kind, int], "DesignerSpec"]  # for a plan that delegates
    save: Callable[["Dialogue"], tuple[object, ...]]  # says how to pickle a dialogue's designer
    keeps_questions: bool = True  # for saving. Among thousands of agents, they take much memory

    @property
    def holds_questions(self) -> bool:
        """Whether learners have time to respond to its questions."""
        return (self.hold or 1) > 1 or self.type.holds_questions


class Dialogue:
    """One run of a designer. The plans that it delegates to share its estimate and its `rng`.

    `top_bidders`, if known, are the only agents who will ever value an item most.
    """

    def __init__(self, spec: DesignerSpec, seed: int, top_bidders: Ints | None = None) -> None:
        self.spec, self.seed, self.top_bidders = spec, seed, top_bidders
        self.kind, self.n_agents = spec.kind, spec.n_agents
        self._seller = spec.kind if isinstance(spec.kind, ArrivingItemKind) else None
        self.names: Sequence[str | int] = spec.names or range(self.n_agents)
        self.games_per_question = spec.hold or 1
        self.rng = generator(seed, Stream.DESIGNER)
        self.labels: Ints = np.arange(self.n_agents)
        self.settled: Bools = np.zeros(self.n_agents, dtype=bool)
        self.pending: Game | None = None  # asked, and not yet told
        self.repetition: Repetition | None = None  # if the present request takes many games
        self.rehearsal: Repetition | None = None  # it stays after it has been played
        self.sees_each_agent = spec.type.per_agent  # in the present request
        self._heard: list[News] = []
        self.asked: list[Request] | None = [] if spec.keeps_questions else None
        self._request: Request = NEXT_ITEM
        self.designers: list[Designer] = []  # the first, and those that it has delegated to
        self.designer = self._admit(spec, games=0, budget=spec.max_games)
        self._plan = self.designer.plan()
        if spec.hold:
            self._plan = held_plan(self._plan, spec.hold, spec.type.per_agent)
        if spec.wash_out:
            assert isinstance(self.kind, ProductKind)
            self._plan = washed_plan(self._plan, self.kind, self.n_agents, spec.wash_out, seed)
        self._advance(None)

    @property
    def poses_directed(self) -> bool:
        """Whether any of its designers has said so, or the next game shows it."""
        kinds = [type(each) for each in self.designers]
        question = self._request.question if isinstance(self._request, Held) else self._request
        shown = isinstance(question, GadgetGame) and question.directed
        return shown or any(kind.poses_directed or kind.sets_prices for kind in kinds)

    @property
    def listening(self) -> bool:
        """Whether the next game is heard and counted, as all are but those of a rehearsal."""
        return self.repetition is None or self.repetition.heard

    @property
    def hold(self) -> int:
        """How many games the present request takes."""
        return self.repetition.total if self.repetition else 1

    def delegate(self, spec: str | type[Designer]) -> Designer:
        checked = self.spec.make_another(Config(designer=spec), self.kind, self.n_agents)
        if self.spec.wash_out:
            require_fit(self.kind, checked.type, self.n_agents)
        return self._admit(checked, self.designer.games, self.designer.max_games)

    def _admit(self, spec: DesignerSpec, games: int, budget: int | None) -> Designer:
        designer = spec.type(**spec.options)
        designer.attach_to(self)
        designer.games = games
        designer.max_games = budget or self.games_per_question * designer.default_budget()
        self.designers.append(designer)
        return designer

    # One game at a time

    def ask(self, values: ArrayLike | None = None) -> Game:
        if self.designer.status != "running":
            raise RuntimeError(f"ask() after the designer has ended as {self.designer.status}")
        if self.pending is not None:
            raise RuntimeError("ask() twice in a row: tell() the outcome of the last game first")
        if self._seller:
            self.pending = self._auction_off(self._seller, values)
        elif values is not None:
            raise InputError(f"ask() takes no values in the {self.kind.name} game")
        elif self.repetition:
            self.pending = self.repetition.next_game()
        else:
            self.pending = self._game_of(self._request)
        return self.pending

    def tell(self, deviated: object) -> None:
        if self.pending is None:
            raise RuntimeError("tell() before ask(): there is no game to report on")
        if type(deviated) is bool and not self.sees_each_agent:
            bits: bool | Bools = deviated
        else:
            bits = self._checked_bits(deviated, self.pending)
        self.pending = None
        if self.repetition:
            self.repetition.count(bits)
            self._after_repeating(self.repetition, 1)
        else:
            self._hear_game(bits)

    # Many games at once

    def series(self, most: int) -> Series | None:
        """Up to so many of the next games, if they are fixed whatever happens in them."""
        if self.repetition is None or self.designer.status != "running":
            return None
        if self.repetition.heard:
            most = min(most, self.designer.max_games - self.designer.games)
        return self.repetition.next_series(most)

    def tell_series(self, deviated: Bools) -> None:
        """Report on the games of a `series`, with one row for each."""
        assert self.repetition
        self.pending = None
        self.repetition.count_series(deviated)
        self._after_repeating(self.repetition, len(deviated))

    def tell_held(self, deviated: Bools, games: int) -> None:
        """Answer the whole of a held question at once. `games` is the count of all so far."""
        repetition = self.repetition
        assert repetition
        repetition.answer(deviated if self.sees_each_agent else bool(deviated.any()))
        self.set_games(games)
        self._after_repeating(repetition, 0)

    # Saving. A generator cannot be copied, so a copy of the designer hears the same news again.

    def for_pickle(self) -> tuple[object, ...]:
        return self.spec.save(self)

    def news(self) -> list[News]:
        """All that it has heard, in order."""
        begun = self.repetition and self.repetition.played
        return [*self._heard, _progress(self.repetition)] if begun else self._heard.copy()

    def hear_again(self, news: News) -> None:
        """Take in one entry of another dialogue's `news`."""
        if isinstance(news, Item):
            self._hear_item(news)
        elif not isinstance(news, dict):
            self._hear_game(news)
        elif self.repetition:
            self.repetition.played = news["played"]
            self.repetition.deviations[:] = news["deviations"]
            self._after_repeating(self.repetition, news["played"])

    # Driving the plan

    def _hear_item(self, item: Item) -> None:
        self._heard.append(item)
        self._advance(item)

    def _hear_game(self, bits: bool | Bools) -> None:
        self._heard.append(bits if isinstance(bits, bool) else bits.copy())
        self.set_games(self.designer.games + 1)
        if self._request is not NEXT_ITEM:  # otherwise the item was sold untested
            self._advance(bits)
        self._end_if_stuck()

    def _after_repeating(self, repetition: Repetition, games: int) -> None:
        if repetition.heard:
            self.set_games(self.designer.games + games)
        if not repetition.left:
            self._heard.append(_progress(repetition))
            shares = repetition.shares()
            self._advance(shares if self.sees_each_agent else shares.item())
        self._end_if_stuck()

    def set_games(self, games: int) -> None:
        for designer in self.designers:
            designer.games = games

    def _advance(self, answer: object) -> None:
        """Send the answer to the plan, and take its next request."""
        if self.repetition:
            self.repetition, self.sees_each_agent = None, self.spec.type.per_agent
        try:
            self._request = request = self._plan.send(answer)
        except GaveUp as reason:
            self.end(str(reason))
            return
        except StopIteration:
            if self.designer.status == "running":
                self.designer.status = "done"
                self.settled[:] = True
            return
        if self.asked is not None:
            self.asked.append(request)
        if type(request) is Held:
            self.sees_each_agent = not request.one_bit
            bits = 1 if request.one_bit else self.n_agents
            game = self._game_of(request.question)
            self.repetition = Repetition([game], request.games, bits, heard=True)
        elif type(request) is Rehearsal:
            self.repetition = Repetition(request.games, request.rounds, 1, heard=False)
            self.rehearsal = self.repetition

    def _end_if_stuck(self) -> None:
        designer = self.designer
        if designer.status != "running":
            return
        if designer.games >= designer.max_games and self.spec.max_games is None:
            # A default budget may grow with what the designer has found out.
            budget = self.games_per_question * designer.default_budget()
            if type(designer).holds_questions and budget > designer.max_games:
                designer.max_games = budget
        if designer.games >= designer.max_games:
            self.end(f"the budget of {designer.max_games:,} games is spent")
        elif self.top_bidders is not None and not designer.can_progress(self.top_bidders):
            self.end("no item is valued most by an agent who is still unsettled")

    def end(self, reason: str) -> None:
        self.designer.status, self.designer.reason = "undetermined", reason

    def _game_of(self, question: object) -> Game:
        if isinstance(question, Probe):
            return self.kind.probe(question.agent, question.others, self.n_agents)
        if not isinstance(question, GadgetGame):
            raise InputError(_NO_QUESTION)
        return question

    def _auction_off(self, kind: ArrivingItemKind, given: ArrayLike | None) -> Game:
        if given is None:
            raise InputError("in the auction game, ask() needs the values of the next item")
        if self._request is not NEXT_ITEM:
            raise InputError("in the auction game, a plan needs `item = yield` before each probe")
        values, item = checked_item(given, self.n_agents)
        if item.stake > 0:  # with a tie at the top nobody can gain, so the item is just sold
            self._hear_item(item)
        question = self._request
        if question is not None and not isinstance(question, Probe):
            raise InputError(_NO_QUESTION)
        return kind.sell(values, item, question.others if question else NOBODY)

    def _checked_bits(self, deviated: object, game: Game) -> bool | Bools:
        bits = np.array(deviated)
        shape = (self.n_agents,) if self.sees_each_agent else ()
        if shape and not bits.shape and not self.spec.type.per_agent:
            bits = _for_the_only_chooser(bits, game)
        kind = bits.dtype.kind
        if bits.shape != shape or not (
            kind == "b" or (kind in "iu" and np.isin(bits, (0, 1)).all())
        ):
            wanted = f"one bool for each of the {self.n_agents} agents" if shape else "one bool"
            raise InputError(f"tell() takes {wanted}, not {deviated!r}")
        return bits.astype(bool, copy=False) if shape else bool(bits)


def _for_the_only_chooser(bit: Bools, game: Game) -> Bools:
    """In a held game with one chooser, a single bit says who deviated."""
    choosers = np.unique(game.agents[:, 1]) if game.directed or game.stand_in else game.agents
    if choosers.size != 1:
        return bit
    return (np.arange(game.n_agents) == choosers.item()) * bit


def _progress(repetition: Repetition | None) -> JsonObject:
    assert repetition
    return {"played": repetition.played, "deviations": repetition.deviations.tolist()}
