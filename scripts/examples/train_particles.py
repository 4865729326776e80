"""Stock RLlib PPO learns in mpe2's simple_spread, while a designer looks for the coalitions.

scripts/loopback-only python scripts/examples/train_particles.py [ITERATIONS]
"""

import os
import sys

os.environ["RAY_USAGE_STATS_ENABLED"] = "0"

import ray
from mpe2 import simple_spread_v4
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune.registry import register_env

import csl_env


def make_env(config):
    particles = simple_spread_v4.parallel_env(N=3)
    env = csl_env.CoalitionWrapper(particles, [[0, 2], [1]], designer="follow-the-money", **config)
    return ParallelPettingZooEnv(env)


ray.init(num_cpus=1, include_dashboard=False)
register_env("particles", make_env)
algorithm = (
    PPOConfig()
    .environment("particles", env_config={"warm_up": 2000})
    .env_runners(num_env_runners=0)  # so that there is one copy of the designer
    .multi_agent(policies={f"agent_{k}" for k in range(3)}, policy_mapping_fn=lambda a, *_, **__: a)
    .training(
        lr=1e-3, gamma=0.9, train_batch_size_per_learner=256, num_epochs=4, entropy_coeff=0.05
    )
    .callbacks(on_episode_end=csl_env.log_to_rllib)
    .debugging(seed=0)
    .build_algo()
)
env = algorithm.env_runner.env.unwrapped.envs[0].unwrapped.par_env
for _ in range(int(sys.argv[1]) if sys.argv[1:] else 2000):
    logged = algorithm.train()["env_runners"]["designer"]
    if env.designer.done:
        break
print("Logged:", {key: float(value) for key, value in logged.items()})
print(f"{env.designer.status} after {env.designer.games:,} steps: {env.estimate.groups}")
ray.shutdown()
