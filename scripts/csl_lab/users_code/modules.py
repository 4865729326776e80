"""Users' modules as text: found without running them."""

import ast
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import PathFinder
from pathlib import Path
from typing import NamedTuple

from csl_env.support.specs import look_in_working_directory
from csl_lab.users_code.reach import OURS, is_installed


class Module(NamedTuple):
    path: str
    source: bytes
    folders: tuple[str, ...] | None  # of its submodules, if it is a package


def collect(name: str, package: str = "") -> dict[str, Module]:
    """This module and all that it imports, as far as they are in this package or in no library."""
    look_in_working_directory()
    found, waiting = dict[str, Module | None](), [name]
    while waiting:
        name = waiting.pop()
        if name in found:
            continue
        found[name] = module = _users(name, package)
        if module:
            waiting += filter(None, [name.rpartition(".")[0], *imports_of(name, module)])
    return {name: module for name, module in sorted(found.items()) if module}


def _users(name: str, package: str = "") -> Module | None:
    """The module, if it is in this package or in no library."""
    top = name.partition(".")[0]
    outer = None if top in OURS or top in sys.stdlib_module_names else find(top)
    if outer is None or (top != package and is_installed(outer.path)):
        return None
    return find(name)


def find(name: str) -> Module | None:
    parent, _, last = name.rpartition(".")
    if parent:
        above = find(parent)
        spec = PathFinder.find_spec(last, list(above.folders)) if above and above.folders else None
    else:
        spec = PathFinder.find_spec(name)
        if spec is None and name != "__main__":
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


def imports_of(name: str, module: Module) -> Iterator[str]:
    package = name if module.folders else name.rpartition(".")[0]
    with suppress(SyntaxError):  # it fails with a better message where it is imported
        for node in ast.walk(ast.parse(module.source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    relative = "." * node.level + (node.module or "")
                    base = importlib.util.resolve_name(relative, package)
                    yield base
                    yield from (f"{base}.{alias.name}" for alias in node.names)
