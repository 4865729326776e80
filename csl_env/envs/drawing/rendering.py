"""The render modes of the environments."""

import numpy as np

from csl_env.envs.drawing.scene import Scene
from csl_env.support.arrays import Array


def render(scene: Scene, mode: str) -> str | Array | None:
    if mode == "rgb_array":
        from csl_env.envs.drawing.picture import draw  # Pillow is slow to load

        return np.array(draw(scene))
    if mode == "ansi":
        return scene.text()
    print(scene.text())
    return None
