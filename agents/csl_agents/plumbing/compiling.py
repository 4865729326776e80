"""Compiles small functions with Numba. Import this only when such a function is needed."""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import ParamSpec, TypeVar, cast

import numba

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def compiled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """The function as machine code. It is cached on disk, but runs whatever befalls the cache.

    It cannot make arrays, as it does not count references. That would take most of its time.
    """
    uncached = numba.njit(_nrt=False)(function)
    try:
        cached = numba.njit(cache=True, _nrt=False)(function)
    except RuntimeError:  # no folder for the cache
        return cast(Callable[Arguments, Result], uncached)

    @wraps(function)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        nonlocal cached
        try:
            return cached(*arguments, **options)
        except Exception:  # a damaged or unwritable cache raises all kinds, before the code runs
            if cached is uncached:
                raise
            with suppress(Exception):
                cached.recompile()  # which empties the cache, for the next process to fill
            cached = uncached
            return cached(*arguments, **options)

    return call


def inlined(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A helper that becomes part of the compiled functions that call it."""
    return cast(Callable[Arguments, Result], numba.njit(inline="always")(function))
