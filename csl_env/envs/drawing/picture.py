"""Draws a scene: the game on the left, the estimate and the truth beside it."""

import math
from dataclasses import replace

import numpy as np
from PIL import Image, ImageDraw

from csl_env.envs.drawing.lettering import lettering
from csl_env.envs.drawing.scene import Scene
from csl_env.model.structure import CoalitionStructure
from csl_env.support.arrays import Floats

PANEL, HEIGHT = 240, 288
OVERSAMPLING = 2  # Pillow does not smooth its lines, so draw large and shrink
MAX_LABELLED, MAX_LINES = 30, 2000
KEY_ROW, KEY_SIZE = 18, 12
# The colour-blind-safe palette of Okabe and Ito. Allies are also joined by lines.
GROUP_COLOURS = ("#56B4E9", "#E69F00", "#009E73", "#CC79A7", "#F0E442", "#0072B2")
DEVIATED, IDLE, INK, LINE = "#D55E00", "#E4E4E4", "#222222", "#888888"


def draw(scene: Scene) -> Image.Image:
    """Names that do not fit into the circles are numbered, with a key below."""
    key = []
    if not all(len(name) <= 2 and name.isascii() for name in scene.names):
        key = list(scene.names) if len(scene.names) <= MAX_LABELLED else []
    if key:
        scene = replace(scene, names=[str(number + 1) for number in range(len(key))])
    structures = {"Estimate": scene.estimate, scene.truth_title: scene.truth}
    shown = {title: each for title, each in structures.items() if each is not None}
    key_rows = -(-len(key) // (1 + len(shown)))
    size = (PANEL * (1 + len(shown)), HEIGHT + KEY_ROW * key_rows)
    image = Image.new("RGB", (size[0] * OVERSAMPLING, size[1] * OVERSAMPLING), "white")
    canvas = ImageDraw.Draw(image)
    _draw_game(_Panel(canvas, 0, scene))
    for column, (title, structure) in enumerate(shown.items(), 1):
        _draw_structure(_Panel(canvas, column, scene), title, structure)
    for number, name in enumerate(key):
        column, row = divmod(number, key_rows)
        corner = np.array([PANEL * column + 12, HEIGHT + KEY_ROW * row])
        _write(canvas, corner, f"{number + 1}  {name}", KEY_SIZE, "la")
    return image.resize(size, Image.Resampling.LANCZOS)


def _write(
    canvas: ImageDraw.ImageDraw, point: Floats, words: str, size: float, anchor: str
) -> None:
    """Text that is wider than a panel loses its middle: names tend to differ at their ends."""
    whole, font = lettering(words, size * OVERSAMPLING)
    text, kept = whole, min(len(whole) // 2, PANEL // 4)
    while font.getlength(text) > (PANEL - 16) * OVERSAMPLING:
        kept -= 1
        text = f"{whole[:kept]}\u2026{whole[len(whole) - kept :]}"
    canvas.text(tuple(point * OVERSAMPLING), text, INK, font, anchor=anchor)


class _Panel:
    """The agents on a circle, with a title above and a note below."""

    def __init__(self, canvas: ImageDraw.ImageDraw, column: int, scene: Scene) -> None:
        self.canvas, self.scene = canvas, scene
        n = scene.truth.n_agents
        angles = 2 * math.pi * np.arange(n) / n
        self.centre = np.array([PANEL * (column + 0.5), HEIGHT / 2])
        self.points = self.centre + 92 * np.column_stack([np.sin(angles), -np.cos(angles)])
        self.radius = float(np.clip(250 / n, 1.5, 15))

    def text(self, point: Floats, words: str, size: float) -> None:
        _write(self.canvas, point, words, size, "mm")

    def line(self, x: int, y: int, colour: str, dashed_start: bool = False) -> None:
        points = np.linspace(self.points[x], self.points[y], 17) * OVERSAMPLING
        pieces = [*points[:8].reshape(4, 2, 2), points[8::8]] if dashed_start else [points[::16]]
        for ends in pieces:
            self.canvas.line(ends.ravel().tolist(), colour, 2 * OVERSAMPLING)

    def finish(self, title: str, note: str, colours: list[str]) -> None:
        for point, colour, name in zip(self.points, colours, self.scene.names, strict=True):
            self.canvas.circle(tuple(point * OVERSAMPLING), self.radius * OVERSAMPLING, colour)
            if len(colours) <= MAX_LABELLED:
                self.text(point, name, min(12, self.radius))
        self.text(self.centre - (0, 126), title, 14)
        self.text(self.centre + np.array([0, 126]), note, 12)


def _draw_game(panel: _Panel) -> None:
    scene = panel.scene
    game, title = scene.game, scene.title()
    if game.stand_in:
        title += ": dashed ends are stand-ins"
    elif game.lead is not None:
        title += f": testing {scene.names[game.lead]}"
    for x, y in getattr(game, "placebos", game.pairs[:0])[:MAX_LINES].tolist():
        panel.line(x, y, IDLE)
    for x, y in game.pairs[:MAX_LINES].tolist():
        panel.line(x, y, LINE, dashed_start=game.stand_in)
    deviated = np.zeros(len(scene.names), bool) if scene.deviated is None else scene.deviated
    note = f"{deviated.sum()} deviated (red)" if deviated.any() else scene.describe_play()
    panel.finish(title, note, [DEVIATED if left else IDLE for left in deviated])


def _draw_structure(panel: _Panel, title: str, structure: CoalitionStructure) -> None:
    colours = [IDLE] * structure.n_agents
    for group in structure.groups:
        if len(group) > 1:
            # By the true coalition, so that a right estimate looks like the truth.
            colour = GROUP_COLOURS[panel.scene.truth.labels[group[0]] % len(GROUP_COLOURS)]
            for x, y in zip(group, group[1:] + group[:1], strict=True):
                colours[x] = colour
                panel.line(x, y, colour)
    panel.finish(title, f"coalitions: {len(structure.groups)}", colours)
