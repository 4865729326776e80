"""The error for bad input, the size limits, and checks of single arguments."""

import math
import warnings
from collections.abc import Collection
from numbers import Integral, Real

MAX_AGENTS = 10_000
MAX_ENV_AGENTS = 2_000  # a step of a dictionary environment holds n x n seats


class InputError(ValueError):
    """Bad input. The message names the cause."""


class MisfitError(InputError):
    """Settings that are each valid but do not go together. A study skips them."""


class SettingWarning(UserWarning):
    """A setting cannot act, or something had to be assumed."""


def doubt(text: str) -> None:
    warnings.warn(text, SettingWarning, stacklevel=2)


def whole_number(name: str, value: object, low: int = 0, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    number = int(value)
    if number < low:
        raise InputError(f"{name} must be at least {low}, not {number}")
    if number > high:
        raise InputError(f"{name} is {number:,}, above the limit of {high:,}")
    return number


def real_number(name: str, value: object, low: float = 0, high: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if not low <= float(value) <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be {allowed}, not {value}")
    return float(value)


def strict_probability(name: str, value: object) -> float:
    if (probability := real_number(name, value, 0, 1)) in (0, 1):
        raise InputError(f"{name} must be above 0 and below 1, not {value}")
    return probability


def one_of(what: str, name: object, valid: Collection[str]) -> str:
    if not isinstance(name, str) or name not in valid:
        raise InputError(f"unknown {what} {name!r}; valid ones: {', '.join(valid)}")
    return name


def brief_list(items: Collection[object], most: int = 12) -> str:
    shown = ", ".join(str(item) for item in list(items)[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"
