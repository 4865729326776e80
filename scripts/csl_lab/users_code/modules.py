"""Users' modules as text: found without running them, and imported afresh from that text."""

import ast
import importlib.util
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import NamedTuple

_OURS = {"csl_env", "csl_agents", "csl_lab"}
_INSTALLED = {"site-packages", "dist-packages"}


class Module(NamedTuple):
    path: str
    source: bytes
    folders: tuple[str, ...] | None  # of its submodules, if it is a package


def collect(name: str, package: str = "") -> dict[str, Module]:
    """This module and all that it imports, as far as they are in this package or in no library."""
    found, waiting = dict[str, Module | None](), [name]
    while waiting:
        if (name := waiting.pop()) in found:
            continue
        found[name] = module = _users(name, package)
        if module:
            waiting += filter(None, [name.rpartition(".")[0], *_imports(name, module)])
    return {name: module for name, module in sorted(found.items()) if module}


def _users(name: str, package: str = "") -> Module | None:
    """The module, if it is in this package or in no library."""
    top = name.partition(".")[0]
    outer = None if top in _OURS or top in sys.stdlib_module_names else find(top)
    if outer is None or (top != package and _INSTALLED & set(Path(outer.path).parts)):
        return None
    return find(name)


def find(name: str) -> Module | None:
    parent, _, last = name.rpartition(".")
    if parent:
        above = find(parent)
        spec = PathFinder.find_spec(last, list(above.folders)) if above and above.folders else None
    elif not (spec := PathFinder.find_spec(name)) and name != "__main__":
        with suppress(ValueError):  # a module made by hand
            spec = importlib.util.find_spec(name)  # such as an editable install
    if spec is None:
        return None
    folders = spec.submodule_search_locations
    if spec.origin is None and folders:  # a package without __init__.py
        return Module(str(Path(next(iter(folders)), "__init__.py")), b"", tuple(folders))
    if not (spec.origin or "").endswith(".py") or not Path(spec.origin or "").is_file():
        return None
    return Module(
        str(spec.origin), Path(str(spec.origin)).read_bytes(), tuple(folders) if folders else None
    )


def _imports(name: str, module: Module) -> Iterator[str]:
    package = name if module.folders else name.rpartition(".")[0]
    with suppress(SyntaxError):  # it fails with a better message where it is imported
        for node in ast.walk(ast.parse(module.source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    relative = "." * node.level + (node.module or "")
                    yield (base := importlib.util.resolve_name(relative, package))
                    yield from (f"{base}.{alias.name}" for alias in node.names)


class FreshModules:
    """Serves users' modules from their text, whatever the disk or a bytecode cache holds. One
    that was not foreseen is read at its first import. `loaded` has all that were imported."""

    def __init__(self, modules: Mapping[str, Module]) -> None:
        self._modules: dict[str, Module | None] = dict(modules)
        self._libraries: set[str] = set()
        self.loaded: dict[str, Module] = {}

    @contextmanager
    def serving(self) -> Iterator[None]:
        """Meanwhile they are imported anew, so that nothing of an earlier run is left in them."""
        before = self._forget()
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            self._forget()
            sys.modules.update(before)

    def _forget(self) -> dict[str, ModuleType]:
        names = [name for name, module in self._modules.items() if module and name in sys.modules]
        return {name: sys.modules.pop(name) for name in names if self._reloads(name)}

    def _reloads(self, name: str) -> bool:
        """Compiled code cannot be imported twice, so a package that has any stays."""
        return not _has_compiled_code(self._modules.get(name.partition(".")[0]))

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in self._modules and (top := name.partition(".")[0]) not in self._libraries:
            self._modules[name] = None  # finding it may ask this finder again
            self._modules[name] = _users(name, top if self._modules.get(top) else "")
            self._libraries |= set() if self._modules.get(top) else {top}
        if (module := self._modules.get(name)) is None:
            return None
        self.loaded[name] = module
        return importlib.util.spec_from_file_location(
            name,
            module.path,
            loader=_Loader(name, module),
            submodule_search_locations=list(module.folders) if module.folders else None,
        )


@cache
def _has_compiled_code(package: Module | None) -> bool:
    folders = map(Path, package.folders or () if package else ())
    return any(any(folder.rglob(f"*{EXTENSION_SUFFIXES[-1]}")) for folder in folders)


class _Loader(SourceFileLoader):
    def __init__(self, name: str, module: Module) -> None:
        super().__init__(name, module.path)
        self._module = module

    def get_code(self, fullname: str) -> CodeType:
        return _compiled(self._module)


@cache
def _compiled(module: Module) -> CodeType:
    return compile(module.source, module.path, "exec", dont_inherit=True)
