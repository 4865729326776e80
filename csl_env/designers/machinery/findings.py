"""Collects the evidence that a designer and its delegates hand over."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from csl_env.arrays import Floats
from csl_env.designers.machinery.base import Designer


def findings_of(designer: Designer) -> dict[str, Any]:
    """As JSON values. Where keys clash, the designer's own count."""
    found: dict[str, Any] = {}
    for each in [*designer.attached_to().designers[1:], designer]:
        # A designer may be older than this method, and use its name for something else.
        method = type(each).findings
        own = method(each) if callable(method) else None
        if isinstance(own, Mapping):
            found |= _as_json(own)
        elif own is not None:
            name = type(each).__name__
            warnings.warn(f"{name}.findings() is left out, as it is no dictionary", stacklevel=2)
    return found


def pair_evidence(designer: Designer) -> tuple[Floats, float] | None:
    """The `evidence` for each ordered pair and the `threshold` of a proof, if it keeps both."""
    for each in designer.attached_to().designers:
        threshold: Any = getattr(each, "threshold", None)
        evidence: Any = threshold and getattr(each, "evidence", None)
        if getattr(evidence, "shape", None) == (each.n_agents,) * 2:
            return evidence, threshold
    return None


def _as_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _as_json(each) for key, each in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(map(_as_json, value), key=str)
    if isinstance(value, list | tuple | range):
        return [*map(_as_json, value)]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else str(value)
