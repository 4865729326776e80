"""The users' modules and files that runs depend on, as they were at the start."""

import hashlib
import os
import pickle
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from csl_agents.catalogue import POPULATIONS, players, with_players
from csl_agents.networks.network import located
from csl_agents.plumbing.storage import write_atomically
from csl_agents.trained import SavedPolicy
from csl_env.designers import DESIGNERS
from csl_env.games.rules import GADGETS
from csl_env.specs import as_plugin, look_up, read_options
from csl_lab.experiment import Settings
from csl_lab.users_code.fileless import Description, has_no_file, own_code, pickled
from csl_lab.users_code.modules import FreshModules, Module, collect, find

FILE_OPTIONS = ("path", "normalize", "template")
MODULE = "the module "


@dataclass
class Sources:
    modules: dict[str, Module] = field(default_factory=dict)
    files: dict[str, dict[Path, bytes]] = field(default_factory=dict)  # by a player's spec
    paths: dict[str, dict[str, Path]] = field(default_factory=dict)  # its options that name them
    fileless: dict[tuple[str, str], bytes | None] = field(default_factory=dict)  # as pickles
    digests: dict[str, str] = field(default_factory=dict)  # by what a message calls each

    def unpacked(self, settings: Settings, folder: Path) -> Settings:
        """The same settings, with their files in copies that nobody else can change."""

        def copy_of(path: Path) -> Path:
            return folder.joinpath(*path.parts[1:])

        def moved(spec: str) -> str:
            if spec not in self.files:
                return spec
            for path, content in self.files[spec].items():
                write_atomically(copy_of(path), content)
            options = _options(spec) | {k: copy_of(path) for k, path in self.paths[spec].items()}
            return spec.partition(":")[0] + ":" + ",".join(f'{k}="{v}"' for k, v in options.items())

        return replace(settings, population=with_players(settings.population, moved))

    @contextmanager
    def fresh(self, modules: FreshModules) -> Iterator[None]:
        """Meanwhile, users' code is as it was before any run."""
        with modules.serving(), ExitStack() as undo:
            for (module, name), copy in self.fileless.items():
                home = sys.modules[module]
                undo.callback(setattr, home, name, own := getattr(home, name))
                setattr(home, name, pickle.loads(copy) if copy else own)
            yield


class SourceReader:
    """Reads each module and file once."""

    def __init__(self) -> None:
        self._collect, self._read = cache(collect), cache(Path.read_bytes)

    def of(self, settings: Settings) -> Sources:
        sources = self.code_of(settings)
        for spec in players(settings.population):
            if not as_plugin(spec, POPULATIONS):
                self._add_files(sources, spec)
        return sources

    def code_of(self, settings: Settings) -> Sources:
        sources = Sources()
        self._add_plugin(sources, settings.designer, DESIGNERS)
        self._add_plugin(sources, settings.gadget, GADGETS)
        self._add_plugin(sources, settings.wrapper, {})
        for spec in players(settings.population):
            self._add_plugin(sources, spec, POPULATIONS)
        sources.digests |= module_digests(sources.modules)
        return sources

    def _add_plugin(self, sources: Sources, spec: str | None, catalogue: Mapping[str, Any]) -> None:
        if spec is None or (plugin := as_plugin(spec, catalogue)) is None:
            return
        (module, attribute, _), thing = plugin, look_up("plugin", spec, catalogue)[0]
        if not has_no_file(module):
            sources.modules |= self._collect(module, module.partition(".")[0])
            return
        name, top, described = (
            f"{module}:{attribute}",
            attribute.partition(".")[0],
            Description(thing),
        )
        sources.fileless[module, top] = pickled(module, top)
        sources.digests[name] = _digest(repr(own_code(thing)).encode())
        sources.digests[f"the code or values that {name} uses"] = _digest(described.text.encode())
        for used in described.modules:
            sources.modules |= self._collect(used)

    def _add_files(self, sources: Sources, spec: str) -> None:
        options = _options(spec)
        if not (paths := {key: located(options[key]) for key in FILE_OPTIONS if key in options}):
            return
        player = look_up("population", spec, POPULATIONS)[0](**options)
        files, more = player.files(), player.more_files()
        sources.files[spec] = {path: self._read(path) for path in files + more}
        sources.paths[spec], contents = paths, [*map(self._read, files)]
        if isinstance(player, SavedPolicy):
            sources.digests[f"the policy {player.folder}"] = _digest(b"".join(contents))
        else:
            each = "".join(hashlib.sha256(content).hexdigest() for content in contents)
            sources.digests[f"the files of {spec}"] = _digest(each.encode())
        for path in more:
            name = Path(options["path"], os.path.relpath(path, paths["path"]))
            sources.digests[f"the file {os.path.normpath(name)}"] = _digest(self._read(path))


def module_digests(modules: Mapping[str, Module]) -> dict[str, str]:
    return {MODULE + name: _digest(module.source) for name, module in modules.items()}


def changed(before: Mapping[str, str], sources: Sources) -> set[str]:
    """Modules that a run imported, but that nobody could foresee, are looked up now."""
    others = [
        key.removeprefix(MODULE)
        for key in before.keys() - sources.digests
        if key.startswith(MODULE)
    ]
    now = sources.digests | module_digests({name: m for name in others if (m := find(name))})
    # Release 0.3 kept the digest of no files, too.
    return {key for key, digest in before.items() if digest != now.get(key, _digest(b""))}


def _options(spec: str) -> dict[str, Any]:
    options = read_options(spec, *look_up("population", spec, POPULATIONS))
    return {key: value for key, value in options.items() if value != ""}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
