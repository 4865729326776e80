"""The one place where observations, spaces, masks and actions pass to and from a user's agent.

Either side may write into what it has handed over, as wrappers and policies that reuse a buffer do.
So everything that crosses is a copy.
"""

from copy import copy, deepcopy

import numpy as np
from gymnasium import spaces

from csl_agents.agent import Agent, Step
from csl_env.support.arrays import Bools
from csl_env.support.checks import doubt
from csl_env.support.masks import allows, find_mask
from csl_env.support.steps import Action, Observation, Space

_NUMBERS = (int, float, np.generic)
_PLAIN = frozenset({bool, int, float, str})


def copied(value: Observation | Action) -> Observation | Action:
    """A copy of an observation, an action or an info that shares no array with it."""
    if isinstance(value, np.ndarray):
        return value.copy()
    if isinstance(value, _NUMBERS):
        return value
    if type(value) is dict:
        if _PLAIN.issuperset(map(type, value.values())):  # as most infos are
            return value.copy()
        return {key: copied(each) for key, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(copied, value))
    if isinstance(value, dict):
        return deepcopy(value)
    return value.clone() if hasattr(value, "clone") else value  # a tensor


def own_space(space: Space, rng: np.random.Generator) -> Space:
    """An agent's own copy of a space, whose `sample()` follows the run's seed."""
    own = deepcopy(space) if isinstance(space, spaces.Dict | spaces.Tuple) else copy(space)
    own.seed(int(rng.integers(2**31 if isinstance(own, spaces.Dict | spaces.Tuple) else 2**63)))
    return own


def introduced(agent: Agent, given: dict[str, object]) -> Agent:
    """The agent, with the attributes that `Agent` promises."""
    for name, value in given.items():
        setattr(agent, name, value)
    return agent


def takes_steps(kind: type[Agent]) -> bool:
    return kind.learn_from is not Agent.learn_from


class Boundary:
    """Stands between one agent and the environment, and keeps the agent's last turn."""

    def __init__(self, agent: Agent, action_space: Space, label: str) -> None:
        self.agent, self._action_space, self._label = agent, action_space, label
        self._takes_steps = takes_steps(type(agent))
        self._mask: Bools | None = None
        self._observation: object = None
        self._action: object = None

    def show(self, observation: object, info: object = None) -> Observation:
        """The agent's own copy of the observation. It is given any mask, too."""
        had_mask = self._mask is not None
        self._mask = find_mask(observation, info, self._action_space)
        if had_mask or self._mask is not None:
            self.agent.action_mask = copied(self._mask)
        self._observation = copied(observation)
        return self._observation

    def take(self, action: Action) -> Action:
        """The environment's own copy of the agent's action."""
        self._action = action
        if self._mask is not None and not allows(self._mask, action, self._action_space).all():
            doubt(
                f"the population {self._label} plays actions that the mask forbids. An Agent finds "
                "the mask in self.action_mask"
            )
        return copied(action)

    def tell_reward(self, reward: float) -> None:
        self.agent.learn(self._observation, self._action, reward)

    def tell_step(
        self, reward: float, following: object, terminated: bool, truncated: bool, info: object
    ) -> None:
        """`following` is the next observation. If there is none, the last one stands in for it."""
        if not self._takes_steps:
            self.tell_reward(reward)
            return
        following = copied(self._observation if following is None else following)
        ending = bool(terminated), bool(truncated)
        turn = self._observation, self._action, reward
        self.agent.learn_from(Step(*turn, following, *ending, copied(info)))
