"""Roll out each environment in TorchRL, with all agents in one group."""

import pettingzoo
from torchrl.envs import PettingZooWrapper, check_env_specs

import csl_env  # noqa: F401 (the import registers the environments)

for game in ("normal_form", "congestion", "graphical", "auction", "designed_auction"):
    env = PettingZooWrapper(
        pettingzoo.make("parallel", f"csl/{game}-v0", n_agents=4), return_state=True, seed=0
    )
    check_env_specs(env)
    rewards = env.rollout(max_steps=100)["next", "agent", "reward"]
    print(f"csl/{game}-v0: {len(rewards)} games, mean reward {rewards.mean():.2f}")
