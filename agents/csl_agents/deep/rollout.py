"""The steps that one agent has taken since its last update."""

import numpy as np

from csl_agents.deep.options import Options
from csl_env.arrays import Floats


class Rollout:
    """Each array has a row for each step."""

    def __init__(self, steps: int, inputs: int, parts: int, scores: int, continuous: bool) -> None:
        self.observations = np.zeros((steps, inputs), dtype=np.float32)
        self.following = np.zeros((steps, inputs), dtype=np.float32)
        self.allowed = np.ones((steps, scores), dtype=bool)
        self.actions = np.zeros((steps, parts), dtype=np.float32 if continuous else np.int64)
        self.rewards = np.zeros(steps)
        self.terminated = np.zeros(steps, dtype=bool)
        self.truncated = np.zeros(steps, dtype=bool)

    def advantages(self, values: Floats, following: Floats, options: Options) -> Floats:
        """Generalised advantage estimates (Schulman and others, 2016).

        A trajectory breaks off at an episode's end, and where the agent was not asked for a while.
        """
        surprises = self.rewards + options.discount * following * ~self.terminated - values
        goes_on = ~(self.terminated | self.truncated)
        goes_on[:-1] &= (self.following[:-1] == self.observations[1:]).all(axis=1)
        carried = (options.discount * options.gae_lambda * goes_on).tolist()
        advantages, later = surprises.tolist(), 0.0
        for step in reversed(range(len(advantages))):
            later = advantages[step] = advantages[step] + carried[step] * later
        return np.array(advantages)
