"""`revealed-weights` among Q-learners, whose rewards are mixed after the wrapper.

python scripts/studies/revealed.py SCENE RUNS
"""

import sys
from collections import Counter

import numpy as np
from gymnasium.spaces import Discrete
from pettingzoo import ParallelEnv
from pettingzoo.utils import BaseParallelWrapper

from csl_agents import make_population
from csl_env import CoalitionWrapper, SealedBid

WARM_UP, MEASURED = 3000, 1000  # steps
SIGNED = np.array([[1, 1, 0, 0], [0.5, 1, 0, 0], [0, 0, 1, 0.25], [-0.5, 0, 0, 1]])


class Mixed(BaseParallelWrapper):
    def __init__(self, env, matrix):
        super().__init__(env)
        self.matrix = matrix

    def step(self, actions):
        observations, rewards, *rest = self.env.step(actions)
        mixed = (self.matrix @ list(rewards.values())).tolist()
        return observations, dict(zip(rewards, mixed, strict=True)), *rest


class Remembering(ParallelEnv):
    """All agents see one number, which `remember` makes of the last step's actions."""

    def __init__(self, n_agents, n_actions, n_views, pay, remember):
        self.possible_agents, self.metadata = [f"agent_{k}" for k in range(n_agents)], {}
        self._spaces = Discrete(n_views), Discrete(n_actions)
        self._pay, self._remember = pay, remember

    def observation_space(self, agent):
        return self._spaces[0]

    def action_space(self, agent):
        return self._spaces[1]

    def reset(self, seed=None, options=None):
        self.agents, self._view = self.possible_agents.copy(), 0
        return dict.fromkeys(self.agents, 0), {}

    def step(self, actions):
        moves = [actions[name] for name in self.agents]
        payoffs = dict(zip(self.agents, self._pay(moves, self._view), strict=True))
        self._view = self._remember(moves)
        return dict.fromkeys(self.agents, self._view), payoffs, {}, {}, {}


def steering():
    """The last agent earns by copying the first one's last action."""
    return Remembering(3, 3, 3, lambda m, view: [0.0, 0.0, float(m[2] == view)], lambda m: m[0])


def dilemma():
    """The prisoner's dilemma, with a memory of the last round."""
    return Remembering(
        2, 2, 4, lambda m, _: [3.0 * m[1] - m[0], 3.0 * m[0] - m[1]], lambda m: 2 * m[0] + m[1]
    )


def teams(n):
    return (
        SealedBid(n, n_values=4),
        "tabular-q",
        np.kron(np.eye(n // 3), [[1, 1, 0], [1, 1, 0], [0, 0, 1]]),
    )


SCENES = {
    "signed": lambda: (SealedBid(4, n_values=4), "tabular-q", SIGNED),
    "steering": lambda: (steering(), "tabular-q", np.eye(3)),
    "patient": lambda: (dilemma(), "tabular-q:discount=0.95", np.eye(2)),
    "patient-steering": lambda: (steering(), "tabular-q:discount=0.95", np.eye(3)),
    "patient-allies": lambda: (dilemma(), "tabular-q:discount=0.95", np.array([[1, 0.5], [0, 1]])),
    "one-table": lambda: (SealedBid(3), "csl_agents.examples:OneTable", np.eye(3)),
    "one-table-values": lambda: (
        SealedBid(3, n_values=4),
        "csl_agents.examples:OneTable",
        np.eye(3),
    ),
    **{f"teams-{n}": lambda n=n: teams(n) for n in (3, 6, 12)},
}


def run(scene, seed):
    game, population, matrix = SCENES[scene]()
    options = {"warm_up": WARM_UP, "max_games": 100_000, "seed": seed}
    env = Mixed(CoalitionWrapper(game, designer="revealed-weights", **options), matrix)
    agents, designer, payoffs = make_population(population, env, seed), env.designer, []
    observations, _ = env.reset(seed=seed)
    while len(payoffs) < WARM_UP + designer.games + MEASURED:
        observations, *_, infos = agents.step(observations)
        payoffs.append(sum(info["payoff"] for info in infos.values()) / len(infos))
        if not env.agents:
            observations, _ = env.reset()
    found, true = designer.weights(), matrix[~np.eye(len(matrix), dtype=bool)]
    joined = designer.estimate.labels[:, None] == designer.estimate.labels
    ending = (
        designer.status,
        "covered" if ((found.low <= true) & (true <= found.high)).all() else "NOT COVERED",
        "ACCUSED" if (joined & (matrix + matrix.T <= 0)).any() else "",
    )
    before, after = np.mean(payoffs[WARM_UP - MEASURED : WARM_UP]), np.mean(payoffs[-MEASURED:])
    return ending, (designer.games, before, after), found.weight.to_numpy()


if __name__ == "__main__":
    scene, runs = sys.argv[1], int(sys.argv[2])
    endings, figures, weights = zip(*(run(scene, seed) for seed in range(runs)), strict=True)
    print(scene, dict(Counter(" ".join(each).strip() for each in endings)))
    print("mean steps {:,.0f}; payoff {:.3f} before and {:.3f} after".format(*np.mean(figures, 0)))
    print("mean weights", np.mean(weights, axis=0)[:12].round(2))
