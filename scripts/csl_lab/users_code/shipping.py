"""Takes code without a file, such as a notebook's or the main script's, to a new process."""

import io
import os
import pickle
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from queue import SimpleQueue
from types import ModuleType
from typing import Any

import cloudpickle

from csl_env.support.checks import InputError
from csl_lab.users_code.generators import global_generators
from csl_lab.users_code.plugins import Plugin
from csl_lab.users_code.reach import reachable

_LOCKS = {type(make()): make for make in (threading.Lock, threading.RLock)}


def settings_of_pool(pool: ThreadPoolExecutor) -> dict[str, object]:
    """It has no public way to tell them. They are all its attributes but the machinery."""
    machinery = *_LOCKS, threading.Semaphore, SimpleQueue, set
    return {name: each for name, each in vars(pool).items() if not isinstance(each, machinery)}


def _renewed(thing: Any) -> tuple[object, ...] | None:
    """How another process makes its own pool of threads or lock, which cannot be copied."""
    if type(thing) is ThreadPoolExecutor:
        return ThreadPoolExecutor, (), settings_of_pool(thing)
    return (_LOCKS[type(thing)], ()) if type(thing) in _LOCKS else None


class _Packer(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._generators = {id(each): name for name, each in global_generators().items()}

    def persistent_id(self, thing: object) -> str | None:
        """A copy of a global generator would not be seeded."""
        return self._generators.get(id(thing))

    def reducer_override(self, thing: Any) -> Any:
        if hasattr(type(thing), "cache_info") and thing.__module__ == "__main__":
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        if type(thing) in (io.TextIOWrapper, io.BufferedWriter) and _is_log(thing):
            return _appending(thing)
        return _renewed(thing) or super().reducer_override(thing)


class _Unpacker(pickle.Unpickler):
    def persistent_load(self, name: str) -> object:
        __import__(name)
        return global_generators()[name]


def _cached(function: Any, parameters: dict[str, Any]) -> object:
    return lru_cache(**parameters)(function)


def _is_log(file: Any) -> bool:
    """Whether it is a plain file that is only written to."""
    is_plain = isinstance(getattr(file, "buffer", file), io.BufferedWriter)
    return is_plain and not file.closed and isinstance(file.name, str) and os.path.isfile(file.name)


def _appending(file: Any) -> tuple[Any, tuple[object, ...]]:
    """Each process adds to the end of the file. So must this one, or it would overwrite them."""
    file.flush()
    if sys.platform != "win32":
        import fcntl

        fcntl.fcntl(file, fcntl.F_SETFL, fcntl.fcntl(file, fcntl.F_GETFL) | os.O_APPEND)
    encoding = getattr(file, "encoding", None)
    return open, (os.path.abspath(file.name), "a" if encoding else "ab", -1, encoding)


def pack(plugins: Sequence[Plugin]) -> bytes:
    """All that these plugins use of their modules, as it stands."""
    homes = [sys.modules[name] for name in {plugin.module for plugin in plugins}]
    named = [getattr(sys.modules[p.module], p.attribute.partition(".")[0], None) for p in plugins]
    used = {id(thing) for thing in reachable(named)}
    contents = {
        home.__name__: {name: value for name, value in vars(home).items() if id(value) in used}
        for home in homes
    }
    buffer = io.BytesIO()
    for home in homes:
        cloudpickle.register_pickle_by_value(home)
    try:
        _Packer(buffer).dump(contents)
    except Exception as error:
        raise InputError(
            f"{plugins[0].name} cannot be sent to a new process ({error}). Put it into a module, "
            "which each run then imports"
        ) from None
    finally:
        for home in homes:
            cloudpickle.unregister_pickle_by_value(home)
    return buffer.getvalue()


def unpack(packed: bytes) -> None:
    """Put what `pack` took into new modules of the same names."""
    for name, contents in _Unpacker(io.BytesIO(packed)).load().items():
        sys.modules[name] = module = ModuleType(name)
        vars(module).update(contents)
