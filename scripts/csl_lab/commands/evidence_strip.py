"""A designer's evidence for each pair, drawn under the frames of an animation."""

from collections.abc import Sequence

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image, ImageDraw

from csl_env.support.arrays import Bools, Floats

HEIGHT, DPI = 200, 100


def with_evidence(
    frames: Sequence[Image.Image],
    games: Sequence[int],
    evidence: Floats,
    allied: Bools,
    threshold: float,
) -> list[Image.Image]:
    """`evidence` has a row for each frame and a column for each pair. The plot is drawn once, and
    each frame uncovers it up to its own game."""
    width, top = frames[0].size
    figure = Figure(figsize=(width / DPI, HEIGHT / DPI), dpi=DPI, layout="constrained")
    axes = figure.subplots()
    for who, pairs, colour in (("strangers", ~allied, "#999999"), ("allies", allied, "#0072B2")):
        for line in axes.plot(games, evidence[:, pairs], color=colour, linewidth=0.7)[:1]:
            line.set_label(who)
    axes.axhline(threshold, color="#D55E00", linestyle="--", label="a proof")
    axes.set(yscale="log", xlabel="games", ylabel="evidence", ylim=(0.03, 5 * threshold))
    axes.set_xlim(0, games[-1])
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right upper", frameon=False, fontsize=8)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    plot, box, joined = Image.fromarray(np.asarray(canvas.buffer_rgba())), axes.bbox, []
    for frame, game in zip(frames, games, strict=True):
        whole = Image.new("RGB", (width, top + HEIGHT), "white")
        joined.append(whole)
        whole.paste(frame)
        whole.paste(plot, (0, top))
        left = box.x0 + box.width * game / games[-1] + 2
        if left < box.x1:
            corners = left, top + HEIGHT - box.y1, box.x1, top + HEIGHT - box.y0 - 2
            ImageDraw.Draw(whole).rectangle(corners, "white")
    return joined
