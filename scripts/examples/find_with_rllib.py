"""Stock RLlib PPO trains one network with two runners, while a designer finds the allies.

scripts/loopback-only python scripts/examples/find_with_rllib.py RECORD [SEED]
"""

import os
import sys

import ray
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune.registry import register_env

import csl_env

record, seed = os.path.abspath(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0


def make_env():
    my_env = csl_env.SealedBid(n_agents=3)  # or any PettingZoo environment
    return csl_env.CoalitionWrapper(
        my_env, [[0, 2], [1]], designer="follow-the-money", warm_up=2000, record=record, seed=seed
    )


os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
ray.init(num_cpus=2, include_dashboard=False)
register_env("mine", lambda _: ParallelPettingZooEnv(make_env()))
config = PPOConfig().environment("mine").env_runners(num_env_runners=2).debugging(seed=seed)
config.multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_, **__: "shared")
# Smaller batches and larger steps than the defaults only make the run quicker.
config.training(train_batch_size_per_learner=512, minibatch_size=256, num_epochs=8, lr=3e-4)
# Without this bonus, the policy may settle on one bid, and then responds to no price.
config.training(entropy_coeff=0.02)
algorithm = config.callbacks(on_sample_end=csl_env.log_to_rllib).build_algo()

env = make_env()  # it is never stepped, but reads the runners' record
while not env.designer.done:
    algorithm.train()
print(f"{env.designer.status} after {algorithm.iteration} updates: {env.estimate.groups}")
