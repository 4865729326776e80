"""Two ways to hide from a designer: the cover rule, and a decoy. From this folder:

csl learn --agents 12 --designer placebo-simultaneous --population hiders:Decoy
csl learn --agents 12 --designer placebo-simultaneous --population hiders:Cover:seats=4,feints=1
"""

import csl_agents
from csl_agents.examples import Cover, choices, feint

__all__ = ["Cover", "Decoy"]


class Decoy(csl_agents.Agent):
    """It deviates more often when no ally is there than when one is."""

    def __init__(self, feints: float = 0.5, gifts: float = 0.1):
        self.feints, self.gifts = feints, gifts

    def act(self, observation):
        own, allies = choices(self, observation)
        if allies.any():
            return allies & (self.rng.random() < self.gifts)
        return feint(self, own, self.feints)
