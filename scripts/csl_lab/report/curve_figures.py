"""How often allies and strangers leave the default as a warm-up goes on."""

import textwrap
from collections.abc import Iterator

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from csl_lab.report import words
from csl_lab.report.sections import Section
from csl_lab.report.style import Picture, file_name
from csl_lab.summary import mean

COLUMNS, MAX_PANELS = 3, 12
LINES = {"allies": ("#222222", "-"), "strangers": ("#CC3311", "--")}


def learning_figures(section: Section, number: int) -> Iterator[Picture]:
    """The warm-up is the same whichever designer follows, and a longer one extends a shorter."""
    keys = [key for key in section.varying if key not in ("designer", "warm_up")]
    panels = {}
    for cell in sorted(section.cells, key=lambda cell: cell.settings["warm_up"]):
        if curves := [record["learning"] for record in cell.records if record.get("learning")]:
            panels[words.panel_title(section, cell, keys)] = curves
    if not panels:
        return
    shown = dict(list(panels.items())[:MAX_PANELS])
    columns = min(COLUMNS, len(shown))
    rows = -(-len(shown) // columns)
    figure = Figure(figsize=(1.5 + 3.1 * columns, 0.5 + 2.6 * rows), layout="constrained")
    for place, (title, curves) in enumerate(shown.items(), 1):
        axes, rounds = figure.add_subplot(rows, columns, place), curves[0]["rounds"]
        for who, (colour, dashes) in LINES.items():
            points = zip(*(curve[who] for curve in curves), strict=True)
            means = [mean([each for each in point if each is not None], 0, 1) for point in points]
            value, low, high = zip(*means, strict=True)
            axes.plot(rounds, value, dashes, color=colour, label=who * (place == 1))
            axes.fill_between(rounds, low, high, color=colour, alpha=0.15, linewidth=0)
        axes.set(title=textwrap.fill(title, 42), xlabel="rounds of warm-up", ylim=(-0.04, 1.04))
        axes.set_ylabel("choices that leave the default")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside upper center", ncols=2)
    caption = (
        f"{section.title}: how often allies and strangers leave the default during the longest "
        f"warm-up. Means over the runs, with 95% intervals. {section.fixed_text}."
    )
    if len(panels) > MAX_PANELS:
        caption += f" Only {MAX_PANELS} of {len(panels)} panels are drawn."
    yield Picture(file_name(number, section.title, "learning"), figure, caption)
