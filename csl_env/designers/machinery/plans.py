"""What a designer's plan yields and is sent, and what it needs of the dialogue that drives it."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from csl_env.games.game import Game
from csl_env.games.kind import Kind, Probe
from csl_env.games.product import GadgetGame
from csl_env.support.arrays import Bools, Ints

NOBODY: Ints = np.empty(0, dtype=int)

Question = Probe | GadgetGame


@dataclass(frozen=True)
class Held:
    """A question that is played in so many games in a row.

    It is answered with the share of the later half of those games in which each agent deviated.
    With `one_bit`, the answer is a single share, of the games in which anyone did.
    """

    question: Question
    games: int
    one_bit: bool = False


@dataclass(frozen=True)
class Rehearsal:
    """Games that are played for so many rounds, but are neither heard nor counted."""

    games: Sequence[GadgetGame]
    rounds: int


# A plan yields a question and is sent the answer, or yields NEXT_ITEM and is sent an Item.
NEXT_ITEM = None
Request = Question | Held | Rehearsal | None
Result = TypeVar("Result")
# A part of a plan. Each request has its own type of answer.
Asking = Generator[Request, Any, Result]
Plan = Asking[None]


class GaveUp(Exception):
    """Ends a plan as undetermined. The message is the reason."""


class Driver(Protocol):
    """Runs a plan, and holds the estimate. `Dialogue` is the only one."""

    kind: Kind
    n_agents: int
    rng: np.random.Generator
    labels: Ints
    settled: Bools
    names: Sequence[str | int]
    games_per_question: int
    pending: Game | None

    def ask(self, values: ArrayLike | None) -> Game: ...

    def tell(self, deviated: object) -> None: ...

    def delegate(self, spec: Any) -> Any: ...

    def for_pickle(self) -> tuple[object, ...]: ...


def held_plan(plan: Plan, games: int, per_agent: bool) -> Plan:
    """Each question is held for so many games, and the plan hears the majority of the later half.

    A question that the plan holds itself is held so many times as long.
    """
    answer: object = None
    while True:
        try:
            request = plan.send(answer)
        except StopIteration:
            return
        if isinstance(request, Held):
            answer = yield replace(request, games=request.games * games)
        elif isinstance(request, Question):
            share = yield Held(request, games, one_bit=not per_agent)
            answer = share > 0.5
        else:
            answer = yield request
