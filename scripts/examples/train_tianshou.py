"""Train with Tianshou's PPO: every agent of an AEC form, then the designer's seat."""

from collections.abc import Callable
from typing import Any

import gymnasium
import torch
from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import ProbabilisticActorPolicy
from tianshou.algorithm.multiagent.marl import MultiAgentOnPolicyAlgorithm
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv, PettingZooEnv
from tianshou.trainer import OnPolicyTrainerParams
from tianshou.utils.net.common import Net
from tianshou.utils.net.discrete import DiscreteActor, DiscreteCritic
from torch.distributions import Categorical, Independent

import csl_env


class PlainNet(Net):
    def forward(self, obs: Any, state: Any = None, info: Any = None) -> Any:
        return super().forward(getattr(obs, "obs", obs), state)  # without the agent's name


def make_ppo(env: Any, gamma: float) -> PPO:
    space = env.action_space
    sizes = torch.as_tensor(getattr(space, "nvec", None) if space.shape else space.n)
    absent = torch.arange(sizes.max()) >= sizes[..., None]  # entries may differ in size

    def choices(logits: torch.Tensor) -> Independent:
        logits = logits.reshape(-1, *absent.shape).masked_fill(absent, -1e9)
        return Independent(Categorical(logits=logits), len(space.shape))

    def body() -> Net:
        return PlainNet(state_shape=env.observation_space.shape, hidden_sizes=[32])

    actor = DiscreteActor(preprocess_net=body(), action_shape=absent.numel(), softmax_output=False)
    policy = ProbabilisticActorPolicy(
        actor=actor, dist_fn=choices, action_space=space, action_scaling=False
    )
    critic = DiscreteCritic(preprocess_net=body())
    return PPO(policy=policy, critic=critic, optim=AdamOptimizerFactory(lr=1e-3), gamma=gamma)


def train(name: str, algorithm: Any, make: Callable[[], Any]) -> None:
    collector = Collector(algorithm, DummyVectorEnv([make] * 2), VectorReplayBuffer(512, 2))
    settings = OnPolicyTrainerParams(
        training_collector=collector,
        max_epochs=3,
        epoch_num_steps=256,
        collection_step_num_env_steps=256,
        show_progress=False,
        verbose=False,
    )
    print(f"{name}: trained for {algorithm.run_training(settings).train_step} steps")


for game in ("normal-form", "congestion", "graphical", "auction", "designed-auction"):
    for designer in (None, "ig-majority:repeats=3"):

        def make(game: str = game, designer: str | None = designer) -> PettingZooEnv:
            return PettingZooEnv(csl_env.env(game, n_agents=3, max_cycles=8, designer=designer))

        env = make()
        team = MultiAgentOnPolicyAlgorithm(
            algorithms=[make_ppo(env, 0) for _ in env.agents], env=env
        )
        train(f"{game}, designer {designer}", team, make)

seat = "csl/Designer-v1"
train(seat, make_ppo(gymnasium.make(seat), 1), lambda: gymnasium.make(seat))
