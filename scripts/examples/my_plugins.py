"""A gadget, a population and a designer of your own. From this folder:

csl learn --gadget my_plugins:STAG_HUNT --population my_plugins:Sleepy:naps=0.1 \\
    --designer my_plugins:Patient:tries=4
csl study my_study.toml --out out
"""

from collections.abc import Generator
from typing import Any

import numpy as np

import csl_agents
import csl_env

# Action 0 hunts hare. Action 1 hunts stag, which pays only if both do.
STAG_HUNT = csl_env.Gadget([[(2, 2), (2, 0)], [(0, 2), (3, 3)]])


class Sleepy(csl_agents.Policy):
    """Hunts stag with every ally, unless it sleeps through the game."""

    def __init__(self, naps: float = 0.1) -> None:
        self.naps = naps

    def __call__(self, observation: np.ndarray) -> np.ndarray:
        _playing, _second, ally, _directed = observation.reshape(-1, 4).T
        return ally.astype(int) * (self.rng.random() >= self.naps)


class Patient(csl_env.Designer):
    """Tries each agent against one member of each known coalition, several times."""

    fits = ("normal-form", "congestion")

    def __init__(self, tries: int = 3) -> None:
        self.tries = tries

    def plan(self) -> Generator[Any, bool, None]:
        founders: list[int] = []
        for agent in range(self.n_agents):
            for founder in founders * self.tries:
                if (yield self.probe(agent, [founder])):
                    self.merge(founder, agent)
                    break
            else:
                founders.append(agent)
