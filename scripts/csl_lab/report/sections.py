"""A study's results, arranged for tables and figures."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from csl_lab.experiment import Record
from csl_lab.study import store
from csl_lab.summary import Summary

_BULKY = ("truth", "estimate", "unsettled", "confidence")
_USUAL = {"flip": 0, "switching_cost": 0, "reward_sharing": 1, "fine": 0, "lowest_wins": False}


@dataclass
class CellResults:
    settings: dict[str, Any]
    summary: Summary


def describe(settings: dict[str, Any]) -> str:
    return ", ".join(f"{key.replace('_', ' ')} = {value}" for key, value in settings.items())


@dataclass
class Section:
    title: str
    cells: list[CellResults]

    @property
    def varying(self) -> list[str]:
        first = self.cells[0].settings
        return [key for key in first if any(c.settings[key] != first[key] for c in self.cells)]

    @property
    def fixed_text(self) -> str:
        varying, settings = self.varying, self.cells[0].settings
        return describe(
            {k: v for k, v in settings.items() if k not in varying and v != _USUAL.get(k)}
        )

    def table(self) -> tuple[list[str], list[list[object]]]:
        keys = self.varying
        header = [
            "runs",
            "exact [95%]",
            "mean games [95%]",
            "undetermined",
            "done but wrong",
            "failed",
        ]
        rows: list[list[object]] = []
        for cell in self.cells:
            s = cell.summary
            figures = [
                s.runs,
                s.exact.text(".0%"),
                s.games.text(",.0f"),
                s.undetermined,
                s.wrong,
                s.failed,
            ]
            rows.append(
                [*("-" if cell.settings[k] is None else cell.settings[k] for k in keys), *figures]
            )
        return [*(key.replace("_", " ") for key in keys), *header], rows


@dataclass
class Results:
    manifest: dict[str, Any]
    records: list[Record]  # without their bulky fields
    cells: list[CellResults]
    sections: list[Section]


def load(folder: Path) -> Results:
    manifest = store.read_manifest(folder)
    records = [
        {key: value for key, value in record.items() if key not in _BULKY}
        for record in store.read_results(folder)
    ]
    by_cell = defaultdict(list)
    for record in records:
        by_cell[record["cell"]].append(record)
    cells = {
        key: CellResults(settings, Summary(by_cell[key]))
        for key, settings in manifest["cells"].items()
    }
    sections = [
        Section(section["title"], [cells[key] for key in section["cells"]])
        for section in manifest["sections"]
    ]
    return Results(manifest, records, list(cells.values()), sections)
