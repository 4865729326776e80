"""The report of a wrapper's record: its answer, and each pair's weight over time."""

from pathlib import Path

import numpy as np

from csl_env.designers import price_lists_of
from csl_env.designers.price_lists.evidence import Sums
from csl_env.envs.drawing.scene import format_groups
from csl_env.model.structure import CoalitionStructure
from csl_env.outside.record.ledger import DAMAGE, Ledger, read_settings
from csl_env.support.checks import printable
from csl_env.support.storage import JsonObject
from csl_lab.report.html import drawing, part, write_page
from csl_lab.report.record_figures import Courses, pictures_of

MOST_AGENTS = 30  # among whom every pair is shown
MOST_POINTS, MOST_NUMBERS = 400, 10**6  # of a course, and in all of them


class Timeline:
    """A ledger, trial by trial."""

    def __init__(self, folder: Path) -> None:
        self.settings = read_settings(folder)
        self.names = [*map(printable, self.settings["agents"])]
        self.labels = np.arange(len(self.names))
        self.status, self.reason, self.played = "running", None, 0
        self.lists = price_lists_of(self.settings)
        self._totals = Sums.zeros(len(self.lists.scales) if self.lists else 0, len(self.names))
        self._points: list[tuple[int, Sums]] = []
        self._scored, self._stride = 0, 1
        ledger = Ledger(folder)
        for entry in ledger.read():
            try:
                self._hear(entry)
            except DAMAGE as error:
                raise ledger.damaged(error) from None

    def _hear(self, entry: JsonObject) -> None:
        if "scores" in entry:
            self._totals, self._until = self._totals.plus(entry["scores"]), entry["scores"]["until"]
            if self._scored % self._stride == 0:
                self._points.append((self._until, self._totals))
            if len(self._points) > max(
                2, min(MOST_POINTS, MOST_NUMBERS // self._totals.gifts.size)
            ):
                self._points, self._stride = self._points[::2], 2 * self._stride
            self._scored += 1
        if "status" in entry:
            self.status, self.reason = entry["status"], entry["reason"]
            self.labels, self.played = np.array(entry["labels"]), entry["games"]

    def courses(self) -> Courses | None:
        if not (self.lists and self._points):
            return None
        points = dict([*self._points, (self._until, self._totals)])
        bounds = map(self.lists.bounds, points.values())
        shown = np.array([[*each.intervals, each.evidence] for each in bounds])
        weight, low, high, evidence = shown[..., :MOST_AGENTS, :MOST_AGENTS].swapaxes(0, 1)
        return Courses(self.names[:MOST_AGENTS], list(points), weight, low, high, evidence)


def write(folder: Path) -> Path:
    history = Timeline(folder)
    names, courses = history.names, history.courses()
    groups = CoalitionStructure.from_labels(history.labels).groups
    notes = [
        f"Status: {history.status}" + (f": {history.reason}." if history.reason else "."),
        f"Estimate: {format_groups([[names[agent] for agent in group] for group in groups])}",
    ]
    rows: list[list[object]] = []
    if courses and history.lists:
        notes += history.lists.claims(is_done=history.status == "done").values()
        last = courses.weight[-1], courses.low[-1], courses.high[-1], courses.evidence[-1]
        rows = [
            [names[y], names[x], *(_number(each.item(y, x)) for each in last)]
            for y, x in courses.pairs()
        ]
    if len(names) > MOST_AGENTS:
        notes.append(f"Only the pairs among the first {MOST_AGENTS} agents are shown.")
    table = ["agent", "other", "weight", "low", "high", "evidence"], rows
    with drawing():
        pictures = pictures_of(courses) if courses and rows else []
        parts = [part(folder, "The pairs", notes, pictures, table, "pairs")]
    return write_page(folder, "record.html.jinja", history=history, parts=parts)


def _number(value: float) -> float | str:
    return "" if np.isnan(value) else round(value, 3)
