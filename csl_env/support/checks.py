"""The error for bad input, the size limits, and checks of single arguments."""

import math
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real

from csl_env.support.hiding import without_secrets

MAX_AGENTS = 10_000
MAX_ENV_AGENTS = 2_000  # a step of a dictionary environment holds n x n seats


class InputError(ValueError):
    """Bad input. The message names the cause."""

    def __init__(self, message: str) -> None:
        super().__init__(without_secrets(message))


class MisfitError(InputError):
    """Settings that are each valid but do not go together. A study skips them."""


class SettingWarning(UserWarning):
    """A setting cannot act, or something had to be assumed."""


_KEEPERS: ContextVar[tuple[list[str], ...]] = ContextVar("keepers of doubts", default=())


def doubt(text: str) -> None:
    """Warn, and keep the warning for the result of the present run."""
    keep_doubt(text)
    warnings.warn(without_secrets(text), SettingWarning, stacklevel=2)


def keep_doubt(text: str) -> None:
    text = without_secrets(text)
    for kept in _KEEPERS.get():
        if text not in kept:
            kept.append(text)


@contextmanager
def keeping_doubts(kept: list[str]) -> Iterator[None]:
    """Meanwhile, each new doubt is added to this list, whatever the filters of warnings say."""
    token = _KEEPERS.set((*_KEEPERS.get(), kept))
    try:
        yield
    finally:
        _KEEPERS.reset(token)


def whole_number(name: str, value: object, low: int = 0, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    number = int(value)
    if number < low:
        raise InputError(f"{name} must be at least {low}, not {number}")
    if number > high:
        raise InputError(f"{name} is {number:,}, above the limit of {high:,}")
    return number


def agent_count(n_agents: int | None, agents: int | None) -> int | None:
    """The number of agents, which may be given under either name."""
    if n_agents is not None and agents is not None and n_agents != agents:
        raise InputError(f"agents is {agents} but n_agents is {n_agents}: give only one of them")
    return agents if n_agents is None else n_agents


def real_number(name: str, value: object, low: float = 0, high: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if not low <= float(value) <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be {allowed}, not {value}")
    return float(value)


def strict_probability(name: str, value: object) -> float:
    probability = real_number(name, value, 0, 1)
    if probability in (0, 1):
        raise InputError(f"{name} must be above 0 and below 1, not {value}")
    return probability


def one_of(what: str, name: object, valid: Collection[str]) -> str:
    if not isinstance(name, str) or name not in valid:
        raise InputError(f"unknown {what} {name!r}; valid ones: {', '.join(valid)}")
    return name


def printable(name: object) -> str:
    """The name with line breaks and escape codes spelled out, so that no terminal obeys them."""
    return "".join(sign if sign.isprintable() else repr(sign)[1:-1] for sign in str(name))


def brief_list(items: Collection[object], most: int = 12) -> str:
    shown = ", ".join(map(printable, list(items)[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"
