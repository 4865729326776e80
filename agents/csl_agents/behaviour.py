"""What every kind of agent has in common."""

import numpy as np

from csl_env.arrays import Array, Floats, Ints
from csl_env.engine import Run
from csl_env.envs.layouts import Layout
from csl_env.games import Seats
from csl_env.games.rules import Outcome


class Behaviour:
    """Chooses a move for every seat of a game. Options are the arguments of `__init__`."""

    learns = False

    def start(self, layout: Layout, rng: np.random.Generator) -> None:
        self.layout = layout
        self.rules = layout.rules
        self.rng = rng

    def choose(self, seats: Seats) -> Ints:
        raise NotImplementedError

    def act(self, seats: Seats, observations: Floats) -> Array:
        """The same choice, as each agent's action in an environment."""
        return self.layout.actions(seats, self.choose(seats))

    def learn(self, outcome: Outcome) -> None:
        """Hear how the game of the last choice went; called only if `learns`."""

    def forget(self) -> None:
        """A new run begins. What was learned stays; what was remembered of the last run goes."""

    def play(self, run: Run) -> Outcome:
        """Make every agent's move in the run's next game."""
        outcome = run.play(self.choose(run.seats))
        if self.learns:
            self.learn(outcome)
        return outcome


def softmax_sample(scores: Floats, rng: np.random.Generator) -> Ints:
    """An index along the last axis, with probability proportional to exp(score)."""
    return (scores + rng.gumbel(size=scores.shape)).argmax(axis=-1)
