"""Plays users' agents: shows each its observation, takes its action, and tells it its reward."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from csl_agents.behaviour import Behaviour, EnvInfo, listed
from csl_agents.own.casts import Cast
from csl_agents.own.fit import fit
from csl_env.arrays import Array, Ints
from csl_env.engine import Run
from csl_env.envs.layouts import agent_name
from csl_env.games.game import Outcome, Seats


class UsersAgents(Behaviour):
    def __init__(self, cast: Cast) -> None:
        self.cast, self.learns = cast, cast.learns

    def start(self, env_info: EnvInfo, rng: np.random.Generator) -> None:
        super().start(env_info, rng)
        self._fit = fit(self.cast.start(env_info, rng), env_info)
        self._actions_are_wrapped = env_info.action_space != self.layout.action_space
        self._agents = {
            number: self.cast.hire(
                {
                    "name": agent_name(number),
                    "rng": own_rng,
                    "observation_space": _seeded(self._fit.observation_space, own_rng),
                    "action_space": _seeded(self._fit.action_space, own_rng),
                }
            )
            for number, own_rng in zip(
                env_info.agents.tolist(), rng.spawn(len(env_info.agents)), strict=True
            )
        }

    def reset(self) -> None:
        for agent in self._agents.values():
            agent.reset()

    def join(self, run: Run, agents: Ints) -> None:
        self._playing = self.env_info.agents if self.cast.speaks_for_all else agents
        self._fit.join(run)
        self.cast.join(run)

    def moves(self, seats: Seats) -> Array:
        actions = self._actions(seats, list(self.layout.observations(seats)))
        return self.layout.moves(seats, self.layout.stack(actions))

    def act(self, seats: Seats, observations: Sequence[Any]) -> Sequence[Any]:
        actions = self._actions(seats, observations)
        return actions if self._actions_are_wrapped else listed(self.layout.stack(actions))

    def learn(self, outcome: Outcome) -> None:
        if self.learns:
            rewards = outcome.rewards.tolist()
            for number, observation, action in zip(*self._last, strict=True):
                self._agents[number].learn(observation, action, rewards[number])

    def usage(self) -> dict[str, int]:
        return self.cast.usage()

    def _actions(self, seats: Seats, observations: Sequence[Any]) -> Sequence[Any]:
        asked = self._fit.who_acts(seats, self._playing).tolist()
        shown = [self._fit.show(number, observations[number]) for number in asked]
        answers = self.cast.ask([self._agents[number] for number in asked], shown) if asked else []
        self._last = asked, shown, answers
        return self._fit.actions(seats, asked, answers)


def _seeded(space: Any, rng: np.random.Generator) -> Any:
    """An agent's own copy, so that `sample()` follows the run's seed."""
    own = copy(space)
    own.seed(int(rng.integers(2**63)))
    return own
