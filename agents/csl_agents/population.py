"""Agents who play a dictionary environment."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from csl_agents.catalogue import PopulationLike, make_behaviour
from csl_env.arrays import Floats
from csl_env.checks import InputError, brief_list
from csl_env.envs.parallel import base_env


class Population:
    """Turns every agent's observation into its action.

    The game comes from the observations. From the environment, agents learn only who their
    allies are, so that a coalition can act jointly, and what they earned in the last game.
    """

    def __init__(self, spec: PopulationLike, env: Any, seed: int | None) -> None:
        self._env = base_env(env)
        self._behaviour = make_behaviour(spec, self._env.layout, seed)
        self._run: object = None
        self._awaited_game: object = None

    def act(self, observations: Mapping[str, Floats]) -> dict[str, Any]:
        env = self._env
        run = env.current_run("act")
        if run is not self._run:
            self._behaviour.forget()
        if self._behaviour.learns and run.last and run.last.game is self._awaited_game:
            self._behaviour.learn(run.last)
        self._run, self._awaited_game = run, run.game
        stacked = self._stack(observations)
        of_game = stacked[:, : env.layout.observation_space.shape[0]]  # without the history
        actions = self._behaviour.act(env.layout.seats(of_game, run.structure), stacked)
        listed = actions.tolist() if actions.ndim == 1 else actions
        return dict(zip(env.possible_agents, listed, strict=True))

    def _stack(self, observations: Mapping[str, Floats]) -> Floats:
        names = self._env.possible_agents
        shape = self._env.observation_space(names[0]).shape
        if bad := [name for name in names if np.shape(observations.get(name, ())) != shape]:
            raise InputError(f"act() needs an observation of shape {shape} for {brief_list(bad)}")
        return np.array([observations[name] for name in names], dtype=np.float32)


def make_population(spec: PopulationLike, env: Any, seed: int | None = None) -> Population:
    """Agents for `env`: a name with options, a callable, an RLlib module, or a list to mix."""
    return Population(spec, env, seed)
