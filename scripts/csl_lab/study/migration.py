"""Brings what an earlier release stored in a study's folder to today's form, as it is read."""

import warnings
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import CodeType

from csl_agents.catalogue import population_without_secrets
from csl_env.support.storage import JsonObject
from csl_lab.config import with_secrets_hidden
from csl_lab.runs import open_arena
from csl_lab.study.plan import Cell, Study
from csl_lab.users_code.fileless import Description
from csl_lab.users_code.isolation import alone
from csl_lab.users_code.sources import digest

DIGESTS_VERSION = 3


def migrated_manifest(manifest: JsonObject) -> JsonObject:
    """Releases up to 0.5 stored the values of secret options."""
    for part in ("cells", "dropped"):
        manifest[part] = {key: with_secrets_hidden(c) for key, c in manifest.get(part, {}).items()}
    manifest["sees"] = _by_hidden_specs(manifest.get("sees", {}))
    for section in manifest["sections"]:
        labels = section.get("labels", {})
        section["labels"] = {name: _by_hidden_specs(each) for name, each in labels.items()}
    return manifest


def _by_hidden_specs(by_spec: JsonObject) -> JsonObject:
    return {population_without_secrets(spec): value for spec, value in by_spec.items()}


def migrated_sources(manifest: JsonObject, study: Study) -> dict[str, dict[str, str]]:
    """By cell, the stored digests. An old one that still holds is dropped for today's.

    Releases up to 0.6 took other digests of code without a file, so these are taken once more.
    """
    stored: dict[str, dict[str, str]] = manifest.get("sources", {})
    if manifest.get("digests_version") == DIGESTS_VERSION:
        return stored
    migrated = {}
    for key, digests in stored.items():
        holding = {
            (name, digest(b"")) for name in digests if name.startswith("the files of")
        }  # 0.3
        cell = study.cells.get(key)
        if cell and cell.sources.fileless:
            holding |= _old_digests(cell)
            if not holding >= {each for each in digests.items() if "the code or values" in each[0]}:
                with warnings.catch_warnings(action="ignore"):
                    holding |= alone(partial(_digests_after_checking, cell), cell.plugins)
        migrated[key] = dict(digests.items() - holding)
    return migrated


class _PoolsByName(Description):
    """Release 0.6 described a pool of threads by three of its attributes."""

    def short_parts(self, thing: object) -> Iterable[object] | None:
        if type(thing) is not ThreadPoolExecutor:
            return super().short_parts(thing)
        read = vars(thing).get
        return type(thing), (read("_max_workers"), "", read("_initializer"), read("_initargs", ()))


class _SpelledOut(Description):
    """Release 0.4 hashed no array, and took in the state of the global generators."""

    def left_out(self) -> list[object]:
        return []

    def short_parts(self, thing: object) -> None:
        return None


def _old_digests(cell: Cell, description: type[Description] = _PoolsByName) -> set[tuple[str, str]]:
    digests = set()
    for plugin in (each for each in cell.plugins if each.is_fileless):
        digests.add((plugin.name, digest(repr(_own_code(plugin.load())).encode())))
        text = description(plugin.load()).text
        digests.add((f"the code or values that {plugin.name} uses", digest(text.encode())))
    return digests


def _digests_after_checking(cell: Cell) -> set[tuple[str, str]]:
    """Release 0.4 took them after it had made the agents."""
    cell.sources.make_importable()
    open_arena(cell.settings, cell.read).check_population()
    return _old_digests(cell, _SpelledOut)


def _own_code(thing: object) -> object:
    if isinstance(thing, type):
        return [(k, _own_code(v)) for k, v in vars(thing).items() if k[:2] != "__" or callable(v)]
    code = getattr(thing, "__code__", thing)
    if isinstance(code, CodeType):
        return code.co_code, code.co_names, [*map(_own_code, code.co_consts)]
    if isinstance(thing, list | tuple):
        return [*map(_own_code, thing)]
    return thing if isinstance(thing, str | int | float) else type(thing).__name__
