"""Compiles small functions with Numba. Import this only when such a function is needed."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def compiled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """The function as machine code, which is cached on disk wherever a cache can be written."""
    try:
        return cast(Callable[Arguments, Result], numba.njit(cache=True)(function))
    except RuntimeError:  # no folder for the cache
        return cast(Callable[Arguments, Result], numba.njit(function))


def inlined(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A helper that becomes part of the compiled functions that call it."""
    return cast(Callable[Arguments, Result], numba.njit(inline="always")(function))
