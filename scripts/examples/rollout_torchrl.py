"""Roll out each environment in TorchRL, with all agents in one group, and train on the rollouts."""

import torch
from torchrl.envs import PettingZooWrapper, check_env_specs

import csl_env

for game in ("normal-form", "congestion", "graphical", "auction", "designed-auction"):
    for designer in (None, "ig-majority"):
        ours = csl_env.parallel_env(game, n_agents=4, designer=designer)
        env = PettingZooWrapper(ours, return_state=True, seed=0)
        check_env_specs(env)
        critic = torch.nn.LazyLinear(1)
        critic(env.reset()["agent", "observation"])
        optimiser = torch.optim.Adam(critic.parameters(), lr=0.01)
        for _ in range(3):
            rollout = env.rollout(max_steps=64, break_when_any_done=False)
            error = critic(rollout["agent", "observation"]) - rollout["next", "agent", "reward"]
            optimiser.zero_grad()
            error.square().mean().backward()
            optimiser.step()
        deviated = rollout["next", "agent", "info", "deviated"].mean()
        print(f"{ours}, designer {designer}: {len(rollout)} games, {deviated:.0%} deviated")
