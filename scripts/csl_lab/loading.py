"""A study's results in today's form, whichever release wrote them."""

import inspect
import json
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path

from csl_agents.catalogue import POPULATIONS, parse
from csl_env.designers import ALL_DESIGNERS
from csl_env.model.structure import CoalitionStructure, accused
from csl_env.support.hiding import HIDDEN
from csl_env.support.specs import literal, split_spec
from csl_lab.config import SPECS, USUAL
from csl_lab.run_result import RunResult, outcome_of
from csl_lab.study import store

_SPECS: dict[str, Mapping[str, type]] = {"designer": ALL_DESIGNERS, "population": POPULATIONS}
_NESTED = ("certificate", "usage", "versions", "claims")


def results(folder: Path) -> Iterator[RunResult]:
    """Those that were played in the folder, and then any others that came with the package."""
    seen, cells = set(), store.shown_cells(store.read_manifest(folder))
    for name in (store.RESULTS_FILE, store.SHIPPED_FILE):
        for result in store.read_results(folder, name):
            run = result["cell"], result["run"]
            if run in seen:
                continue
            seen.add(run)
            if "outcome" not in result:
                result["outcome"] = outcome_of(result["status"], result["exact"])
            if "accused" not in result:
                result["accused"] = result["truth"] and _accused(result)
            for key, spec in cells.get(result["cell"], {}).items():
                if key in SPECS and HIDDEN in str(result.get(key)):
                    result[key] = spec
            yield USUAL | result | {"doubts": result.get("doubts")}


def _accused(result: RunResult) -> float:
    """A result names its agents, and a structure numbers them."""
    numbers = {agent: number for number, agent in enumerate(chain(*result["truth"]))}
    truth, estimate = (
        CoalitionStructure([numbers[agent] for agent in group] for group in result[key])
        for key in ("truth", "estimate")
    )
    return accused(truth, estimate)


def flat_rows(folder: Path) -> list[RunResult]:
    rows = [*map(_flat, results(folder))]
    blank = dict.fromkeys(key for row in rows for key in row)
    return [blank | row for row in rows]


def _flat(result: RunResult) -> RunResult:
    row: RunResult = {}
    for key, value in result.items():
        if key in _NESTED:
            row |= {f"{key}.{name}": each for name, each in (value or {}).items()}
        else:
            nested = isinstance(value, list | dict)
            row[key] = json.dumps(value, ensure_ascii=False) if nested else value
        if key in _SPECS and value:
            row |= {f"{key}.{name}": each for name, each in _columns(key, value).items()}
    return row


def _columns(key: str, spec: str) -> RunResult:
    """The parts of a mix are numbered from 1, and those of a dictionary go by their keys. A
    built-in's options include its defaults. A plugin is never imported."""
    parsed = parse(spec) if key == "population" else spec
    if isinstance(parsed, str):
        name, given = split_spec(parsed)
        known = _SPECS[key].get(name)
        listed = inspect.signature(known).parameters.values() if known else []
        defaults = {each.name: each.default for each in listed if each.default is not each.empty}
        return defaults | {option: literal(text) for option, text in given.items()} | {"name": name}
    named = parsed.items() if isinstance(parsed, dict) else enumerate(parsed, 1)
    parts = {label: _columns(key, part) for label, part in named}
    columns = {f"{label}.{k}": v for label, part in parts.items() for k, v in part.items()}
    return {"name": "+".join(part["name"] for part in parts.values()), **columns}
