"""Two ways to hide from a designer that poses directed games. From this folder:

csl learn --agents 12 --designer placebo-simultaneous --population hiders:Cover:seats=4,feints=1
"""

import numpy as np

import csl_agents


class Hider(csl_agents.Agent):
    def choices(self, observation):
        """The seats in which it chooses, and those of them that are opposite an ally."""
        second, ally = (observation[self.fields[name]] > 0 for name in ("second", "ally"))
        return second, second & ally

    def feint(self, seats, probability):
        """A gift in one seat, chosen at random."""
        action = np.zeros(len(seats), dtype=int)
        if seats.any() and self.rng.random() < probability:
            action[self.rng.choice(np.flatnonzero(seats))] = 1
        return action


class Cover(Hider):
    """With enough seats it gives to its allies, or else feints. With fewer it lies low."""

    def __init__(self, seats: int = 3, feints: float = 0.7):
        self.seats, self.feints = seats, feints

    def act(self, observation):
        seats, allies = self.choices(observation)
        if seats.sum() < self.seats:
            return np.zeros(len(seats), dtype=int)
        return allies.astype(int) if allies.any() else self.feint(seats, self.feints)


class Decoy(Hider):
    """It deviates more often when no ally is there than when one is."""

    def __init__(self, feints: float = 0.5, gifts: float = 0.1):
        self.feints, self.gifts = feints, gifts

    def act(self, observation):
        seats, allies = self.choices(observation)
        if allies.any():
            return allies.astype(int) * (self.rng.random() < self.gifts)
        return self.feint(seats, self.feints)
