"""What the author of an agent writes."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from csl_env.arrays import Floats, Ints


class Agent:
    """One agent. Subclass it, and give the class as a population: each agent gets its own object.

    Options are the arguments of `__init__`. By then the object already has its `name`, such as
    `agent_3`, its own seeded `rng`, its `observation_space`, its `action_space`, and the `fields`
    that say where each part of an unwrapped observation is. A subclass that sets
    `needs_history = True` gets the history appended to its observations.
    """

    needs_history: ClassVar[bool] = False

    name: str
    rng: np.random.Generator
    observation_space: spaces.Space[Any]
    action_space: spaces.Space[Any]
    fields: Mapping[str, Ints]

    def act(self, observation: Any) -> Any:
        """The action for this observation, as in the environment."""
        raise NotImplementedError(f"{type(self).__name__} has no method act(observation)")

    def learn(self, observation: Any, action: Any, reward: float) -> None:
        """Called after each game with the shared reward. The last one includes the fine."""

    def reset(self) -> None:
        """Called when a new run begins, before its warm-up."""


class Policy:
    """One rule that all agents follow, with options (in `__init__`) and a seeded `rng`."""

    rng: np.random.Generator

    def __call__(self, observation: Floats) -> Any:
        """One agent's action for its observation, as in the environment."""
        raise NotImplementedError
