"""Stock Stable-Baselines3 PPO trains one network on four copies, under a designer.

python scripts/studies/stock_ppo.py SCENE SEED...

The scenes `particles` and `continuous` plant allies in simple_spread. In `team` and `weights`,
nothing is planted: the trainer mixes the rewards of particles, or of three bidders.
"""

import sys
import time

import numpy as np
import supersuit
import torch
from mpe2 import simple_spread_v4
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import VecEnvWrapper

import csl_env

MOST_UPDATES = 600
MIXES = {
    "team": np.array([[1, 0, 1], [0, 1, 0], [1, 0, 1]]),
    "weights": np.array([[1, 0.5, 0], [0, 1, -0.5], [1, 0, 1]]),
}


class Mixed(VecEnvWrapper):
    def __init__(self, copies: VecEnvWrapper, matrix: np.ndarray) -> None:
        super().__init__(copies)
        self.matrix = matrix

    def reset(self) -> np.ndarray:
        return self.venv.reset()

    def step_wait(self) -> tuple:
        observations, rewards, *rest = self.venv.step_wait()
        return observations, (rewards.reshape(-1, 3) @ self.matrix.T).ravel(), *rest


def play(scene: str, seed: int) -> None:
    game = csl_env.SealedBid(3)
    if scene != "weights":
        game = simple_spread_v4.parallel_env(continuous_actions=scene == "continuous")
    options = {"coalitions": [[0, 2], [1]], "designer": "follow-the-money"}
    if scene in MIXES:
        options = {"designer": "revealed-weights" + ":precision=0.5" * (scene == "team")}
    env = csl_env.CoalitionWrapper(game, warm_up=2000, seed=seed, **options)
    copies = supersuit.pettingzoo_env_to_vec_env_v1(env)
    copies = supersuit.concat_vec_envs_v1(copies, 4, base_class="stable_baselines3")
    set_random_seed(seed)
    copies.venv.reset(seed=seed)
    if scene in MIXES:
        copies = Mixed(copies, MIXES[scene])
    model = PPO("MlpPolicy", copies, n_steps=512, batch_size=256)
    updates, start = 0, time.perf_counter()
    while not env.designer.done and updates < MOST_UPDATES:
        model.learn(1, reset_num_timesteps=False)
        updates += 1
    seconds = time.perf_counter() - start
    print(scene, seed, env.designer, f"{updates} updates, {seconds:.0f} s,", env.estimate.groups)
    print(env.designer.weights().round(2).to_string(), flush=True)


if __name__ == "__main__":
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)  # it only costs time
    for seed in sys.argv[2:]:
        play(sys.argv[1], int(seed))
