"""Q-learning (Watkins, 1989), written as a user's agent could be."""

import math

import numpy as np
from gymnasium import spaces

from csl_agents.agent import Agent, Step
from csl_env.arrays import Bools
from csl_env.checks import InputError, MisfitError, real_number
from csl_env.masks import find_mask

MOST_STATES = 100_000


class TabularQ(Agent):
    """Plain Q-learning, for finite observations and Discrete actions in any environment.

    After t steps it explores with probability `exploration` x exp(-decay t). Otherwise it plays
    the first allowed action with the highest value. All values begin at `start`.
    """

    def __init__(
        self,
        learning_rate: float = 0.1,
        discount: float = 0.5,
        exploration: float = 0.1,
        decay: float = 0.0,
        start: float = 0.0,
    ) -> None:
        self.learning_rate = real_number("learning_rate", learning_rate, 0, 1)
        self.discount = real_number("discount", discount, 0, 1)
        self.exploration = real_number("exploration", exploration, 0, 1)
        self.decay = real_number("decay", decay)
        self.start = real_number("start", start, -math.inf)
        actions, seen = self.action_space, self.observation_space
        if not isinstance(actions, spaces.Discrete):
            raise MisfitError(f"tabular-q needs Discrete actions, not {actions}")
        flat = spaces.flatten_space(seen)
        if not (isinstance(flat, spaces.Box) and flat.is_bounded()):
            raise MisfitError(f"tabular-q needs finite observations, not {seen}. Try ppo")
        self._first_action, self._choices = int(actions.start), list(range(int(actions.n)))
        self.table: dict[bytes, list[float]] = {}
        self._steps = 0

    def act(self, observation: object) -> int:
        values, allowed = self._values(observation), self._allowed(self.action_mask)
        if self.rng.random() < self.exploration * math.exp(-self.decay * self._steps):
            return self._first_action + allowed[self.rng.integers(len(allowed))]
        return self._first_action + max(allowed, key=values.__getitem__)

    def learn_from(self, step: Step) -> None:
        target = step.reward
        if not step.terminated:
            following = self._values(step.next_observation)
            mask = find_mask(step.next_observation, step.info, self.action_space)
            best = max(following if mask is None else (following[k] for k in self._allowed(mask)))
            target += self.discount * best
        values, choice = self._values(step.observation), step.action - self._first_action
        values[choice] += self.learning_rate * (target - values[choice])
        self._steps += 1

    def _allowed(self, mask: Bools | None) -> list[int]:
        return self._choices if mask is None or not mask.any() else np.flatnonzero(mask).tolist()

    def _values(self, observation: object) -> list[float]:
        if not isinstance(observation, np.ndarray):
            observation = np.asarray(spaces.flatten(self.observation_space, observation))
        state = observation.tobytes()
        if state not in self.table:
            if len(self.table) >= MOST_STATES:
                raise InputError(f"tabular-q has seen over {MOST_STATES:,} observations. Try ppo")
            self.table[state] = [self.start] * len(self._choices)
        return self.table[state]
