"""Digests of code that has no file of its own, such as a notebook's or the main script's."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from csl_lab.users_code.generators import global_generators
from csl_lab.users_code.plugins import has_no_file
from csl_lab.users_code.reach import names_in

MOST_NUMBERS = 1000  # of an array that is spelled out. A larger one is hashed


class Description:
    """All that a function or class does: its code, and the values that the code can reach.

    It has no line numbers, so remarks do not count. `modules` are those with a file that it refers
    to. Folders of release 0.4 have a digest of the description that is `spelled_out`, which is slow
    for large arrays and changes with the state of the global generators.
    """

    def __init__(self, thing: object, spelled_out: bool = False) -> None:
        self.modules: set[str] = set()
        self._spelled_out = spelled_out
        self._seen: dict[int, object] = {}
        if not spelled_out:  # each run seeds these anew
            self._seen = {id(each): each for each in global_generators().values()}
        self.text = repr(self._of(thing))

    def _of(self, thing: object) -> object:
        if isinstance(thing, str | bytes | int | float | None):
            return thing
        if isinstance(thing, ModuleType):
            self.modules.add(thing.__name__)
            return thing.__name__
        if isinstance(thing, type | FunctionType) and not _is_fileless(thing):
            self.modules.add(thing.__module__)
            return thing.__qualname__
        if id(thing) in self._seen:
            return getattr(thing, "__qualname__", "again")
        self._seen[id(thing)] = thing
        shorter = None if self._spelled_out else _short_parts(thing)
        return [*map(self._of, shorter or _parts(thing))]


def _is_fileless(definition: type | FunctionType) -> bool:
    return has_no_file(definition.__module__, if_not_loaded=True)


def _short_parts(thing: Any) -> list[object] | None:
    if hasattr(type(thing), "cache_info"):  # a cached function
        return [thing.__wrapped__]
    if hasattr(type(thing), "tolist") and np.prod(getattr(thing, "shape", ())) > MOST_NUMBERS:
        with suppress(TypeError, ValueError, RuntimeError):  # not all arrays hold plain numbers
            array = np.ascontiguousarray(thing.detach().cpu() if hasattr(thing, "cpu") else thing)
            return [
                str(array.dtype),
                array.shape,
                hashlib.sha256(array.view(np.uint8).data).hexdigest(),
            ]
    return None


def _parts(thing: object) -> Iterable[object]:
    if isinstance(thing, type):
        own = [(k, v) for k, v in vars(thing).items() if k[:2] != "__" or callable(v)]
        return thing.__bases__, own
    if isinstance(thing, FunctionType):
        scope = thing.__globals__
        used = [(name, scope[name]) for name in names_in(thing.__code__) if name in scope]
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        return thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, used
    if isinstance(thing, CodeType):
        return thing.co_code, thing.co_names, thing.co_consts
    if isinstance(thing, list | tuple | set | frozenset):
        return thing if isinstance(thing, list | tuple) else sorted(thing, key=repr)
    if isinstance(thing, dict):
        return thing.items()
    if hasattr(thing, "tolist"):  # an array or a tensor
        return [thing.tolist()]
    with suppress(Exception):  # a file or a lock cannot be taken apart
        return [thing.__reduce_ex__(4)[:3]]
    inner = ("__func__", "fget", "func")  # of static methods and properties
    return type(thing).__name__, *(getattr(thing, name, None) for name in inner)


def own_code(thing: object) -> object:
    """The part of a `Description` that studies of release 0.3 have a digest of."""
    if isinstance(thing, type):
        return [(k, own_code(v)) for k, v in vars(thing).items() if k[:2] != "__" or callable(v)]
    code = getattr(thing, "__code__", thing)
    if isinstance(code, CodeType):
        return code.co_code, code.co_names, [*map(own_code, code.co_consts)]
    if isinstance(thing, list | tuple):
        return [*map(own_code, thing)]
    return thing if isinstance(thing, str | int | float) else type(thing).__name__
