"""Code that has no file of its own, such as a notebook's or the main script's."""

import io
import sys
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from csl_env.checks import doubt


def has_no_file(module: str) -> bool:
    return module == "__main__" or getattr(sys.modules.get(module), "__spec__", None) is None


class Description:
    """All that a function or class does: its code, and the values that the code can reach. It has
    no line numbers, so remarks do not count. `modules` are those with a file that it refers to."""

    def __init__(self, thing: Any) -> None:
        self.modules: set[str] = set()
        self._seen: dict[int, Any] = {}
        self.text = repr(self._of(thing))

    def _of(self, thing: Any) -> object:
        if isinstance(thing, str | bytes | int | float | None):
            return thing
        if isinstance(thing, ModuleType):
            self.modules.add(thing.__name__)
            return thing.__name__
        if isinstance(thing, type | FunctionType) and not has_no_file(thing.__module__):
            self.modules.add(thing.__module__)
            return thing.__qualname__
        if id(thing) in self._seen:
            return getattr(thing, "__qualname__", "again")
        self._seen[id(thing)] = thing
        return [*map(self._of, _parts(thing))]


def _parts(thing: Any) -> Any:
    if isinstance(thing, type):
        own = [(k, v) for k, v in vars(thing).items() if k[:2] != "__" or callable(v)]
        return thing.__bases__, own
    if isinstance(thing, FunctionType):
        used = [(k, thing.__globals__[k]) for k in _names(thing.__code__) if k in thing.__globals__]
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


def _names(code: CodeType) -> list[str]:
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return [*code.co_names, *(name for names in inner for name in names)]


class _Copier(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        """cloudpickle gives a class an id, by which loading would find the original again."""
        reduced = super().reducer_override(thing)
        if isinstance(thing, type) and isinstance(reduced, tuple) and len(reduced) > 2:
            return reduced[0], (*reduced[1][:-2], None, reduced[1][-1]), *reduced[2:]
        return reduced


def pickled(module: str, name: str) -> bytes | None:
    """Each load gives a new copy, with the values that it has now."""
    cloudpickle.register_pickle_by_value(home := sys.modules[module])
    try:
        _Copier(buffer := io.BytesIO()).dump(getattr(home, name))
    except Exception as error:
        doubt(f"{name} cannot be copied ({error}), so what it keeps from a run reaches the next")
        return None
    finally:
        cloudpickle.unregister_pickle_by_value(home)
    return buffer.getvalue()


def own_code(thing: Any) -> object:
    """The part of a `Description` that studies of release 0.3 have a digest of."""
    if isinstance(thing, type):
        return [(k, own_code(v)) for k, v in vars(thing).items() if k[:2] != "__" or callable(v)]
    if isinstance(code := getattr(thing, "__code__", thing), CodeType):
        return code.co_code, code.co_names, [*map(own_code, code.co_consts)]
    if isinstance(thing, list | tuple):
        return [*map(own_code, thing)]
    return thing if isinstance(thing, str | int | float) else type(thing).__name__
