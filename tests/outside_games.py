"""Small outside environments."""

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from csl_env import Designer


def offering(pairs, cost=1, real=True, games=60, fee=0):
    class Offering(Designer):
        def plan(self):
            self.shares = yield self.held(self.gift(pairs, cost, 2, real, fee), games)

    return Offering


def play(env, steps, choose=None, seed=0):
    """Each step's results, for random actions."""
    rng, results = np.random.default_rng(seed), []
    env.reset(seed=seed)
    for _ in range(steps):
        if not env.agents:
            env.reset()
        own = choose(rng) if choose else {name: int(rng.integers(3)) for name in env.agents}
        results.append(env.step(own))
    return results


class Copycat(ParallelEnv):
    """The last agent earns by copying the first one's last action, so that one can steer it."""

    metadata = {"name": "copycat"}  # noqa: RUF012
    render_mode = None

    def __init__(self, n: int = 3):
        self.possible_agents = [f"cat_{k}" for k in range(n)]
        self._space = spaces.Discrete(3)

    def observation_space(self, agent):
        return self._space

    action_space = observation_space

    def reset(self, seed=None, options=None):
        self.agents, self._last = self.possible_agents.copy(), 0
        self._rng = np.random.default_rng(seed)
        return dict.fromkeys(self.agents, 0), {name: {} for name in self.agents}

    def step(self, actions):
        names = self.agents
        rewards = dict(zip(names, (0.1 * self._rng.random(len(names))).tolist(), strict=True))
        rewards[names[-1]] += float(actions[names[-1]] == self._last)
        self._last, never = int(actions[names[0]]), dict.fromkeys(names, False)
        return dict.fromkeys(names, self._last), rewards, never, never, {name: {} for name in names}


class Motley(ParallelEnv):
    """Its agents differ in their spaces. Two have masks, and one leaves and returns."""

    metadata = {"name": "motley"}  # noqa: RUF012
    render_mode = None
    ACTIONS = {  # noqa: RUF012
        "masked": spaces.Discrete(4, start=-1),
        "multi": spaces.MultiDiscrete([2, 3]),
        "roamer": spaces.Box(0, 2, (2,)),
    }

    def __init__(self):
        self.possible_agents, self.played = list(self.ACTIONS), []

    def observation_space(self, agent):
        return spaces.Box(0, 1, (len(agent),))

    def action_space(self, agent):
        return self.ACTIONS[agent]

    def reset(self, seed=None, options=None):
        self.agents, self._steps = self.possible_agents.copy(), 0
        self._rng = np.random.default_rng(seed)
        return self._show(self.agents)

    def step(self, actions):
        assert set(actions) == set(self.agents)
        assert all(self.ACTIONS[name].contains(actions[name]) for name in actions), actions
        assert self._mask[actions["masked"] + 1]
        assert actions["multi"][1] != 2
        self.played.append(actions)
        self._steps += 1
        acted = self.agents
        self.agents = self.possible_agents[: 2 if self._steps % 10 >= 7 else 3]
        names = list(dict.fromkeys(acted + self.agents))
        observations, infos = self._show(names)
        rewards = dict(zip(names, self._rng.random(len(names)), strict=True))
        left = {name: name not in self.agents for name in names}
        return observations, rewards, left, dict.fromkeys(names, False), infos

    def _show(self, names):
        self._mask = np.arange(4) != self._rng.integers(4)
        infos = {name: {"luck": 0.5, "note": "text"} for name in names}
        infos["masked"]["action_mask"] = self._mask.astype(np.int8)
        infos["multi"]["action_mask"] = np.array([1, 1], np.int8), np.array([1, 1, 0], np.int8)
        return {name: np.ones(len(name), np.float32) for name in names}, infos

    def legal_actions(self, rng):
        actions = {
            "masked": int(rng.choice(np.flatnonzero(self._mask))) - 1,
            "multi": rng.integers(2, size=2),
            "roamer": rng.uniform(0, 2, 2).astype(np.float32),
        }
        return {name: actions[name] for name in self.agents}
