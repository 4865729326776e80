"""Train with skrl's MAPPO, whose critic sees the environment's state."""

from gymnasium import spaces
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.multi_agents.torch.mappo import MAPPO
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from skrl.utils.model_instantiators import torch as models

import csl_env

ROLLOUT = 32
# skrl wants these parts' settings for each agent, even if they are empty.
UNUSED = (
    "learning_rate_scheduler",
    "observation_preprocessor",
    "state_preprocessor",
    "value_preprocessor",
)


def train(game: str, designer: str | None) -> None:
    env = wrap_env(csl_env.parallel_env(game, n_agents=3, designer=designer), "pettingzoo", False)

    def networks(agent: str) -> dict[str, object]:
        actions = env.action_spaces[agent]
        discrete = isinstance(actions, spaces.Discrete)
        policy = models.categorical_model if discrete else models.multicategorical_model
        shared = {
            "observation_space": env.observation_spaces[agent],
            "state_space": env.state_spaces[agent],
            "action_space": actions,
        }
        body = {"name": "net", "layers": [32], "activations": "tanh"}
        return {
            "policy": policy(
                **shared, network=[{**body, "input": "OBSERVATIONS"}], output="ACTIONS"
            ),
            "value": models.deterministic_model(
                **shared, network=[{**body, "input": "STATES"}], output="ONE"
            ),
        }

    team = MAPPO(
        possible_agents=env.possible_agents,
        models={agent: networks(agent) for agent in env.possible_agents},
        memories={agent: RandomMemory(memory_size=ROLLOUT) for agent in env.possible_agents},
        observation_spaces=env.observation_spaces,
        state_spaces=env.state_spaces,
        action_spaces=env.action_spaces,
        cfg={
            **{f"{part}_kwargs": {agent: {} for agent in env.possible_agents} for part in UNUSED},
            "rollouts": ROLLOUT,
            "discount_factor": 0,
            "experiment": {"write_interval": 0, "checkpoint_interval": 0},
        },
    )
    settings = {"timesteps": 3 * ROLLOUT, "headless": True, "disable_progressbar": True}
    SequentialTrainer(
        cfg={**settings, "close_environment_at_exit": False}, env=env, agents=team
    ).train()
    print(f"{game}, designer {designer}: trained for {3 * ROLLOUT} steps")


set_seed(0)
for game in ("normal-form", "congestion", "graphical", "auction", "designed-auction"):
    for designer in (None, "ig-majority:repeats=3"):
        train(game, designer)
