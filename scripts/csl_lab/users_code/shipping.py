"""Takes code without a file to a new process, on systems that cannot fork."""

import io
import pickle
import sys
from collections.abc import Sequence
from functools import lru_cache
from types import ModuleType
from typing import Any

import cloudpickle

from csl_env.checks import InputError
from csl_lab.users_code.generators import global_generators
from csl_lab.users_code.plugins import Plugin
from csl_lab.users_code.reach import reachable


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
        return super().reducer_override(thing)


class _Unpacker(pickle.Unpickler):
    def persistent_load(self, name: str) -> object:
        __import__(name)
        return global_generators()[name]


def _cached(function: Any, parameters: dict[str, Any]) -> object:
    return lru_cache(**parameters)(function)


def pack(plugins: Sequence[Plugin]) -> bytes:
    """All that these plugins use of the modules without a file, as it stands."""
    fileless = [plugin for plugin in plugins if plugin.is_fileless]
    homes = [sys.modules[name] for name in {plugin.module for plugin in fileless}]
    named = [getattr(sys.modules[p.module], p.attribute.partition(".")[0], None) for p in fileless]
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
            f"this system cannot fork, and {fileless[0].name} cannot be sent to a new process "
            f"({error}). Put it into a module"
        ) from None
    finally:
        for home in homes:
            cloudpickle.unregister_pickle_by_value(home)
    return buffer.getvalue()


def unpack(packed: bytes) -> None:
    """Put what `pack` took into modules of the same names."""
    for name, contents in _Unpacker(io.BytesIO(packed)).load().items():
        vars(sys.modules.setdefault(name, ModuleType(name))).update(contents)
