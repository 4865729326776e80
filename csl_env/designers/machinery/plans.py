"""What a designer's plan yields and is sent, and what it needs of the run that drives it."""

from collections.abc import Generator, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from csl_env.arrays import Bools, Ints
from csl_env.games.game import Game
from csl_env.games.kind import Kind, Probe
from csl_env.games.product import GadgetGame

NOBODY: Ints = np.empty(0, dtype=int)


# A plan yields a question and is sent the answer, or yields NEXT_ITEM and is sent an Item.
NEXT_ITEM = None
Question = Probe | GadgetGame
Plan = Generator[Question | None, Any, None]


class GaveUp(Exception):
    """Ends a plan as undetermined. The message is the reason."""


class Driver(Protocol):
    """Runs a plan, and holds the estimate."""

    kind: Kind
    n_agents: int
    rng: np.random.Generator
    labels: Ints
    settled: Bools
    names: Sequence[str | int]
    designers: list[Any]  # the first, and those that it has delegated to

    @property
    def poses_directed(self) -> bool: ...

    def ask(self, values: ArrayLike | None) -> Game: ...

    def tell(self, deviated: object) -> None: ...

    def delegate(self, spec: Any) -> Any: ...

    def for_pickle(self) -> tuple[Any, ...]: ...
