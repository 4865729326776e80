"""The render modes of the environments."""

import numpy as np

from csl_env.arrays import Array
from csl_env.checks import one_of
from csl_env.drawing.scene import Scene

RENDER_MODES = ["ansi", "human", "rgb_array"]


def checked_render_mode(mode: str | None) -> str | None:
    return mode and one_of("render_mode", mode, RENDER_MODES)


def render(scene: Scene, mode: str) -> str | Array | None:
    if mode == "rgb_array":
        from csl_env.drawing.picture import draw  # Pillow is slow to load

        return np.array(draw(scene))
    if mode == "ansi":
        return scene.text()
    print(scene.text())
    return None
