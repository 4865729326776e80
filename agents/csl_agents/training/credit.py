"""How much better than expected each choice turned out."""

import numpy as np

from csl_agents.ppo.rollout import sums_ahead
from csl_agents.training.sampling import Samples
from csl_env.arrays import Floats

# The lambda of generalised advantage estimation, by the runs in a batch. The luck of a few long
# runs drowns each choice's effect, so there the critic counts for more. Nothing is discounted.
RUNS, TRACES = (32, 64), (0.8, 0.95)


def credit(samples: Samples, values: Floats) -> tuple[Floats, Floats]:
    """The critic's targets, and the advantages."""
    rewards, last = samples.rewards, samples.last
    if last.all():  # one game does not affect the next
        return rewards, rewards - values
    # An evader's returns may grow a hundredfold, so the critic works in this batch's units.
    returns = sums_ahead(rewards, last, 1)
    centre, spread = returns.mean(), returns.std() or 1
    expected = centre + spread * values
    surprises = rewards + np.roll(expected, -1) * ~last - expected
    trace = float(np.interp(last.sum(), RUNS, TRACES))
    return (returns - centre) / spread, sums_ahead(surprises, last, trace)
