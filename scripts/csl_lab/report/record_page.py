"""The report of a wrapper's record: its answer, and the evidence for each pair over time."""

from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from csl_env.arrays import Floats
from csl_env.drawing.scene import format_groups
from csl_env.outside.price_lists.designer import GIFT_AT_LEAST
from csl_env.outside.price_lists.evidence import Bounds, Scores
from csl_env.outside.record.ledger import Ledger, read_settings
from csl_env.structure import CoalitionStructure
from csl_lab.report.html import drawing, part, write_page
from csl_lab.report.style import COLOURS, Picture

MOST_AGENTS = 30  # among whom every pair is drawn
MOST_NAMED = 12  # pairs in a legend


class History:
    """A ledger, trial by trial. A pair's course ends when its agents are in one group."""

    def __init__(self, folder: Path) -> None:
        self.settings = read_settings(folder)
        self.names: list[str] = self.settings["agents"]
        self.labels = np.arange(len(self.names))
        self.status, self.reason, self.played = "running", None, 0
        self.games: list[int] = []
        self._courses: list[Floats] = []
        totals, ledger = Scores.zeros(len(self.names)), Ledger(folder)
        for entry in ledger.read():
            try:
                if "scores" in entry:
                    totals = totals.plus(Scores.from_json(entry["scores"]))
                    self._add_point(totals, entry["games"])
                if "status" in entry:
                    self.status, self.reason = entry["status"], entry["reason"]
                    self.labels, self.played = np.array(entry["labels"]), entry["games"]
            except (KeyError, TypeError, ValueError) as error:
                raise ledger.damaged(error) from None

    def courses(self) -> dict[tuple[int, int], Floats]:
        """By chooser and receiver, a row with the evidence and the highest weight of each trial."""
        courses = np.array(self._courses)
        pairs = np.ndindex(courses.shape[2:]) if self._courses else ()
        return {(y, x): courses[:, :, y, x] for y, x in pairs if x != y}

    def _add_point(self, totals: Scores, games: int) -> None:
        bounds = Bounds(totals, self.settings["confidence"], GIFT_AT_LEAST / self.settings["least"])
        is_open = self.labels[:, None] != self.labels
        point = np.where(is_open, [bounds.evidence, bounds.highest_weights], np.nan)
        self._courses.append(point[:, :MOST_AGENTS, :MOST_AGENTS])
        self.games.append(games)


def write(folder: Path) -> Path:
    history = History(folder)
    names, courses = history.names, history.courses()
    groups = CoalitionStructure.from_labels(history.labels).groups
    notes = [
        f"Status: {history.status}" + (f": {history.reason}." if history.reason else "."),
        f"Estimate: {format_groups([[names[agent] for agent in group] for group in groups])}",
    ]
    if len(names) > MOST_AGENTS:
        notes.append(f"Only the pairs among the first {MOST_AGENTS} agents are shown.")
    rows: list[list[object]] = []
    for (y, x), course in courses.items():
        for evidence, highest in course[~np.isnan(course[:, 0])][-1:]:
            rows.append([names[y], names[x], f"{evidence:.2f}", f"{highest:.3f}"])
    table = ["chooser", "receiver", "evidence", "highest weight"], rows
    caption = (
        "Each line is one chooser's regard for one receiver. Evidence above 1 joins the two, and a "
        "bound below the dashed line clears them."
    )
    with drawing():
        pictures = [Picture("evidence", _figure(history), caption)] if courses else []
        parts = [part(folder, "The pairs", notes, pictures, table, "pairs")]
    return write_page(folder, "record.html.jinja", history=history, parts=parts)


def _figure(history: History) -> Figure:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    joining, clearing = figure.subplots(1, 2, sharex=True)
    courses, least = history.courses(), history.settings["least"]
    colours, lines = cycle(COLOURS[:6]), dict[str, Line2D]()
    for (y, x), course in courses.items():
        is_joined = history.labels[y] == history.labels[x]
        if len(courses) <= MOST_NAMED:
            label, colour = f"{history.names[y][:20]} \u2192 {history.names[x][:20]}", next(colours)
        else:
            label, colour = ("joined", COLOURS[0]) if is_joined else ("apart", COLOURS[7])
        look = {"color": colour, "linestyle": "-" if len(lines) < 6 else ":", "linewidth": 1}
        [lines[label]] = joining.plot(history.games, course[:, 0], **look)
        clearing.plot(history.games, course[:, 1], **look)
    joining.axhline(1, color="black", linestyle="--", linewidth=0.8)
    joining.set(xlabel="games", ylabel="evidence that the weight is not 0")
    clearing.axhline(least, color="black", linestyle="--", linewidth=0.8)
    clearing.set(xlabel="games", ylabel="upper bound on the weight", ylim=(0, 6 * least))
    figure.legend(lines.values(), lines, loc="outside right upper")
    return figure
