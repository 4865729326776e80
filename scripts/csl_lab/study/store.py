"""A study's folder: `study.json` says what it is, and `results.jsonl` holds a line a run."""

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from csl_env.support.checks import InputError, brief_list
from csl_env.support.storage import JsonObject, read_json, write_atomically, write_json
from csl_lab.config import USUAL, told_apart, with_secrets_hidden
from csl_lab.notes import note
from csl_lab.run_result import FORMAT_VERSION, RunResult
from csl_lab.study.migration import DIGESTS_VERSION, migrated_manifest, migrated_sources
from csl_lab.study.plan import Cell, Study
from csl_lab.users_code.sources import changed

MANIFEST_FILE = "study.json"
RESULTS_FILE = "results.jsonl"
SHIPPED_FILE = "shipped.jsonl"  # the scorecard's runs that came with the package
_ALWAYS_THERE = {"format_version", "cell", "run", "status"}


def read_manifest(folder: Path) -> JsonObject:
    if not (folder / MANIFEST_FILE).exists():
        raise InputError(f"{folder} holds no study: it has no {MANIFEST_FILE}")
    manifest = read_json(folder / MANIFEST_FILE, FORMAT_VERSION)
    if missing := {"name", "built_in", "seed", "runs", "cells", "sections", "skipped"} - set(
        manifest
    ):
        raise InputError(f"{folder / MANIFEST_FILE} is damaged: it lacks {min(missing)}")
    return migrated_manifest(manifest)


def shown_cells(manifest: JsonObject) -> dict[str, JsonObject]:
    """The settings of all its combinations, past and present, of which no two look alike."""
    cells = manifest["cells"] | manifest["dropped"]
    return dict(zip(cells, told_apart(list(cells.values())), strict=True))


def claim_folder(folder: Path, study: Study) -> list[RunResult]:
    """RunResult the study in a folder that is empty or holds this study, perhaps a smaller one.
    Returns the runs that it has finished."""
    runs, finished, dropped, sources = study.runs, [], {}, {}
    if (folder / MANIFEST_FILE).exists():
        found = read_manifest(folder)
        refusal = f"{folder} holds a different study"
        if found["seed"] != study.seed:
            raise InputError(f"{refusal}: its seed is {found['seed']}, not {study.seed}")
        dropped = _dropped_cells(refusal, found, study)
        runs, sources = max(runs, found["runs"]), migrated_sources(found, study)
        finished = [result for result in read_results(folder) if result["status"] != "failed"]
        begun = {result["cell"] for result in finished}
        _require_same_sources(folder, sources, study, begun)
        sources = {key: digests for key, digests in sources.items() if key in begun}
    elif any(not entry.name.startswith(".") for entry in folder.iterdir()):
        raise InputError(f"{folder} holds other files: choose an empty or new folder")
    manifest = {
        "format_version": FORMAT_VERSION,
        "name": study.name,
        "built_in": study.built_in,
        "version": study.version,
        "seed": study.seed,
        "runs": runs,
        "sections": study.sections,
        "skipped": study.skipped,
        "cells": {key: _stored(cell) for key, cell in study.cells.items()},
        "dropped": dropped,
        "sees": {_stored(cell)["designer"]: cell.sees for cell in study.cells.values()},
        "warnings": study.warnings,
        "digests_version": DIGESTS_VERSION,
        "sources": sources
        | {key: sources.get(key, {}) | cell.sources.digests for key, cell in study.cells.items()},
    }
    write_json(folder / MANIFEST_FILE, manifest)
    if study.shipped or (folder / SHIPPED_FILE).exists():
        write_atomically(folder / SHIPPED_FILE, b"".join(map(_line, study.shipped)))
    return finished


def _stored(cell: Cell) -> JsonObject:
    return with_secrets_hidden(cell.settings.as_dict())


def _dropped_cells(refusal: str, found: JsonObject, study: Study) -> JsonObject:
    """The combinations that the study no longer has. Their runs are kept."""
    before = found.get("dropped", {}) | found["cells"]
    dropped = {key: settings for key, settings in before.items() if key not in study.cells}
    now = [*map(_stored, study.cells.values())]
    reread = [settings for settings in dropped.values() if USUAL | settings in now]
    if reread or len(dropped) == len(before):
        example = (reread or [*dropped.values()])[0]
        shown = ", ".join(f"{key}={value}" for key, value in example.items() if value)
        cause = (
            "its files have changed, or a secret option has"
            if reread
            else "this one has none of its combinations"
        )
        raise InputError(f"{refusal}: {cause} (such as {shown}). Choose another folder")
    return dropped


def _require_same_sources(folder: Path, stored: JsonObject, study: Study, begun: set[str]) -> None:
    """Only cells with finished runs count, so a plugin that always failed can be mended."""
    edited: set[str] = set()
    unknown: set[str] = set()
    for key in begun & set(study.cells):
        if key in stored:
            edited |= changed(stored[key], study.cells[key].sources)
        else:
            unknown |= set(study.cells[key].sources.digests)
    if edited:
        raise InputError(
            f"{folder} holds a different study: {brief_list(sorted(edited, reverse=True))} changed "
            "since its runs were made. Choose another folder"
        )
    if unknown:
        note(
            f"{folder} is too old to show whether these have changed: {brief_list(sorted(unknown))}"
        )


def read_results(folder: Path, name: str = RESULTS_FILE) -> Iterator[RunResult]:
    """Every whole line. A half-written last one is left out; other damage is an error."""
    path = folder / name
    if not path.exists():
        return
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if not line.strip():
                continue
            try:
                result = json.loads(line)
            except ValueError:
                if not file.read().strip():
                    return
                result = None
            if not isinstance(result, dict) or not set(result) >= _ALWAYS_THERE:
                raise InputError(
                    f"{path}, line {number} is damaged: delete it, and the study will redo that run"
                )
            if result["format_version"] != FORMAT_VERSION:
                raise InputError(
                    f"{path}, line {number} has format version {result['format_version']}, "
                    "newer than this release reads: upgrade csl-env"
                )
            yield with_secrets_hidden(result)


def _line(result: RunResult) -> bytes:
    return json.dumps(result, separators=(",", ":")).encode() + b"\n"


def rewrite_results(folder: Path, results: Iterable[RunResult]) -> None:
    write_atomically(folder / RESULTS_FILE, b"".join(map(_line, results)))


def append_results(folder: Path, results: Iterable[RunResult]) -> Iterator[RunResult]:
    """Pass each result on once it is in the file. The manifest gets the modules that it loaded."""
    manifest = read_manifest(folder)
    with (folder / RESULTS_FILE).open("ab") as file:
        for result in results:
            known, loaded = manifest["sources"][result["cell"]], result.pop("loaded", {})
            edited = [name for name in loaded if known.get(name, loaded[name]) != loaded[name]]
            if edited:
                raise InputError(f"{brief_list(edited)} changed while the study ran")
            if loaded.keys() - known:
                known |= loaded
                write_json(folder / MANIFEST_FILE, manifest)
            file.write(_line(result))
            file.flush()
            yield result
        os.fsync(file.fileno())
