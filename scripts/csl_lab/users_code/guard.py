"""Lets one seed decide a run of users' code, even if that code uses global generators."""

import importlib
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FunctionType
from typing import Any

from csl_env.support.checks import doubt, keep_doubt
from csl_lab.config import RunConfig
from csl_lab.notes import FileNote
from csl_lab.users_code.generators import own_generators, restoring_globals, seed_globals, state_of
from csl_lab.users_code.modules import collect, imports_of
from csl_lab.users_code.plugins import Plugin, objects_of, plugins_of
from csl_lab.users_code.reach import names_in, reachable


@contextmanager
def guarding(settings: RunConfig, seed: int) -> Iterator[None]:
    """Import the run's plugins, and seed the global generators until the run is over.

    A run of built-in code uses none of them, and is left alone.
    """
    plugins, objects = plugins_of(settings), objects_of(settings)
    if not (plugins or objects):
        yield
        return
    if any(map(_will_import_torch, plugins)):
        _load_torch()
    with restoring_globals():
        seed_globals(seed)  # for what a module draws as it is imported
        things = reachable([*objects, *(plugin.load() for plugin in plugins)])
        if any("torch" in names_in(f.__code__) for f in things if isinstance(f, FunctionType)):
            _load_torch()
        seed_globals(seed)  # a module may have set a seed of its own
        own = own_generators(things)
        before = [*map(state_of, own)]
        with _keeping_warnings():
            yield
    if [*map(state_of, own)] != before:
        doubt(
            "your code draws from a generator that it keeps in a module, a class or an object of "
            "its own. The run's seed does not decide that noise, and it may be the same in every "
            "run. Use self.rng"
        )


def _will_import_torch(plugin: Plugin) -> bool:
    if plugin.module in sys.modules or "torch" in sys.modules:
        return False
    modules = collect(plugin.module, plugin.module.partition(".")[0])
    imported = (name for item in modules.items() for name in imports_of(*item))
    return any(name.partition(".")[0] == "torch" for name in imported)


def _load_torch() -> None:
    """It can be seeded only once it is loaded. If it is missing, the user's code will say so."""
    with suppress(ImportError):
        importlib.import_module("torch")


@contextmanager
def _keeping_warnings() -> Iterator[None]:
    """The warnings of users' code are doubts too, but for those about versions and imports."""
    with warnings.catch_warnings():
        show = warnings.showwarning

        def keep_and_show(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if issubclass(category, UserWarning | RuntimeWarning) and category is not FileNote:
                keep_doubt(str(message))
            show(message, category, *where)

        warnings.showwarning = keep_and_show  # type: ignore[assignment]
        yield
