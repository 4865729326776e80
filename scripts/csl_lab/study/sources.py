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

from csl_agents.adapters.adapter import AgentAdapter
from csl_agents.catalogue import POPULATIONS, players, with_players
from csl_agents.networks.network import stamp
from csl_agents.plumbing.policy_files import METADATA_FILE, WEIGHTS_FILE, stage_folder
from csl_env.checks import InputError
from csl_env.designers import DESIGNERS
from csl_env.games.rules import GADGETS
from csl_env.specs import as_plugin, look_up, read_options
from csl_lab.experiment import Settings
from csl_lab.study.modules import Module, collect


@dataclass
class Sources:
    modules: dict[str, Module] = field(default_factory=dict)
    policies: dict[str, dict[str, bytes]] = field(default_factory=dict)  # by spec, then by file
    checkpoints: dict[str, str] = field(default_factory=dict)  # their digests, by spec
    digests: dict[str, str] = field(default_factory=dict)  # by what a message calls each
    portable: bool = True  # or some of the code exists only in this process

    @contextmanager
    def unpacked(self, settings: Settings) -> Iterator[Settings]:
        """The same settings, with each policy in a copy that nobody else can change."""
        self.require_same_files()
        if not self.policies:
            yield settings
            return
        with tempfile.TemporaryDirectory() as scratch:
            copies = {}
            for place, (spec, files) in enumerate(self.policies.items()):
                options = _options(spec) | {"path": Path(scratch, str(place))}
                (folder := _policy_folder(options)).mkdir(parents=True)
                for name, content in files.items():
                    (folder / name).write_bytes(content)
                text = ",".join(f"{key}={value}" for key, value in options.items())
                copies[spec] = f"{spec.partition(':')[0]}:{text}"
            population = with_players(settings.population, lambda spec: copies.get(spec, spec))
            yield replace(settings, population=population)

    def require_same_files(self) -> None:
        """Checkpoints can be large, so they are not sent: each node reads its own."""
        for spec, digest in self.checkpoints.items():
            if _files_digest(spec) != digest:
                raise InputError(f"the files of {spec} differ from those that the study began with")


class SourceReader:
    """Reads each module and policy once."""

    def __init__(self) -> None:
        self._collect, self._read = lru_cache(None)(collect), lru_cache(None)(Path.read_bytes)

    def of(self, settings: Settings) -> Sources:
        sources = Sources()
        self._add_plugin(sources, settings.designer, DESIGNERS)
        self._add_plugin(sources, settings.gadget, GADGETS)
        self._add_plugin(sources, settings.wrapper, {})
        for spec in players(settings.population):
            if self._add_plugin(sources, spec, POPULATIONS):
                continue
            if issubclass(look_up("population", spec, POPULATIONS)[0], AgentAdapter):
                sources.checkpoints[spec] = sources.digests[f"the files of {spec}"] = _files_digest(
                    spec
                )
            elif "path" in _options(spec):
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


def _files_digest(spec: str) -> str:
    player = look_up("population", spec, POPULATIONS)[0](**_options(spec))
    return _digest("".join(_file_digest(*stamp(file)) for file in player.files()).encode())


@lru_cache(maxsize=4096)
def _file_digest(file: Path, *stamp: int) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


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
