"""A study's results, arranged for tables and figures."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from csl_env.support.specs import split_spec
from csl_env.support.storage import JsonObject
from csl_lab import loading
from csl_lab.config import USUAL
from csl_lab.findings import finding_lines
from csl_lab.notes import counted
from csl_lab.run_result import RunResult
from csl_lab.study import store
from csl_lab.summary import BRIEF, OUTCOMES, Summary

_BULKY = ("truth", "estimate", "unsettled", "confidence", "favours", "claims", "findings")
_USUAL = {**USUAL, "game": None, "population": None}  # these two are always named
RUNS_WITH_FINDINGS = 3  # of a combination, in the report

ShownTable = tuple[list[str], list[list[object]]]  # its header and its rows


@dataclass
class CellResults:
    settings: JsonObject
    summary: Summary
    results: list[RunResult]
    sees: str
    key: str = ""

    def measured(self) -> list[RunResult]:
        """The runs in which weights were found."""
        return [run for run in self.results if run.get("weights_found") is not None]


def describe(settings: JsonObject) -> str:
    return ", ".join(f"{key.replace('_', ' ')} = {value}" for key, value in settings.items())


@dataclass
class Section:
    title: str
    cells: list[CellResults]
    misfits: list[str]  # why some combinations were skipped
    labels: dict[str, dict[str, float]] = field(default_factory=dict)  # by name, then population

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

    @property
    def fined(self) -> bool:
        return any(cell.settings["fine"] for cell in self.cells)

    def table(self) -> ShownTable:
        """Means and shares come with their 95% intervals."""
        fields = {"accused": ".0%", "games": ",.0f", "chances_taken": ".0%", "gain": ",.1f"}
        fields |= {"mistake_rate": ".1%"}
        fields |= {"exposed": ".0%"} if self.fined else {}
        if any(run.get("payoff_after") is not None for c in self.cells for run in c.results):
            fields |= {"payoff_before": ".4g", "payoff_after": ".4g"}
        fields |= {"weight_error": ".3f"} if any(map(CellResults.measured, self.cells)) else {}

        def figures(summary: Summary) -> list[object]:
            means = [summary.mean(field).text(form) for field, form in fields.items()]
            return [summary.runs, *summary.outcomes(intervals=True), *means]

        return self._table(["runs", *OUTCOMES, *fields], figures)

    def findings(self) -> list[tuple[str, list[tuple[str, str]]]]:
        """A heading and the lines, for the first runs of each combination that have any."""
        listed, keys = [], self.varying or ["designer"]
        for cell in self.cells:
            setting = describe({key: cell.settings[key] for key in keys})
            for run in [r for r in cell.results if r["finding_lines"]][:RUNS_WITH_FINDINGS]:
                heading = f"{setting}, seed {run['seed']}: {run['outcome']}"
                listed.append((heading, run["finding_lines"]))
        return listed

    def brief_table(self) -> ShownTable:
        return self._table([*BRIEF], lambda summary: [*summary.brief()])

    def _table(self, header: list[str], figures: Callable[[Summary], list[object]]) -> ShownTable:
        """A row for each combination, so that none averages over a setting."""
        columns: dict[str, list[object]] = {}
        for key in self.varying:
            values = (cell.settings[key] for cell in self.cells)
            columns[key] = ["-" if value is None else value for value in values]
        for name, numbers in self.labels.items():
            populations = (cell.settings["population"] for cell in self.cells)
            columns[name] = [f"{numbers.get(each, math.nan):.12g}" for each in populations]
        if len({cell.sees for cell in self.cells}) > 1:
            columns["sees"] = [cell.sees for cell in self.cells]
        shown = [figures(cell.summary) for cell in self.cells]
        measured = zip(header, zip(*shown, strict=True), strict=True)
        listed = [*columns.items(), *(each for each in measured if set(each[1]) != {"-"})]
        listed = listed or [(header[0], tuple(row[0] for row in shown))]
        if any(cell.summary.failed for cell in self.cells):
            listed.append(("failed", [cell.summary.failed for cell in self.cells]))
        if any(cell.summary.doubted for cell in self.cells):
            listed.append(("doubted", [cell.summary.doubted for cell in self.cells]))
        rows = zip(*(cells for _, cells in listed), strict=True)
        return [name.replace("_", " ") for name, _ in listed], [*map(list, rows)]

    def doubts(self) -> list[str]:
        """Each doubt of its runs, with the count of the runs that have it."""
        counts = sum((cell.summary.doubts for cell in self.cells), Counter[str]())
        return [f"In {counted(count, 'run')}: {text}." for text, count in counts.most_common(20)]

    def side_by_side(self) -> list[list[object]]:
        """A heading, and then a row for each setting with a column for each designer."""
        keys = [key for key in self.varying if key != "designer"]
        designers = list(dict.fromkeys(cell.settings["designer"] for cell in self.cells))
        rows: dict[str, dict[str, str]] = defaultdict(dict)
        for cell in self.cells:
            label = ", ".join(_short(key, cell.settings[key], self) for key in keys)
            *outcomes, _, games = cell.summary.brief()
            rows[label][cell.settings["designer"]] = f"{'/'.join(outcomes)} {games}".replace(
                "%", ""
            )
        body = ([f"  {label}", *(row.get(d, "") for d in designers)] for label, row in rows.items())
        return [[self.title, *designers], *body]  # type: ignore[list-item]


def _short(key: str, value: str, section: Section) -> str:
    """Of a spec, only the options in which the section's specs differ."""
    if key != "population":
        return describe({key: value})
    specs = [split_spec(cell.settings[key]) for cell in section.cells]
    name, options = split_spec(value)
    own = {k: v for k, v in options.items() if any(other.get(k) != v for _, other in specs)}
    return describe(own) if all(other == name for other, _ in specs) else str(value)


@dataclass
class StudyResults:
    manifest: JsonObject
    results: list[RunResult]  # without their bulky fields
    cells: list[CellResults]
    sections: list[Section]

    def is_built_in(self, name: str) -> bool:
        return bool(self.manifest["built_in"] and self.manifest["name"] == name)


def _to_draw(result: RunResult) -> RunResult:
    """Only a combination's first run has its responses drawn, beside the truth."""
    responses = None if result["run"] else (result.get("findings") or {}).get("responses")
    return {"responses": responses, "truth": result["truth"]} if responses else {}


def load(folder: Path) -> StudyResults:
    """The runs of combinations that the study has dropped are left out."""
    manifest = store.read_manifest(folder)
    results = [
        {key: value for key, value in result.items() if key not in _BULKY}
        | {"finding_lines": finding_lines(result), **_to_draw(result)}
        for result in loading.results(folder)
        if result["cell"] in manifest["cells"]
    ]
    by_cell = defaultdict(list)
    for result in results:
        by_cell[result["cell"]].append(result)
    cells = {
        key: CellResults(
            USUAL | settings,
            Summary(by_cell[key]),
            by_cell[key],
            manifest.get("sees", {}).get(settings["designer"], "-"),
            key,
        )
        for key, settings in store.shown_cells(manifest).items()
        if key in manifest["cells"]
    }
    sections = [
        Section(
            each["title"],
            [cells[key] for key in each["cells"]],
            each.get("misfits", []),
            each.get("labels", {}),
        )
        for each in manifest["sections"]
    ]
    return StudyResults(manifest, results, list(cells.values()), sections)
