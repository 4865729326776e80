"""What the author of an agent writes."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from csl_env.support.arrays import Bools, Floats, Ints
from csl_env.support.steps import Action, Info, Observation, Space


class Step(NamedTuple):
    """One agent's whole transition, as Gymnasium defines its parts. The reward is the shared
    one."""

    observation: Observation
    action: Action
    reward: float
    next_observation: Observation
    terminated: bool
    truncated: bool
    info: Info


class Agent:
    """One agent. Subclass it, and give the class as a population: each agent gets its own object.

    Options are the arguments of `__init__`. By then the object already has the attributes below.

    Attributes:
        needs_history: A subclass that sets this gets the history appended to its observations.
        name: The agent's name in the environment, such as `agent_3`.
        rng: Its own NumPy generator, which the run's seed decides.
        observation_space: Its own observation space.
        action_space: Its own action space, which is seeded too.
        fields: In our games, the places of each named part of an unwrapped observation.
        action_mask: During `act`, a bool for each action that says whether it is allowed, if the
            environment gives a mask. The parts of a MultiDiscrete action follow each other.

    Example:
        >>> import csl_lab
        >>> class Loyal(Agent):
        ...     def act(self, observation):
        ...         return int(observation[self.fields["ally"]].item())
        >>> csl_lab.learn(game="graphical", population=Loyal, coalitions=[[0, 2], [1]])["estimate"]
        [[0, 2], [1]]
    """

    needs_history: ClassVar[bool] = False

    name: str
    rng: np.random.Generator
    observation_space: Space
    action_space: Space
    fields: Mapping[str, Ints]
    action_mask: Bools | None = None

    def act(self, observation: Observation) -> Action:
        """Return the action for this observation, as in the environment."""
        raise NotImplementedError(f"{type(self).__name__} has no method act(observation)")

    def learn(self, observation: Observation, action: Action, reward: float) -> None:
        """Learn from the shared reward for an action. That of a run's last game includes the
        fine."""

    def learn_from(self, step: Step) -> None:
        """Learn from a whole transition. By default, this calls `learn`.

        The step has the `observation`, `action`, `reward`, `next_observation`, `terminated`,
        `truncated` and `info`.
        """
        self.learn(step.observation, step.action, step.reward)

    def reset(self) -> None:
        """Get ready for a new run. This is called once, before its warm-up."""


class Policy:
    """One rule that all agents follow. Options are the arguments of `__init__`.

    One object serves all agents, so whatever it remembers is shared among strangers. For agents
    with a memory, subclass `Agent`.

    Attributes:
        rng: A NumPy generator, which the run's seed decides.
    """

    rng: np.random.Generator

    def __call__(self, observation: Floats) -> Action:
        """Return one agent's action for its observation, as in the environment."""
        raise NotImplementedError
