"""Draws the README's figure from a folder of `csl study collusion`.

python scripts/collusion_figure.py out/collusion docs/collusion.png
"""

import json
import sys

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from csl_lab import load_results
from csl_lab.report.style import RC, colour_of, plot_series
from csl_lab.summary import mean

LINES = {"allies": "black", "strangers": "#D55E00"}


def draw_curves(axes, runs, field):
    curves = [json.loads(run[field]) for run in runs]
    for who, colour in LINES.items():
        shares = np.mean([curve[who] for curve in curves], axis=0)
        axes.plot(curves[0]["rounds"], shares, color=colour, label=who)
    axes.set(ylabel="choices to cooperate", xlim=(0, None))
    axes.legend(loc="center right" if field == "wash_out_curve" else "lower right")


def draw_accusations(axes, runs):
    lengths = sorted({run["wash_out"] for run in runs})
    for number, designer in enumerate(dict.fromkeys(run["designer"] for run in runs)):
        own = [run for run in runs if run["designer"] == designer]
        means = [mean([r["accused"] for r in own if r["wash_out"] == n], 0, 1) for n in lengths]
        series = plot_series(axes, range(len(lengths)), means, colour_of(designer), number)
        series.set_label(designer)
    axes.set_xticks(range(len(lengths)), [f"{n:,}" if n else "none" for n in lengths])
    axes.set(xlabel="rounds of wash-out", ylabel="agents who are falsely accused")
    axes.legend(loc="upper right", borderaxespad=0, handlelength=1)


if __name__ == "__main__":
    # The grid "Memory and discount" has these learners too, but sets no budget and no wash-out.
    every_run = load_results(sys.argv[1])
    runs = [run for run in every_run if run["population"] == "repeated-q" and run["max_games"]]
    washed = [run for run in runs if run["wash_out"] == 1000 and run["designer"] == "ig"]
    with matplotlib.rc_context(RC):
        figure = Figure(figsize=(9.4, 2.9), layout="constrained")
        first, second, third = panels = figure.subplots(1, 3, width_ratios=(1, 1, 1.3))
        draw_curves(first, washed, "learning")
        draw_curves(second, washed, "wash_out_curve")
        draw_accusations(third, runs)
        first.set(title="Strangers learn to collude", xlabel="rounds of warm-up")
        second.set(title="Against stand-ins, only allies go on", xlabel="rounds of wash-out")
        third.set(title="IG accuses them; a wash-out clears them")
        for axes in panels:
            axes.set_ylim(-0.04, 1.04)
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        figure.savefig(sys.argv[2], dpi=130)
