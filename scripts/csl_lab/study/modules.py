"""Users' modules as text: found without running them, and imported from that text elsewhere."""

import ast
import importlib.util
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import NamedTuple

_OURS = {"csl_env", "csl_agents", "csl_lab"}
_INSTALLED = {"site-packages", "dist-packages"}


class Module(NamedTuple):
    path: str
    source: bytes
    folders: list[str] | None  # of its submodules, if it is a package


def collect(name: str) -> dict[str, Module]:
    """This module's package, as far as it is imported, and what that imports from outside the
    installed libraries. It is empty for a module that has no file."""
    package, found, waiting = name.partition(".")[0], dict[str, Module | None](), [name]
    while waiting:
        if (name := waiting.pop()) in found:
            continue
        top, parent = name.partition(".")[0], name.rpartition(".")[0]
        module = None if top in _OURS or top in sys.stdlib_module_names else _find(name)
        if module and top != package and _INSTALLED & set(Path(module.path).parts):
            module = None
        found[name] = module
        if module:
            waiting += filter(None, [parent, *_imports(name, module)])
    return {name: module for name, module in sorted(found.items()) if module}


def _find(name: str) -> Module | None:
    parent, _, last = name.rpartition(".")
    if parent:
        above = _find(parent)
        spec = PathFinder.find_spec(last, above.folders) if above and above.folders else None
    elif not (spec := PathFinder.find_spec(name)) and name != "__main__":
        with suppress(ValueError):  # a module made by hand
            spec = importlib.util.find_spec(name)  # such as an editable install
    if spec is None:
        return None
    folders = spec.submodule_search_locations
    if spec.origin is None and folders:  # a package without __init__.py
        return Module(str(Path(next(iter(folders)), "__init__.py")), b"", list(folders))
    if not (spec.origin or "").endswith(".py") or not Path(spec.origin or "").is_file():
        return None
    return Module(str(spec.origin), Path(str(spec.origin)).read_bytes(), folders and list(folders))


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


class SentModules:
    """In `sys.meta_path`, it serves this text, whatever the disk or a bytecode cache holds."""

    def __init__(self, modules: Mapping[str, Module]) -> None:
        self._modules = modules

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if (module := self._modules.get(name)) is None:
            return None
        return importlib.util.spec_from_file_location(
            name,
            module.path,
            loader=_Loader(name, module),
            submodule_search_locations=module.folders,
        )


class _Loader(SourceFileLoader):
    def __init__(self, name: str, module: Module) -> None:
        super().__init__(name, module.path)
        self._source = module.source

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._source, self.path, "exec", dont_inherit=True)
