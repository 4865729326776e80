"""Which parts of a run are the user's own code."""

import sys
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from csl_agents.catalogue import POPULATIONS, players
from csl_agents.population import ArrayPopulation
from csl_env.designers import ALL_DESIGNERS
from csl_env.games.kinds import KINDS
from csl_env.games.rules import GADGETS
from csl_env.support.specs import as_plugin, import_attribute
from csl_lab.config import OUTSIDE_GAMES, RunConfig

_CATALOGUES: dict[str, Mapping[str, object]] = {
    "game": KINDS | OUTSIDE_GAMES,
    "designer": ALL_DESIGNERS,
    "gadget": GADGETS,
    "wrapper": {},
    "population": POPULATIONS,
}


class Plugin(NamedTuple):
    """Code that a spec names as `module:attribute`."""

    setting: str
    module: str
    attribute: str

    @property
    def name(self) -> str:
        return f"{self.module}:{self.attribute}"

    @property
    def is_fileless(self) -> bool:
        return has_no_file(self.module)

    def load(self) -> object:
        return import_attribute(self.setting, self.module, self.attribute)


def has_no_file(module: str, if_not_loaded: bool = False) -> bool:
    """Whether it cannot be imported again, as the main script and a notebook cannot."""
    if module not in sys.modules:
        return if_not_loaded
    return module == "__main__" or getattr(sys.modules[module], "__spec__", None) is None


def plugins_of(settings: RunConfig) -> list[Plugin]:
    """The plugins that the settings name. Nothing is imported."""
    found = []
    for setting, part in _parts(settings):
        named = as_plugin(part, _CATALOGUES[setting]) if isinstance(part, str) else None
        if named:
            found.append(Plugin(setting, named[0], named[1]))
    return found


def objects_of(settings: RunConfig) -> list[object]:
    """The classes, functions and agents that Python has given in place of a spec."""
    given = (part for _, part in _parts(settings) if not isinstance(part, ArrayPopulation))
    return [part for part in given if callable(part) or hasattr(part, "act")]


def _parts(settings: RunConfig) -> Iterator[tuple[str, object]]:
    for setting in _CATALOGUES:
        given = getattr(settings, setting)
        for part in _single_players(given) if setting == "population" else [given]:
            yield setting, part


def _single_players(population: object) -> Iterator[object]:
    if isinstance(population, str):
        yield from players(population)
    elif isinstance(population, Mapping | list | tuple):
        for part in population.values() if isinstance(population, Mapping) else population:
            yield from _single_players(part)
    else:
        yield population
