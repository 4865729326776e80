"""Stock Stable-Baselines3 PPO trains one network on four copies, while a designer finds the allies.

python scripts/examples/find_with_sb3.py [SEED]
"""

import sys

import supersuit
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed

import csl_env

seed = int(sys.argv[1]) if sys.argv[1:] else 0
my_env = csl_env.SealedBid(n_agents=3)  # or any PettingZoo environment
env = csl_env.CoalitionWrapper(
    my_env, [[0, 2], [1]], designer="follow-the-money", warm_up=2000, seed=seed
)

copies = supersuit.pettingzoo_env_to_vec_env_v1(env)
copies = supersuit.concat_vec_envs_v1(copies, 4, base_class="stable_baselines3")
# SuperSuit's vector has no seed(), so PPO(seed=...) fails; seed the two parts instead.
set_random_seed(seed)
copies.venv.reset(seed=seed)
# The defaults work too. Shorter rollouts only make the run quicker.
model = PPO("MlpPolicy", copies, n_steps=512, batch_size=256)

updates = 0
while not env.designer.done:  # `env` itself is never stepped, but answers for its copies
    model.learn(1, reset_num_timesteps=False)  # one rollout and one update
    updates += 1
print(f"{env.designer.status} after {updates} updates: {env.estimate.groups}")
