"""From a study file to the runs that it stands for, each with its own seed."""

import hashlib
import json
import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from operator import methodcaller
from pathlib import Path

from csl_agents.catalogue import population_without_secrets
from csl_agents.plumbing.extras import MissingExtra
from csl_env.designers import Designer
from csl_env.designers.price_lists.experiment import PriceLists
from csl_env.support.checks import InputError, MisfitError, SettingWarning, whole_number
from csl_lab.arenas.arena import Arena
from csl_lab.config import DRAWN, USUAL, RunConfig, told_apart
from csl_lab.files.inputs import Files, Inputs, read_inputs
from csl_lab.notes import TableWarning, note
from csl_lab.run_result import RunResult
from csl_lab.runs import open_arena
from csl_lab.study.schema import StudyFile, read_study_file
from csl_lab.users_code.isolation import ProcessDied, alone
from csl_lab.users_code.plugins import Plugin, plugins_of
from csl_lab.users_code.sources import SourceReader, Sources

BUILT_IN = {path.stem: path for path in sorted((Path(__file__).parent / "builtin").glob("*.toml"))}
MAX_COMBINATIONS = 10_000
MAX_RUNS = 1_000_000


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class Cell:
    """One combination of settings."""

    settings: RunConfig
    inputs: Inputs  # what its files say
    fingerprint: str  # of the inputs
    sources: Sources
    sees: str

    @cached_property
    def plugins(self) -> list[Plugin]:
        return plugins_of(self.settings)

    def read(self, files: Files) -> Inputs:
        """What its files said when the study began."""
        return self.inputs

    @property
    def key(self) -> str:
        # Defaults are left out, so that a setting added in a later release changes no key.
        given = {k: v for k, v in self.settings.as_dict().items() if v != USUAL[k]}
        return _digest(given, self.fingerprint)[:16]

    def seed(self, study_seed: int, run: int) -> int:
        """Only what decides the structure counts, so that whatever is compared faces the same
        structures. It has 48 bits, which a spreadsheet keeps exactly."""
        settings = self.settings
        return int(_digest(study_seed, settings.agents, settings.coalitions, run)[:12], 16)


@dataclass
class Study:
    name: str
    built_in: bool
    seed: int
    runs: int
    version: int = 1  # of its scenarios, which only the scorecard has
    cells: dict[str, Cell] = field(default_factory=dict)
    sections: list[dict[str, object]] = field(default_factory=list)  # a title and its cells' keys
    skipped: Counter[str] = field(default_factory=Counter)  # combinations, by reason
    warnings: list[str] = field(default_factory=list)  # the doubts about its files
    shipped: list[RunResult] = field(default_factory=list)  # runs that need not be played


@contextmanager
def _noting_doubts(study: Study) -> Iterator[None]:
    """Each is shown once, however many combinations raise it, and the report repeats it."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield
    finally:
        for each in {str(each.message): each for each in caught}.values():
            warnings.warn(each.message, stacklevel=1)
            if each.category in (TableWarning, SettingWarning):
                study.warnings.append(str(each.message))


def load_study(spec: str) -> Study:
    """Check every combination of a study, before anything runs."""
    built_in = spec in BUILT_IN and not Path(spec).is_file()
    path = BUILT_IN[spec] if built_in else Path(spec)
    if not path.exists():
        raise InputError(f"{spec!r} is neither a file nor a built-in study: {', '.join(BUILT_IN)}")
    return plan(read_study_file(path), path, built_in)


def plan(
    file: StudyFile,
    path: Path,
    built_in: bool,
    check: Callable[[Arena], None] = methodcaller("check_population"),
) -> Study:
    size = sum(math.prod(map(len, grid.axes.values())) for grid in file.grid)
    whole_number(f"the number of combinations in the grid of {path}", size, 1, MAX_COMBINATIONS)
    whole_number(f"the number of runs x combinations in {path}", size * file.runs, 1, MAX_RUNS)

    study = Study(path.stem, built_in, file.seed, file.runs)
    sections: dict[str, dict[str, Cell]] = {}
    misfits: dict[str, dict[str, None]] = defaultdict(dict)
    labels: dict[str, dict[str, dict[str, float]]] = defaultdict(dict)
    titles, given = [], []
    for number, grid in enumerate(file.grid, 1):
        title = grid.title or (f"Grid {number}" if len(file.grid) > 1 else "Results")
        for name, numbers in grid.labels.items():
            labels[title].setdefault(name, {}).update(
                zip(_as_shown(grid.population), numbers, strict=True)
            )
        for combination in grid.combinations():
            titles.append(title)
            given.append(combination)
    reader = SourceReader()
    with _noting_doubts(study):
        try:
            combinations = [RunConfig(**each) for each in given]
            # Checking runs users' code, which must leave nothing behind in this process.
            plugins = [plugin for settings in combinations for plugin in plugins_of(settings)]
            code = reader.code_of(*combinations)
            skipped = (MisfitError, MissingExtra) if built_in else (MisfitError,)
            checked = alone(
                partial(_check_all, combinations, code, path.parent, check, skipped), plugins
            )
        except ProcessDied as death:
            raise InputError(f"checking {path} killed its process ({death})") from None
        except InputError as error:
            raise InputError(str(error) if built_in else f"{path}: {error}") from None
    for title, cell in zip(titles, checked, strict=True):
        if isinstance(cell, str):
            study.skipped[cell] += 1
            misfits[title][cell] = None
        else:
            cell = replace(cell, sources=reader.of(cell.settings))
            study.cells[cell.key] = sections.setdefault(title, {})[cell.key] = cell
    if not study.cells:
        raise InputError(f"{path}: no combination fits: {'; '.join(study.skipped)}")
    if any(cell.settings.draws_among_real_names for cell in study.cells.values()):
        note(DRAWN)
    study.sections = [
        {
            "title": title,
            "cells": list(cells),
            "misfits": list(misfits[title]),
            "labels": labels[title],
        }
        for title, cells in sections.items()
    ]
    return study


def _as_shown(populations: list[str]) -> list[str]:
    shown = told_apart([{"population": population_without_secrets(each)} for each in populations])
    return [each["population"] for each in shown]


def _check_all(
    combinations: list[RunConfig],
    code: Sources,
    folder: Path,
    check: Callable[[Arena], None],
    skipped: tuple[type[InputError], ...],
) -> list[Cell | str]:
    """For each combination, its cell without the sources, or why it does not fit."""
    code.make_importable()
    read = cache(partial(read_inputs, folder=folder))
    checked: list[Cell | str] = []
    for settings in combinations:
        try:
            arena = open_arena(settings, read)
            check(arena)
        except skipped as misfit:
            checked.append(str(misfit).partition("; these do")[0])
            continue
        sees = _sees(arena.algorithm)
        checked.append(Cell(arena.settings, arena.inputs, arena.fingerprint, Sources(), sees))
    return checked


def _sees(designer: type[Designer] | type[PriceLists]) -> str:
    """What the designer sees of a game, and whether it uses placebos or sets prices."""
    words = ["each agent" if designer.per_agent else "one bit"]
    if designer.uses_placebos:
        words.append("placebos")
    if designer.sets_prices:
        words.append("prices")
    return ", ".join(words)
