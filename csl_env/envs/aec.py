"""The agent-by-agent form of the environments."""

from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv

from csl_env.envs.parallel import CoalitionEnv
from csl_env.model.config import EnvConfig
from csl_env.support.arrays import Array, Floats
from csl_env.support.steps import ResetOptions, Space

_SHARED = {
    *("max_cycles", "render_mode", "agent_name_mapping"),
    *("state_space", "observation_spaces", "action_spaces"),
    *("structure", "game", "designer", "estimate", "fields"),
}


class CoalitionAECEnv(AECEnv):
    """Agents hand in their actions in turn, unseen by the others; then the game is played.

    PettingZoo's own conversion is several times slower, and reports a bad action only on the
    last agent's turn.
    """

    def __init__(self, config: EnvConfig) -> None:
        super().__init__()
        self.parallel_env = CoalitionEnv(config)
        self.metadata = self.parallel_env.metadata
        self.possible_agents = self.parallel_env.possible_agents
        self.agents: list[str] = []

    def __getattr__(self, name: str) -> Any:
        if name in _SHARED:
            return getattr(self.parallel_env, name)
        raise AttributeError(f"{type(self).__name__} has no {name!r}, or none before reset()")

    def __setattr__(self, name: str, value: object) -> None:
        if name in _SHARED:
            setattr(self.parallel_env, name, value)
        else:
            super().__setattr__(name, value)

    def observation_space(self, agent: str) -> spaces.Box:
        return self.parallel_env.observation_space(agent)

    def action_space(self, agent: str) -> Space:
        return self.parallel_env.action_space(agent)

    def reset(self, seed: int | None = None, options: ResetOptions | None = None) -> None:
        self._observations, self.infos = self.parallel_env.reset(seed, options)
        self.agents = self.possible_agents.copy()
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = self.rewards.copy()
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = self.terminations.copy()
        self._actions: dict[str, object] = {}
        self.agent_selection = self.agents[0]

    def observe(self, agent: str) -> Floats:
        self.parallel_env.current_run("observe")
        return self._observations[agent]

    def step(self, action: object) -> None:
        if not self.agents:
            self.parallel_env.current_run("step")
            raise RuntimeError("step() after the episode has ended: call reset() first")
        agent, turn = self.agent_selection, len(self._actions)
        if not self.parallel_env.agents:
            self._was_dead_step(action)
            return
        self.parallel_env.layout.check(turn, action)
        self._actions[agent] = np.asarray(action).copy()  # the caller may use its buffer again
        self._cumulative_rewards[agent] = 0.0
        if turn == len(self.agents) - 1:
            step = self.parallel_env.step(self._actions)
            self._observations, self.rewards, self.terminations, self.truncations, self.infos = step
            self._cumulative_rewards = self.rewards.copy()
            self._actions = {}
        elif turn == 0:
            self.rewards = dict.fromkeys(self.agents, 0.0)
        self.agent_selection = self.agents[len(self._actions)]

    def state(self) -> Floats:
        return self.parallel_env.state()

    def render(self, *_: object) -> str | Array | None:
        return self.parallel_env.render()

    def close(self) -> None:
        self.parallel_env.close()
