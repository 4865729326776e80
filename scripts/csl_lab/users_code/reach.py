"""Walks from a user's classes and functions to the values that their code can reach."""

import sys
import sysconfig
from collections.abc import Iterable, Iterator
from functools import cache, partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

OURS = {"csl_env", "csl_agents", "csl_lab"}
_INSTALLED = {"site-packages", "dist-packages"}
_STANDARD = sysconfig.get_path("stdlib")
MOST_ITEMS = 100  # of one container. A larger one holds data


def is_library(name: str) -> bool:
    """Whether this module is ours, Python's or an installed package's."""
    top = name.partition(".")[0]
    if top in OURS:
        return True
    file = getattr(sys.modules.get(name), "__file__", None)
    if name == "__main__" or not isinstance(file, str):
        return top in sys.stdlib_module_names or (top != name and is_library(top))
    return is_installed(file)


@cache
def is_installed(file: str) -> bool:
    return file.startswith(_STANDARD) or bool(_INSTALLED & set(Path(file).parts))


def names_in(code: CodeType) -> list[str]:
    """The globals, attributes and modules that the code names, also in its inner functions."""
    inner = (names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return [*code.co_names, *(name for names in inner for name in names)]


def reachable(roots: Iterable[object]) -> list[object]:
    """The roots and all that they refer to, without going into libraries or large containers."""
    waiting = list(roots)
    own_packages = {_home(root).partition(".")[0] for root in waiting} - OURS - {"builtins"}
    found: dict[int, object] = {}
    while waiting:
        thing = waiting.pop()
        if isinstance(thing, str | bytes | int | float | None) or id(thing) in found:
            continue
        found[id(thing)] = thing
        home = _home(thing)
        is_users = home.partition(".")[0] in own_packages or not is_library(home)
        waiting += _referents(thing, is_users)
    return list(found.values())


def _home(thing: object) -> str:
    if isinstance(thing, ModuleType):
        return thing.__name__
    definition = thing if isinstance(thing, type | FunctionType) else type(thing)
    return str(definition.__module__)


def _referents(thing: object, is_users: bool) -> Iterator[object]:
    if isinstance(thing, list | tuple | set | frozenset | dict):
        if len(thing) <= MOST_ITEMS:
            yield from thing.values() if isinstance(thing, dict) else thing
    elif isinstance(thing, partial):
        yield from (thing.func, thing.args, thing.keywords)
    elif isinstance(thing, FunctionType):
        if is_users:
            yield from _used_by(thing)
    elif isinstance(thing, type | ModuleType):
        if is_users:
            yield from (value for key, value in vars(thing).items() if key != "__builtins__")
            yield from getattr(thing, "__bases__", ())
    else:
        kind = type(thing)
        if is_users:
            yield from (kind, getattr(thing, "__dict__", None))
        # Methods, properties and cached functions hold the function or object that matters.
        for name in ("__self__", "__func__", "fget", "func"):
            if hasattr(kind, name):
                yield getattr(thing, name, None)
        if hasattr(kind, "cache_info"):
            yield getattr(thing, "__wrapped__", None)


def _used_by(function: FunctionType) -> Iterator[object]:
    scope = function.__globals__
    yield from (scope[name] for name in names_in(function.__code__) if name in scope)
    yield from (function.__defaults__, function.__kwdefaults__)
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # a variable that has no value yet
            continue
