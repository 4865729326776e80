"""What the Gymnasium seats share: the agents who play the other parts, and checks of actions."""

from collections.abc import Callable
from functools import cache
from importlib.metadata import entry_points
from typing import Protocol

import numpy as np

from csl_env.engine.run import Run
from csl_env.engine.setup import Setup
from csl_env.envs.layouts import Layout, make_layout
from csl_env.games.game import Outcome, Seats
from csl_env.support.arrays import Array, Ints
from csl_env.support.checks import InputError
from csl_env.support.steps import Space


class Behaviour(Protocol):
    """What a seat needs of a population."""

    def begin(self, run: Run) -> None: ...

    def moves(self, seats: Seats) -> Array: ...

    def learn_outcome(self, outcome: Outcome) -> None: ...

    def play(self, run: Run) -> Outcome: ...


@cache
def _population_for() -> Callable[[object, Layout, int], Behaviour]:
    # The populations are in the layer above, which this one cannot import.
    return entry_points(group="csl_env.agents")["population_for"].load()


class Players:
    """A checked population; rational agents by default."""

    def __init__(self, population: object, setup: Setup) -> None:
        self._population = "best-response" if population is None else population
        self._layout = make_layout(setup.rules, setup.n_agents)
        _population_for()(self._population, self._layout, 0)  # a bad one fails now

    def start(self, run: Run) -> Behaviour:
        behaviour = _population_for()(self._population, self._layout, run.seed)
        behaviour.begin(run)
        return behaviour


def checked_action(action: object, space: Space) -> Ints:
    """The action as whole numbers. Bools, whole floats and an extra axis are accepted."""
    if type(action) is int and space.contains(action):
        return np.asarray(action)
    try:
        given = np.asarray(action).reshape(space.shape or ())
        numbers = given.dtype.kind in "biuf" and np.isfinite(given).all()
        if numbers and space.contains(whole := given.astype(np.int64)) and (whole == given).all():
            return whole
    except (TypeError, ValueError):
        pass
    raise InputError(f"the action {action!r} is outside its space {space}")
