"""Train with AgileRL's IPPO, on copies of each environment in processes of their own."""

from functools import partial

from agilerl.algorithms import IPPO
from agilerl.training.train_multi_agent_on_policy import train_multi_agent_on_policy
from agilerl.utils.utils import make_multi_agent_vect_envs

import csl_env


def train(game: str, designer: str | None) -> None:
    make = partial(csl_env.parallel_env, game, n_agents=3, max_cycles=16, designer=designer)
    env, one = make_multi_agent_vect_envs(make, num_envs=2), make()
    team = IPPO(
        list(one.observation_spaces.values()),
        list(one.action_spaces.values()),
        agent_ids=one.possible_agents,
        learn_step=64,
        gamma=0.0,
    )
    [team], _ = train_multi_agent_on_policy(
        env, game, "IPPO", [team], max_steps=192, evo_steps=64, eval_steps=16, verbose=False
    )
    env.close()
    print(f"{game}, designer {designer}: trained for {team.steps} steps")


if __name__ == "__main__":
    for game in ("normal-form", "congestion", "graphical", "auction", "designed-auction"):
        for designer in (None, "ig-majority:repeats=3"):
            train(game, designer)
