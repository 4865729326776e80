"""The users' modules and files that runs depend on, as they were at the start."""

import atexit
import hashlib
import importlib.util
import os
import shutil
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain
from pathlib import Path

from csl_agents.builtin.trained import SavedPolicy
from csl_agents.catalogue import POPULATIONS, players, with_players
from csl_agents.own.networks.network import located
from csl_env.support.specs import (
    Options,
    as_plugin,
    look_in_working_directory,
    look_up,
    read_options,
)
from csl_env.support.storage import write_atomically
from csl_lab.config import RunConfig
from csl_lab.users_code.fileless import Description
from csl_lab.users_code.modules import Module, collect, find
from csl_lab.users_code.plugins import Plugin, plugins_of
from csl_lab.users_code.reach import OURS, is_installed, is_library
from csl_lab.users_code.shipping import pack, unpack

FILE_OPTIONS = ("path", "normalize", "template")
MODULE = "the module "


@dataclass
class Sources:
    """What one combination of settings depends on."""

    modules: dict[str, Module] = field(default_factory=dict)
    files: dict[str, dict[Path, bytes]] = field(default_factory=dict)  # by a player's spec
    paths: dict[str, dict[str, Path]] = field(default_factory=dict)  # its options that name them
    fileless: bytes = b""  # the code that has no file, packed
    digests: dict[str, str] = field(default_factory=dict)  # by what a message calls each

    def unpacked(self, settings: RunConfig, folder: Path) -> RunConfig:
        """The same settings, with their files in copies that nobody else can change."""

        def copy_of(path: Path) -> Path:
            return folder.joinpath(*path.parts[1:])

        def moved(spec: str) -> str:
            if spec not in self.files:
                return spec
            for path, content in self.files[spec].items():
                if not copy_of(path).exists():
                    write_atomically(copy_of(path), content)
            options = _options(spec) | {k: copy_of(path) for k, path in self.paths[spec].items()}
            return spec.partition(":")[0] + ":" + ",".join(f'{k}="{v}"' for k, v in options.items())

        return replace(settings, population=with_players(str(settings.population), moved))

    def make_importable(self, scratch: Path | None = None) -> set[str]:
        """Have this process import the users' code as it was at the start.

        Modules come from their own place, so that they find their data. If one has been edited
        since, or this is another machine, they come from copies. Returns the names of the modules
        that are already loaded.
        """
        if not (self.modules or self.fileless):
            return set()
        look_in_working_directory()
        if all(find(name) == module for name, module in self.modules.items()):
            for module in self.modules.values():
                if not is_installed(module.path):
                    _drop_stale_bytecode(module)
        else:
            copies = folder_until_exit(scratch)
            for name, module in self.modules.items():
                file = Path(copies, *name.split("."))
                file = file / "__init__.py" if module.folders else file.with_name(f"{file.name}.py")
                write_atomically(file, module.source)
            sys.path.insert(0, copies)
            importlib.invalidate_caches()
        if self.fileless:
            unpack(self.fileless)
        return {*sys.modules, *self.modules}


def folder_until_exit(parent: Path | None) -> str:
    folder = tempfile.mkdtemp(prefix="csl-", dir=parent)
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _drop_stale_bytecode(module: Module) -> None:
    """Python takes a cache for current if the file has its old size, and its old second."""
    with suppress(OSError):
        cached = Path(importlib.util.cache_from_source(module.path))
        if cached.stat().st_mtime < Path(module.path).stat().st_ctime + 1:
            cached.unlink()


def loaded_modules(known: set[str], plugins: Sequence[Plugin]) -> dict[str, str]:
    """The digests of the users' modules that a run has imported, though nobody could foresee it."""
    if not plugins:
        return {}
    packages = {plugin.module.partition(".")[0] for plugin in plugins}
    new = [name for name in list(sys.modules) if name not in known]
    own = [name for name in new if name.partition(".")[0] in packages or not is_library(name)]
    found = {name: find(name) for name in own if name.partition(".")[0] not in OURS}
    return module_digests({name: module for name, module in found.items() if module})


class SourceReader:
    """Reads each module and file once. It imports none of them."""

    def __init__(self) -> None:
        self._collect, self._read = cache(collect), cache(Path.read_bytes)
        self._describe = cache(lambda plugin: Description(plugin.load()))
        self._pack = cache(pack)

    def of(self, settings: RunConfig) -> Sources:
        sources = self.code_of(settings)
        for spec in players(str(settings.population)):
            if not as_plugin(spec, POPULATIONS):
                self._add_files(sources, spec)
        return sources

    def code_of(self, *settings: RunConfig) -> Sources:
        sources, plugins = Sources(), [*dict.fromkeys(chain(*map(plugins_of, settings)))]
        for plugin in plugins:
            if plugin.is_fileless:
                description = self._describe(plugin)
                sources.digests[plugin.name] = digest(description.text.encode())
                for used in description.modules:
                    sources.modules |= self._collect(used)
            else:
                sources.modules |= self._collect(plugin.module, plugin.module.partition(".")[0])
        if fileless := tuple(plugin for plugin in plugins if plugin.is_fileless):
            sources.fileless = self._pack(fileless)
        sources.digests |= module_digests(sources.modules)
        return sources

    def _add_files(self, sources: Sources, spec: str) -> None:
        options = _options(spec)
        paths = {key: located(options[key]) for key in FILE_OPTIONS if key in options}
        if not paths:
            return
        player = look_up("population", spec, POPULATIONS)[0](**options)
        files, more = player.files(), player.more_files()
        sources.files[spec] = {path: self._read(path) for path in files + more}
        sources.paths[spec], contents = paths, [*map(self._read, files)]
        if isinstance(player, SavedPolicy):
            sources.digests[f"the policy {player.folder}"] = digest(b"".join(contents))
        else:
            each = "".join(hashlib.sha256(content).hexdigest() for content in contents)
            sources.digests[f"the files of {spec}"] = digest(each.encode())
        for path in more:
            name = Path(options["path"], os.path.relpath(path, paths["path"]))
            sources.digests[f"the file {os.path.normpath(name)}"] = digest(self._read(path))


def module_digests(modules: Mapping[str, Module]) -> dict[str, str]:
    return {MODULE + name: digest(module.source) for name, module in modules.items()}


def changed(before: Mapping[str, str], sources: Sources) -> set[str]:
    """What no longer has the digest that it had before.

    Modules that a run imported, but that nobody could foresee, are looked up now."""
    others = [
        key.removeprefix(MODULE)
        for key in before.keys() - sources.digests
        if key.startswith(MODULE)
    ]
    now = sources.digests | module_digests({name: m for name in others if (m := find(name))})
    return {key for key, stored in before.items() if stored != now.get(key)}


def _options(spec: str) -> Options:
    options = read_options(spec, *look_up("population", spec, POPULATIONS))
    return {key: value for key, value in options.items() if value != ""}


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
