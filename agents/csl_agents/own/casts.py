"""Casts: what makes an `Agent` for each name, and asks those agents for their actions."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from csl_agents.agent import Agent, Policy
from csl_agents.behaviour import EnvInfo
from csl_agents.own.fit import Expectation
from csl_env.checks import InputError
from csl_env.engine import Run


class Cast:
    learns = False
    speaks_for_all = False  # whether it is also asked for agents whose moves do not count

    def start(self, env_info: EnvInfo, rng: np.random.Generator) -> Expectation:
        """Check what can be checked before the first game, and say what the agents expect."""
        return Expectation()

    def hire(self, given: dict[str, Any]) -> Agent:
        """An agent who has the `given` attributes."""
        raise NotImplementedError

    def join(self, run: Run) -> None:
        """The next games are this run's."""

    def ask(self, agents: Sequence[Any], observations: Sequence[Any]) -> Sequence[Any]:
        return [agent.act(seen) for agent, seen in zip(agents, observations, strict=True)]

    def files(self) -> list[Path]:
        """Those that decide its play."""
        return []

    def usage(self) -> dict[str, int]:
        return {}


def introduced(agent: Agent, given: dict[str, Any]) -> Agent:
    for name, value in given.items():
        setattr(agent, name, value)
    return agent


class OwnClass(Cast):
    """An object of the user's class for each agent."""

    def __init__(self, kind: type[Agent], /, *arguments: Any, **options: Any) -> None:
        self._kind, self._arguments, self._options = kind, arguments, options
        self.learns = kind.learn is not Agent.learn

    def start(self, env_info: EnvInfo, rng: np.random.Generator) -> Expectation:
        return Expectation(self._kind.__name__, history=self._kind.needs_history)

    def hire(self, given: dict[str, Any]) -> Agent:
        agent = introduced(self._kind.__new__(self._kind), given)  # so that __init__ can use them
        self._kind.__init__(agent, *self._arguments, **self._options)
        return agent


class OneObject(OwnClass):
    """The user's own object, which keeps what it learns."""

    def __init__(self, agent: Agent) -> None:
        super().__init__(type(agent))
        self._agent = agent

    def start(self, env_info: EnvInfo, rng: np.random.Generator) -> Expectation:
        if len(env_info.agents) > 1:
            raise InputError(
                f"an object of {self._kind.__name__} is one agent, and cannot play "
                f"{len(env_info.agents)}. Give the class, or a dictionary with an object for each "
                'agent: {"agent_0": ..., "others": ...}'
            )
        return super().start(env_info, rng)

    def hire(self, given: dict[str, Any]) -> Agent:
        return introduced(self._agent, given)


class Follower(Agent):
    def __init__(self, rule: Callable[[Any], Any]) -> None:
        self._rule = rule

    def act(self, observation: Any) -> Any:
        return self._rule(observation)


class OneFunction(Cast):
    """Every agent applies the same function, or `Policy`, to its own observation."""

    speaks_for_all = True  # its calls share one random stream, which the structure must not shift

    def __init__(self, rule: Callable[[Any], Any]) -> None:
        self._rule = rule

    def start(self, env_info: EnvInfo, rng: np.random.Generator) -> Expectation:
        self._rng = rng
        self._lend_rng()
        return Expectation()

    def hire(self, given: dict[str, Any]) -> Agent:
        return introduced(Follower(self._rule), given)

    def ask(self, agents: Sequence[Any], observations: Sequence[Any]) -> Sequence[Any]:
        self._lend_rng()  # another population may have the same object
        return super().ask(agents, observations)

    def _lend_rng(self) -> None:
        if isinstance(self._rule, Policy):
            self._rule.rng = self._rng
