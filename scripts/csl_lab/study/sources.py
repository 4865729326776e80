"""The users' modules and policies that a study's runs depend on, as they were at its start."""

import hashlib
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from types import CodeType
from typing import Any

from csl_agents.catalogue import POPULATIONS, mix_parts
from csl_agents.weights import METADATA_FILE, WEIGHTS_FILE, stage_folder
from csl_env.designers import DESIGNERS
from csl_env.games.rules import GADGETS
from csl_env.specs import as_plugin, look_up, read_options
from csl_lab.experiment import Settings
from csl_lab.study.modules import Module, collect


@dataclass
class Sources:
    modules: dict[str, Module] = field(default_factory=dict)
    policies: dict[str, dict[str, bytes]] = field(default_factory=dict)  # by spec, then by file
    digests: dict[str, str] = field(default_factory=dict)  # by what a message calls each
    portable: bool = True  # or some of the code exists only in this process

    @contextmanager
    def unpacked(self, settings: Settings) -> Iterator[Settings]:
        """The same settings, with each policy in a copy that nobody else can change."""
        if not self.policies:
            yield settings
            return
        with tempfile.TemporaryDirectory() as scratch:
            parts = mix_parts(settings.population)
            for place, spec in enumerate(parts):
                if spec in self.policies:
                    options = _options(spec) | {"path": Path(scratch, str(place))}
                    (folder := _policy_folder(options)).mkdir(parents=True)
                    for name, content in self.policies[spec].items():
                        (folder / name).write_bytes(content)
                    text = ",".join(f"{key}={value}" for key, value in options.items())
                    parts[place] = f"{spec.partition(':')[0]}:{text}"
            yield replace(settings, population="+".join(parts))


class SourceReader:
    """Reads each module and policy once."""

    def __init__(self) -> None:
        self._collect, self._read = lru_cache(None)(collect), lru_cache(None)(Path.read_bytes)

    def of(self, settings: Settings) -> Sources:
        sources = Sources()
        self._add_plugin(sources, settings.designer, DESIGNERS)
        self._add_plugin(sources, settings.gadget, GADGETS)
        for spec in mix_parts(settings.population):
            if not self._add_plugin(sources, spec, POPULATIONS) and "path" in _options(spec):
                folder = _policy_folder(_options(spec))
                files = {name: self._read(folder / name) for name in (METADATA_FILE, WEIGHTS_FILE)}
                sources.policies[spec] = files
                sources.digests[f"the policy {folder}"] = _digest(b"".join(files.values()))
        return sources

    def _add_plugin(self, sources: Sources, spec: str | None, catalogue: Mapping[str, Any]) -> bool:
        if spec is None or (plugin := as_plugin(spec, catalogue)) is None:
            return False
        name, attribute, _ = plugin
        modules = self._collect(name)
        sources.modules |= modules
        sources.digests |= {f"the module {key}": _digest(m.source) for key, m in modules.items()}
        if name == "__main__" or getattr(sys.modules.get(name), "__spec__", None) is None:
            code = _code(look_up("plugin", spec, catalogue)[0])
            sources.digests[f"{name}:{attribute}"] = _digest(repr(code).encode())
            sources.portable = False
        return True


def _options(spec: str) -> dict[str, Any]:
    options = read_options(spec, *look_up("population", spec, POPULATIONS))
    return {key: value for key, value in options.items() if value != ""}


def _policy_folder(options: dict[str, Any]) -> Path:
    return stage_folder(Path(options["path"]).expanduser(), options.get("stage", "final"))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _code(thing: Any) -> object:
    """What can be told of a function or class that has no file, such as a notebook's."""
    if isinstance(thing, type):
        return [(k, _code(v)) for k, v in vars(thing).items() if k[:2] != "__" or callable(v)]
    if isinstance(code := getattr(thing, "__code__", thing), CodeType):
        return code.co_code, code.co_names, [*map(_code, code.co_consts)]
    if isinstance(thing, list | tuple):
        return [*map(_code, thing)]
    return thing if isinstance(thing, str | int | float) else type(thing).__name__
