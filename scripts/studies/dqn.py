"""Which settings make Stable-Baselines3's DQN respond to price lists, among three bidders.

python scripts/studies/dqn.py [SEED ...]

It prints the mean response to own lists, in standard deviations, after 12,800 steps.
"""

import sys

import supersuit
import torch
from stable_baselines3 import DQN
from stable_baselines3.common.utils import set_random_seed

import csl_env

WARM_UP, HOLD, STEPS = 1000, 512, 12_800
EAGER = {"gamma": 0, "learning_rate": 1e-3, "exploration_final_eps": 0.3}
SHORT, OFTEN = {"buffer_size": 2000}, {"gradient_steps": 8}
CONTROLS = {
    "defaults": {},
    "eager": EAGER,
    "eager, short buffer": EAGER | SHORT,
    "eager, more gradient steps": EAGER | OFTEN,
    "eager, both": EAGER | SHORT | OFTEN,
    "defaults, both": SHORT | OFTEN,
}


def response(options: dict, seed: int) -> float:
    settings = {"warm_up": WARM_UP, "hold": HOLD, "seed": seed}
    env = csl_env.CoalitionWrapper(csl_env.SealedBid(3), 3, designer="follow-the-money", **settings)
    copies = supersuit.pettingzoo_env_to_vec_env_v1(env)
    copies = supersuit.concat_vec_envs_v1(copies, 1, base_class="stable_baselines3")
    set_random_seed(seed)
    copies.venv.reset(seed=seed)
    copies.action_space.seed(seed)
    DQN("MlpPolicy", copies, **options).learn(3 * (WARM_UP + STEPS))
    return env.coalition_rewards.billing.trials.totals.response.mean()


if __name__ == "__main__":
    torch.set_num_threads(1)
    for name, options in CONTROLS.items():
        responses = [f"{response(options, int(seed)):.1f}" for seed in sys.argv[1:] or [0]]
        print(f"{name}: {', '.join(responses)}", flush=True)
