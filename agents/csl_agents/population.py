"""Agents who play a dictionary environment."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from csl_agents.adapters.adapter import AgentAdapter
from csl_agents.catalogue import PopulationLike, make_behaviour
from csl_env.checks import InputError, brief_list, doubt
from csl_env.envs.parallel import Step, base_env
from csl_env.envs.wrapper import DesignerWrapper


class Population:
    """Gives every agent's action. Built-in agents read the game from the environment's run, so
    no wrapper changes their play. Users' agents get the observations as they come."""

    def __init__(self, spec: PopulationLike, env: Any, seed: int | None) -> None:
        self._env, self._base = env, (base := base_env(env))
        seen = env.observation_space(first := base.possible_agents[0])
        spaces = seen, env.action_space(first)
        self._behaviour = make_behaviour(spec, base.layout, seed, spaces, base.history)
        self._players = self._behaviour.leaves()
        self._users = [each for each in self._players if isinstance(each, AgentAdapter)]
        self._shape = seen.shape
        self._run: Any = None
        self._checked = {(id(base.setup), False)}
        self._behaviour.warn_of_doubts(base.setup)
        while type(env) is DesignerWrapper:  # it is known to leave rewards alone
            env = env.env
        self._may_mishear = any(each.learns for each in self._users) and env is not env.unwrapped

    def act(self, observations: Mapping[str, Any]) -> dict[str, Any]:
        """All agents learn as soon as the game has been played, from its own rewards."""
        if self._may_mishear:
            self._may_mishear = False
            doubt(
                "after population.act(), agents learn from the game's own rewards, not from those "
                "of its wrappers. Call population.step(observations) in place of env.step()"
            )
        actions = self._actions(observations)
        self._run.report_to(self._behaviour.learn)
        return actions

    def step(self, observations: Mapping[str, Any]) -> Step:
        """Act, and return what `env.step` does. Users' agents learn from those rewards."""
        actions = self._actions(observations)
        for player in self._players:
            if player not in self._users:
                self._run.report_to(player.learn)
        step: Step = self._env.step(actions)
        for player in self._users:
            player.hear([step[1][name] for name in self._base.possible_agents])
        return step

    def _actions(self, observations: Mapping[str, Any]) -> dict[str, Any]:
        names, run = self._base.possible_agents, self._base.current_run("act")
        if bad := [name for name in names if not self._fits(observations.get(name))]:
            raise InputError(
                f"act() needs an observation of shape {self._shape} for {brief_list(bad)}"
            )
        if run is not self._run:
            self._behaviour.begin(run)
            self._run = run
        # A DesignerWrapper has a setup of its own, and a designer's prices may come late.
        if (situation := (id(run.setup), run.game.priced)) not in self._checked:
            self._checked.add(situation)
            self._behaviour.warn_of_doubts(run.setup, run.game.priced)
        actions, seen = dict.fromkeys(names), [observations[name] for name in names]
        for player in self._players:
            actions |= player.act(seen)
        return actions

    def _fits(self, observation: Any) -> bool:
        return observation is not None and self._shape in (None, np.shape(observation))


def make_population(spec: PopulationLike, env: Any, seed: int | None = None) -> Population:
    """Agents for `env`; `population.act(observations)` gives the actions for `env.step`.
    `population.step(observations)` takes that step too, so that learners hear wrapped rewards.

    `spec` is a name with options, an `Agent` subclass, a function, a `Policy` or an RLlib module.
    A list mixes these by coalition. A dictionary gives each agent its own, with `"others"` for the
    rest.
    """
    return Population(spec, env, seed)
