"""Digests of code that has no file of its own, such as a notebook's or the main script's."""

import hashlib
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from csl_lab.users_code.generators import global_generators
from csl_lab.users_code.plugins import has_no_file
from csl_lab.users_code.reach import names_in
from csl_lab.users_code.shipping import settings_of_pool

MOST_NUMBERS = 1000  # of an array that is spelled out. A larger one is hashed


class Description:
    """All that a function or class does: its code, and the values that the code can reach.

    It has no line numbers, so remarks do not count. `modules` are those with a file that it refers
    to.
    """

    def __init__(self, thing: object) -> None:
        self.modules: set[str] = set()
        self._seen = {id(each): each for each in self.left_out()}
        self.text = repr(self._of(thing))

    def left_out(self) -> list[object]:
        return [*global_generators().values()]  # each run seeds these anew

    def short_parts(self, thing: Any) -> Iterable[object] | None:
        """Stands in for what is too large, or differs from process to process."""
        if hasattr(type(thing), "cache_info") or hasattr(type(thing), "recompile"):
            return [thing.__wrapped__]  # of a cached or compiled function
        if hasattr(type(thing), "tolist") and np.prod(getattr(thing, "shape", ())) > MOST_NUMBERS:
            with suppress(TypeError, ValueError, RuntimeError):  # not all arrays hold plain numbers
                numbers = thing.detach().cpu() if hasattr(thing, "cpu") else thing
                array = np.ascontiguousarray(numbers)
                hashed = hashlib.sha256(array.view(np.uint8).data).hexdigest()
                return [str(array.dtype), array.shape, hashed]
        if type(thing) is ThreadPoolExecutor:  # the name of its threads is a count
            return [each for each in settings_of_pool(thing).values() if not isinstance(each, str)]
        return None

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
        return [*map(self._of, self.short_parts(thing) or _parts(thing))]


def _is_fileless(definition: type | FunctionType) -> bool:
    return has_no_file(definition.__module__, if_not_loaded=True)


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
