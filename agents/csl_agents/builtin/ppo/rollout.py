"""The steps that one agent has taken since its last update."""

import numpy as np

from csl_env.support.arrays import Bools, Floats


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

    def credit(
        self, values: Floats, following: Floats, discount: float, gae_lambda: float
    ) -> tuple[Floats, Floats]:
        """The critic's targets, and generalised advantage estimates (Schulman and others, 2016)."""
        surprises = self.rewards + discount * following * ~self.terminated - values
        advantages = sums_ahead(surprises, self.terminated | self.truncated, discount * gae_lambda)
        return advantages + values, advantages


def sums_ahead(terms: Floats, last: Bools, decay: float) -> Floats:
    """For each row, the decaying sum of the terms from there to the next row that is `last`."""
    sums, carried, ahead = terms.tolist(), (decay * ~last).tolist(), 0.0
    for row in reversed(range(len(sums))):
        sums[row] = ahead = sums[row] + carried[row] * ahead
    return np.array(sums)
