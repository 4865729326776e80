"""Train on each environment with RLlib: by name, with the default model.

scripts/loopback-only python scripts/examples/train_rllib.py [ITERATIONS]
"""

import os
import sys

os.environ["RAY_USAGE_STATS_ENABLED"] = "0"

import pettingzoo
import ray
from ray.rllib.algorithms.ppo import PPOConfig

import csl_agents
import csl_env

GAMES = ("normal_form", "congestion", "graphical", "auction", "designed_auction")


def train(env_id: str, designer: str | None, iterations: int, runners: int) -> None:
    algorithm = (
        PPOConfig()
        .environment(env_id, env_config={"n_agents": 4, "designer": designer})
        .env_runners(num_env_runners=runners)
        .multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_, **__: "shared")
        .training(gamma=0, lr=1e-3, train_batch_size_per_learner=256, num_epochs=2)
        .callbacks(on_sample_end=csl_env.log_to_rllib)
        .debugging(seed=0)
        .build_algo()
    )
    for _ in range(iterations):
        result = algorithm.train()

    # The trained module is a population like any other.
    env = csl_env.DesignerWrapper(pettingzoo.make("parallel", env_id, n_agents=4))
    population = csl_agents.make_population(algorithm.get_module("shared"), env)
    observations, _ = env.reset(seed=0)
    while env.agents:
        observations, *_ = env.step(population.act(observations))
    reward = result["env_runners"].get("episode_return_mean", 0)
    print(f"{env_id}, designer {designer}: return {reward:.1f}, estimate {env.estimate.groups}")
    if designer:
        print(f"  logged: {sorted(result['env_runners'].get('designer', {}))}")
    algorithm.stop()


def train_in_a_seat(env_id: str, runners: int) -> None:
    config = PPOConfig().environment(env_id).env_runners(num_env_runners=runners).debugging(seed=0)
    config.callbacks(on_episode_end=csl_env.log_to_rllib)
    algorithm = config.training(train_batch_size_per_learner=256, num_epochs=2).build_algo()
    print(f"{env_id}: return {algorithm.train()['env_runners']['episode_return_mean']:.2f}")
    algorithm.stop()


if __name__ == "__main__":
    ray.init(num_cpus=2, include_dashboard=False)
    csl_env.register_rllib()
    for game in GAMES:
        for designer in (None, "ig-majority:repeats=3"):
            # A remote runner is slow to start, so only the first game shows that it works.
            remote = game == GAMES[0] and designer is not None
            train(f"csl/{game}-v0", designer, int(sys.argv[1]) if sys.argv[1:] else 1, int(remote))
    train_in_a_seat("csl/Designer-v0", runners=1)
    train_in_a_seat("csl/Coalition-v0", runners=0)
    ray.shutdown()
