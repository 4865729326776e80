"""Train a designer for five agents with stock PPO, and compare it with ours.

python scripts/examples/train_designer.py [STEPS]
"""

import sys
from collections.abc import Callable

import gymnasium
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import csl_env

EPISODES = 500


def make() -> gymnasium.Env:
    return gymnasium.make("csl_env:csl/Designer-v1", n_agents=5)


def evaluate(name: str, policy: Callable[[np.ndarray], np.ndarray]) -> None:
    env, outcomes = make(), []
    for seed in range(1000, 1000 + EPISODES):
        observation, _ = env.reset(seed=seed)
        total, over = 0.0, False
        while not over:
            observation, reward, over, _, info = env.step(policy(observation))
            total += float(reward)
        outcomes.append((total, info["exact"], info["games"]))
    total, exact, games = np.mean(outcomes, axis=0)
    margin = 1.96 * np.std(outcomes, axis=0)[0] / EPISODES**0.5
    print(f"{name:8} return {total:.3f} +- {margin:.3f}, exact {exact:.0%}, games {games:.1f}")


model = PPO(
    "MlpPolicy",
    make_vec_env("csl/Designer-v1", 16, seed=0),
    gamma=1,
    learning_rate=1e-3,
    n_steps=128,
    batch_size=256,
    ent_coef=0.003,
    seed=0,
).learn(int(sys.argv[1]) if sys.argv[1:] else 200_000)

space = make().action_space
space.seed(0)
evaluate("random", lambda _: space.sample())
evaluate("trained", lambda seen: model.predict(seen)[0])
for designer in ("ig", "thrifty"):
    evaluate(designer, csl_env.DesignerPolicy(designer, make(), seed=0))
