"""A different kind of agent for each coalition."""

import numpy as np

from csl_agents.behaviour import Behaviour
from csl_env.arrays import Array, Floats, Ints
from csl_env.envs.layouts import Layout
from csl_env.games import Seats
from csl_env.games.rules import Outcome


class Mix(Behaviour):
    """Coalitions, in order of their lowest member, take the parts in turn."""

    def __init__(self, parts: list[Behaviour]) -> None:
        self.parts = parts
        self.learns = any(part.learns for part in parts)

    def start(self, layout: Layout, rng: np.random.Generator) -> None:
        super().start(layout, rng)
        for part, own_rng in zip(self.parts, rng.spawn(len(self.parts)), strict=True):
            part.start(layout, own_rng)

    def choose(self, seats: Seats) -> Ints:
        owners = seats.structure.labels[seats.agents] % len(self.parts)
        moves = np.array([part.choose(seats) for part in self.parts])
        return np.take_along_axis(moves, owners[None], axis=0)[0]

    def act(self, seats: Seats, observations: Floats) -> Array:
        owners = seats.structure.labels % len(self.parts)
        actions = np.array([part.act(seats, observations) for part in self.parts])
        return actions[owners, np.arange(len(owners))]

    def learn(self, outcome: Outcome) -> None:
        for part in self.parts:
            part.learn(outcome)

    def forget(self) -> None:
        for part in self.parts:
            part.forget()
