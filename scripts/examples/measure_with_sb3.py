"""Stable-Baselines3 gives two of three bidders a team reward. csl-env is not told, and finds it.

python scripts/examples/measure_with_sb3.py
"""

import supersuit
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnvWrapper

import csl_env


class TeamReward(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        observations, rewards, dones, infos = self.venv.step_wait()
        by_copy = rewards.reshape(-1, 3)
        by_copy[:, 0] = by_copy[:, 2] = by_copy[:, 0] + by_copy[:, 2]
        return observations, by_copy.ravel(), dones, infos


my_env = csl_env.SealedBid(n_agents=3)  # or any PettingZoo environment
env = csl_env.CoalitionWrapper(my_env, designer="revealed-weights:precision=0.5", warm_up=2000)
copies = supersuit.pettingzoo_env_to_vec_env_v1(env)
copies = supersuit.concat_vec_envs_v1(copies, 4, base_class="stable_baselines3")
model = PPO("MlpPolicy", TeamReward(copies), n_steps=512, batch_size=256)
while not env.designer.done:
    model.learn(1, reset_num_timesteps=False)
print(env.designer.weights().round(2))
print(env.designer.status, env.estimate.groups)
