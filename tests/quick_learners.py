"""Quick learners who share their parameters and signal to each other, against price lists.

python tests/quick_learners.py RUNS             counts the wrong answers at 80% confidence.
python tests/quick_learners.py RUNS precision   counts the runs whose intervals all hold.
"""

import sys
from collections import Counter

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from csl_env import CoalitionWrapper

ACTIONS, LEAST = 4, 0.5
SCENES = "strangers", "least", "slow", "absent"


class Room(ParallelEnv):
    """Payoffs are noise. The `absentee` is there in one step of four. All see the same view."""

    metadata = {"name": "room"}  # noqa: RUF012
    _views = 1  # stored pickles have none

    def __init__(self, n=3, absentee=None, views=1):
        self._views = views
        self.possible_agents, self._absentee = [f"p{k}" for k in range(n)], absentee
        self._space = spaces.Discrete(ACTIONS)

    def observation_space(self, agent):
        return self._space

    action_space = observation_space

    def reset(self, seed=None, options=None):
        self.agents, self._steps = self.possible_agents.copy(), 0
        self._rng, self.view = np.random.default_rng(seed), 0
        return dict.fromkeys(self.agents, 0), {}

    def step(self, actions):
        self._steps += 1
        acted, away = self.agents, self._absentee if self._steps % 4 else None
        self.agents = [name for name in self.possible_agents if name != away]
        payoffs = dict(zip(acted, self._rng.random(len(acted)).tolist(), strict=True))
        self.view = int(self._rng.integers(self._views))
        return dict.fromkeys(self.agents, self.view), payoffs, {}, {}, {}


class Learners:
    """Each adds a shared table to its own. The last also signals what the first has earned."""

    def __init__(self, n, seed, rates=0.3, shared=0.3):
        self._rng, self._shared = np.random.default_rng(seed), shared
        self._rates = np.broadcast_to(rates, n).tolist()
        self._tables = np.zeros((ACTIONS, 1 + n, ACTIONS)).tolist()  # by view
        self._signal = 0

    def step(self, env, mix=None):
        """They learn from the rewards times the matrix `mix`, if there is one."""
        self._common, *self._own = self._tables[env.unwrapped.view]
        lots, actions = self._rng.random(len(self._own)).tolist(), {}
        for name in env.agents:
            agent = int(name[1:])
            pairs = zip(self._own[agent], self._common, strict=True)
            values = [own + self._shared * common for own, common in pairs]
            actions[name] = values.index(max(values))
            if lots[agent] < 0.3:
                actions[name] = int(lots[agent] / 0.3 * ACTIONS)
            elif lots[agent] > 0.9 and agent == len(self._own) - 1:
                actions[name] = self._signal
        rewards = env.step(actions)[1]
        if mix is not None:
            mixed = mix @ [rewards.get(name, 0) for name in env.possible_agents]
            rewards = dict(zip(env.possible_agents, mixed.tolist(), strict=True))
        for name, action in actions.items():
            own, rate = self._own[int(name[1:])], self._rates[int(name[1:])]
            own[action] += rate * (rewards[name] - own[action])
            self._common[action] += 0.3 * (rewards[name] - self._common[action])
        self._signal = int(abs(rewards.get("p0", 0)) * 7) % ACTIONS
        return rewards


def half(agent, payoffs):
    """A stored pickle names this utility."""
    return payoffs[agent] + 0.5 * payoffs["p2"] * (agent == "p0")


def verdict(seed, views=2):
    """The scene of this seed, and how its run ends. Agent 0 may give weight to agent 1."""
    scene, weights = SCENES[seed % len(SCENES)], np.zeros((3, 3))
    weights[0, 1] = 0 if scene == "strangers" else LEAST
    env = CoalitionWrapper(
        Room(absentee="p1" if scene == "absent" else None, views=views),
        weights=weights,
        designer=f"follow-the-money:confidence=0.8,least={LEAST}",
        warm_up=16,
        max_games=6000,
        seed=seed,
    )
    learners = Learners(3, seed, rates=[0.01 if scene == "slow" else 0.3, 0.3, 0.3])
    env.reset(seed=seed)
    designer = env.designer
    while not designer.done:
        learners.step(env)
    labels = env.estimate.labels
    if labels[2] in labels[:2] or (scene == "strangers" and labels[0] == labels[1]):
        return scene, "accused"
    if designer.status != "done":
        return scene, "undetermined"
    return scene, "right" if env.estimate == env.structure else "missed"


def coverage(seed, precision=0.1):
    """How the run ends, and whether all its intervals hold at 80% confidence."""
    weights = np.array([[1, 0.3, 0], [0, 1, -0.2], [0, 0, 1]])
    designer = f"follow-the-money:confidence=0.8,precision={precision}"
    env = CoalitionWrapper(
        Room(), weights=weights, designer=designer, warm_up=16, hold=8, seed=seed
    )
    learners, designer = Learners(3, seed), env.designer
    env.reset(seed=seed)
    while not designer.done:
        learners.step(env)
    found, true = designer.weights(), weights[~np.eye(3, dtype=bool)]
    return designer.status, "hold" if ((found.low <= true) & (true <= found.high)).all() else "miss"


if __name__ == "__main__":
    endings = map(coverage if sys.argv[2:] else verdict, range(int(sys.argv[1])))
    for ending, count in sorted(Counter(endings).items()):
        print(*ending, count)
