"""Collects the evidence that a designer and its delegates hand over, and checks it."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from csl_env.designers.machinery.dialogue import Dialogue
from csl_env.support.arrays import Floats
from csl_env.support.checks import InputError, doubt
from csl_env.support.storage import JsonObject


def findings_of(dialogue: Dialogue) -> JsonObject:
    """A copy of all findings, as JSON values. Where keys clash, the first designer's count."""
    found: JsonObject = {}
    for each in [*dialogue.designers[1:], dialogue.designer]:
        own = each.findings()
        if isinstance(own, Mapping):
            found |= _as_json(own)
        elif own is not None:
            doubt(f"{type(each).__name__}.findings() is left out, as it is no dictionary")
    if found.get("weights_found") is not None:
        found["weights_found"] = _named_weights(found["weights_found"], dialogue.names)
    return found


def pair_evidence(dialogue: Dialogue) -> tuple[Floats, float] | None:
    """The `evidence` for each ordered pair and the `threshold` of a proof, if it keeps both."""
    for each in dialogue.designers:
        threshold = getattr(each, "threshold", None)
        evidence = getattr(each, "evidence", None) if threshold else None
        if threshold and getattr(evidence, "shape", None) == (each.n_agents,) * 2:
            return np.asarray(evidence), threshold
    return None


def _named_weights(rows: object, names: Sequence[str | int]) -> list[list[Any]]:
    """Rows of agent, other and weight. An agent may be given by its number or by its name."""
    known: dict[object, str | int] = {f"agent_{number}": name for number, name in enumerate(names)}
    known |= {name: name for name in names} | dict(enumerate(names))

    def is_row(row: object) -> bool:
        if not (isinstance(row, list) and len(row) == 3 and isinstance(row[2], Real)):
            return False
        return all(isinstance(agent, str | Real) and agent in known for agent in row[:2])

    listed: list[Any] = rows if isinstance(rows, list) else [rows]
    for row in listed:
        if not is_row(row):
            raise InputError(
                "the finding weights_found must be rows of [agent, other, weight], with agents' "
                f"numbers or names and a finite weight, not {row!r}"
            )
    return [[known[agent], known[other], weight] for agent, other, weight in listed]


def _as_json(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _as_json(each) for key, each in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(map(_as_json, value), key=str)
    if isinstance(value, list | tuple | range):
        return [*map(_as_json, value)]
    if isinstance(value, bool) or value is None:
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, int):
        return int(value)
    return str.__str__(value) if isinstance(value, str) else str(value)
