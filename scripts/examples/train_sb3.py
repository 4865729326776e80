"""Train with Stable-Baselines3 through SuperSuit, then hand the policy to a designer."""

import pettingzoo
import supersuit
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed

import csl_agents
import csl_env


def train(env_id: str, steps: int, designer: str | None = None) -> PPO:
    env = pettingzoo.make("parallel", env_id, n_agents=4, designer=designer)
    env = supersuit.pettingzoo_env_to_vec_env_v1(env)
    vector = supersuit.concat_vec_envs_v1(env, 2, base_class="stable_baselines3")
    # SuperSuit's vector has no seed(), so PPO(seed=...) fails; seed the two parts instead.
    set_random_seed(0)
    vector.venv.reset(seed=0)
    model = PPO("MlpPolicy", vector, gamma=0, learning_rate=3e-3, n_steps=64, batch_size=256)
    return model.learn(steps)


for game in ("normal_form", "congestion", "auction", "designed_auction"):
    for designer in (None, "ig-majority"):
        steps = train(f"csl/{game}-v0", 1024, designer).num_timesteps
        print(f"csl/{game}-v0, designer {designer}: trained for {steps} steps")

model = train("csl/graphical-v0", 10_240)
env = csl_env.DesignerWrapper(
    pettingzoo.make("parallel", "csl/graphical-v0", coalitions=[[0, 1, 3], [2, 5], [4]])
)
population = csl_agents.make_population(
    lambda seen: model.predict(seen, deterministic=True)[0], env
)
observations, _ = env.reset(seed=0)
while env.agents:
    observations, *_ = env.step(population.act(observations))
print(f"csl/graphical-v0: the designer finds {env.estimate.groups} among the trained agents")
