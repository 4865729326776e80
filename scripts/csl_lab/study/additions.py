"""Checks the designers and agents that a user adds to a built-in study."""

from collections.abc import Sequence
from dataclasses import replace

from csl_env.support.checks import InputError, MisfitError
from csl_lab.arenas.arena import Arena
from csl_lab.runs import open_arena, play


class Additions:
    """The `check` of a plan. It leaves our own combinations alone."""

    def __init__(self, designers: Sequence[str], populations: Sequence[str]) -> None:
        self._designers, self._populations = designers, populations
        self._faults: dict[tuple[str, str], str | None] = {}

    def __call__(self, arena: Arena) -> None:
        name, population = key = str(arena.settings.game), str(arena.settings.population)
        if population in self._populations or arena.settings.designer in self._designers:
            arena.check_population()
        if population in self._populations:
            if key not in self._faults:
                self._faults[key] = _first_games_fault(arena)
            if fault := self._faults[key]:
                raise MisfitError(f"{population} cannot play the {name} game: {fault}")


def _first_games_fault(arena: Arena) -> str | None:
    """An agent is often written for one game, and fails at once in the others."""
    try:
        play(open_arena(replace(arena.settings, designer=None, warm_up=0, max_games=1)), 0)
    except Exception as error:
        return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return None
