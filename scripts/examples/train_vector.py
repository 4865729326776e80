"""REINFORCE on 1,024 tables at once, with NumPy alone. Allies learn to cooperate."""

import numpy as np

import csl_env

envs = csl_env.vector_env("graphical", tables=1024, n_agents=4, max_cycles=1000)
rng = np.random.default_rng(0)
weights = np.zeros(envs.single_observation_space.shape)


def chance_to_cooperate(observations):
    return 1 / (1 + np.exp(-observations @ weights))


observations, _ = envs.reset(seed=0)
for _ in range(300):
    chance = chance_to_cooperate(observations)
    actions = rng.random(envs.num_envs) < chance
    following, rewards, *_ = envs.step(actions)
    gradient = ((rewards - rewards.mean()) * (actions - chance)) @ observations
    weights += gradient / envs.tables
    observations = following

observations = observations[observations[:, 0] > 0]  # those who have a partner
chance, allied = chance_to_cooperate(observations), observations[:, 2] > 0
print(f"allies cooperate {chance[allied].mean():.0%}, strangers {chance[~allied].mean():.0%}")
