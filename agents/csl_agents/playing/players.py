"""Agents who play a dictionary environment."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from pettingzoo import ParallelEnv

from csl_agents.catalogue import PopulationLike, population_for
from csl_agents.own.adapters.adapter import AgentAdapter
from csl_agents.playing.doubts import warn_of_doubts
from csl_agents.playing.outside import InOutsideEnv
from csl_agents.population import Population, spaces_of
from csl_env.engine.run import Run
from csl_env.envs.designer_wrapper import DesignerWrapper
from csl_env.envs.parallel import base_env, find_base_env
from csl_env.outside.wrapper import coalition_wrapper_in
from csl_env.support.checks import InputError, brief_list, doubt
from csl_env.support.steps import Action, EnvStep, Infos, Observation

MISHEARD = (
    "after population.act(), agents learn from the game's own rewards, not from those of its "
    "wrappers. Call population.step(observations) in place of env.step()"
)


class InOurGames:
    """Gives every agent's action in one of our games.

    Built-in agents read the game from the environment's run, so no wrapper changes their play.
    Users' agents get the observations as they come.
    """

    def __init__(self, spec: PopulationLike, env: ParallelEnv, seed: int | None) -> None:
        self._env, self._base = env, base_env(env)
        base = self._base
        self._spaces = spaces_of(env, base.possible_agents)
        self._population = population_for(spec, base.layout, seed, self._spaces, base.history)
        players = self._population.leaves()
        self._users = [each for each in players if isinstance(each, AgentAdapter)]
        self._built_in = [each for each in players if each not in self._users]
        self._run: Run | None = None
        self._infos: Infos = {}  # of its own last step
        self._checked = {(id(base.setup), False)}
        warn_of_doubts(self._population, base.setup)
        while type(env) is DesignerWrapper:  # it is known to leave rewards alone
            env = env.env
        self._may_mishear = any(each.learns for each in self._users) and env is not env.unwrapped

    def act(
        self, observations: Mapping[str, Observation], infos: Infos | None = None
    ) -> dict[str, Action]:
        """Return the actions. All agents learn as soon as the game has been played."""
        if self._may_mishear:
            self._may_mishear = False
            doubt(MISHEARD)
        actions = self._actions(observations, infos or {})
        self._base.report_to(partial(_teach, self._population.leaves()))
        return actions

    def step(self, observations: Mapping[str, Observation], infos: Infos | None = None) -> EnvStep:
        """Act, and return what `env.step` does. Users' agents learn from those rewards."""
        same_run = self._base.current_run("step") is self._run
        actions = self._actions(observations, infos or (self._infos if same_run else {}))
        self._base.report_to(partial(_teach, self._built_in))
        step: EnvStep = self._env.step(actions)
        _teach(self._users, step)
        self._infos = step[4]
        return step

    def _actions(self, observations: Mapping[str, Observation], infos: Infos) -> dict[str, Action]:
        run = self._base.current_run("act")
        self._require_fitting(observations)
        if run is not self._run:
            self._population.begin(run)
            self._run = run
        # A DesignerWrapper has a setup of its own, and a designer's prices may come late.
        priced = run.source.sets_brief_price
        if (id(run.setup), priced) not in self._checked:
            self._checked.add((id(run.setup), priced))
            warn_of_doubts(self._population, run.setup, priced)
        actions = dict.fromkeys(self._base.possible_agents)
        for player in self._population.leaves():
            actions |= player.act(observations, infos)
        return actions

    def _require_fitting(self, observations: Mapping[str, Observation]) -> None:
        unfit = {}
        for name, spaces in zip(self._base.possible_agents, self._spaces, strict=True):
            seen, shape = observations.get(name), spaces.observation.shape
            if seen is None or shape not in (None, np.shape(seen)):
                unfit[name] = shape
        if unfit:
            shape = next(iter(unfit.values()))
            raise InputError(f"act() needs an observation of shape {shape} for {brief_list(unfit)}")


def _teach(players: Sequence[Population], step: EnvStep) -> None:
    for player in players:
        player.learn(step)


def make_population(
    spec: PopulationLike, env: ParallelEnv, seed: int | None = None
) -> InOurGames | InOutsideEnv:
    """Make the agents for an environment.

    `population.act(observations)` gives the actions for `env.step`. `population.step(observations)`
    takes that step too, so that learners hear the rewards of any wrappers. Both take the `infos` as
    a second argument, which they need if the infos hold action masks.

    Args:
        spec: A name with options, an `Agent` subclass, a function, a `Policy` or an RLlib module.
            A list mixes these by coalition. A dictionary gives each agent its own, with `"others"`
            for the rest.
        env: One of our games, or any other Parallel environment, under any wrappers.
        seed: Decides the agents' random choices.

    Example:
        >>> import csl_env
        >>> env = csl_env.parallel_env(coalitions=[[0, 2], [1]], designer="ig")
        >>> population = make_population("best-response", env, seed=0)
        >>> observations, infos = env.reset(seed=0)
        >>> while env.agents:
        ...     observations, *_ = population.step(observations)
        >>> env.estimate.groups
        ((0, 2), (1,))
    """
    wrapper = coalition_wrapper_in(env)
    if wrapper is None and (find_base_env(env) or not isinstance(env, ParallelEnv)):
        return InOurGames(spec, env, seed)
    return InOutsideEnv(spec, env, wrapper, seed)
