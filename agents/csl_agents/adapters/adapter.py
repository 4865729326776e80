"""Plays `Agent`s: shows each its observation, takes its action, and tells it its reward."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from csl_agents.adapters.spaces import Expectation, TacticAdapter, adapt
from csl_agents.agent import Agent
from csl_agents.behaviour import Behaviour, EnvInfo, listed
from csl_env.arrays import Array, Ints
from csl_env.checks import MisfitError
from csl_env.engine import Run
from csl_env.envs.layouts import agent_name
from csl_env.envs.views import Fields
from csl_env.games.game import Outcome, Seats


class AgentAdapter(Behaviour):
    """A subclass says what its agents expect, makes them, and may ask many of them at once."""

    asks_everyone = False  # even the agents whose moves do not count
    hears_rewards = False  # even though it does not learn

    @property
    def knows(self) -> set[str]:
        return set(self.rules.observe)

    def prepare(self) -> Expectation:
        """Check what can be checked before the first game."""
        return Expectation()

    def make_agent(self, given: dict[str, Any]) -> Agent:
        """An agent who has the `given` attributes."""
        raise NotImplementedError

    def ask(self, agents: Sequence[Any], observations: Sequence[Any]) -> Sequence[Any]:
        return [_kept(agent.act(seen)) for agent, seen in zip(agents, observations, strict=True)]

    def start(self, env_info: EnvInfo, rng: np.random.Generator) -> None:
        super().start(env_info, rng)
        self._spaces = spaces = adapt(self.prepare(), env_info)
        if isinstance(spaces, TacticAdapter):
            self.require_whole_coalitions()
        if spaces.shows_history and "allies" not in self.rules.observe:
            raise MisfitError(
                f"{self.label} takes the history, which reveals allies: add allies to observe"
            )
        self._actions_are_wrapped = env_info.action_space != self.layout.action_space
        self._agents, numbers = {}, env_info.agents.tolist()
        for number, own_rng in zip(numbers, rng.spawn(len(numbers)), strict=True):
            given = {"name": agent_name(number), "rng": own_rng, "fields": spaces.fields}
            for name in ("observation_space", "action_space"):
                # An agent's own copy, so that `sample()` follows the run's seed.
                given[name] = space = copy(getattr(spaces, name))
                space.seed(int(own_rng.integers(2**63)))
            self._agents[number] = self.make_agent(given)

    def reset(self) -> None:
        for agent in self._agents.values():
            agent.reset()

    def join(self, run: Run, agents: Ints) -> None:
        super().join(run, agents)
        self._spaces.join(run)

    def moves(self, seats: Seats) -> Array:
        actions = self._answers(seats, list(self.layout.observations(seats, self.run.memory)))
        return self.layout.moves(seats, self.layout.stack(actions))

    def actions(self, seats: Seats, observations: Sequence[Any]) -> Sequence[Any]:
        actions = self._answers(seats, observations)
        return actions if self._actions_are_wrapped else listed(self.layout.stack(actions))

    def learn(self, outcome: Outcome) -> None:
        if self.learns or self.hears_rewards:
            self.hear(outcome.rewards.tolist())

    def hear(self, rewards: Sequence[float]) -> None:
        """Each agent's reward for its last action."""
        for number, observation, action in zip(*self._last, strict=True):
            self._agents[number].learn(observation, action, rewards[number])

    def _answers(self, seats: Seats, observations: Sequence[Any]) -> Sequence[Any]:
        agents = self.env_info.agents if self.asks_everyone else self.playing
        asked = self._spaces.who_acts(seats, agents).tolist()
        shown = [self._spaces.show(number, observations[number]) for number in asked]
        answers = self.ask([self._agents[number] for number in asked], shown) if asked else []
        self._last = asked, shown, answers
        return self._spaces.actions(seats, asked, answers)


def _kept(action: Any) -> Any:
    """A policy may write its next action into the same array or tensor."""
    return action.clone() if hasattr(action, "clone") else copy(action)


def introduced(agent: Agent, given: dict[str, Any]) -> Agent:
    for name, value in given.items():
        # A class may be older than `fields`, and use that name for something else.
        if name != "fields" or isinstance(getattr(agent, name, value), Fields):
            setattr(agent, name, value)
    return agent
