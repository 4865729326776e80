"""PPO on the registered environments, with one policy for all seats."""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pettingzoo
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.env.multi_agent_env import MultiAgentEnv
from tensorboardX import SummaryWriter

from csl_agents.storage import read_arrays, write_arrays
from csl_agents.training.module import SeatModule
from csl_agents.training.settings import TrainingSettings
from csl_agents.weights import describe_game, save_policy, stage_folder

POLICY = "seat"
CHECKPOINT_FILE = "checkpoint.npz"
STAGE_SHARES = {"early": 0.05, "middle": 0.4, "final": 1.0}
DIRECTED_SHARE = 0.25
GAMES_PER_EPISODE = 64


class TrainingEnv(MultiAgentEnv):
    """The registered environment, with its shared reward brought to a size that suits PPO.

    Agents go by number: RLlib keeps them in sets, where names would change order from one
    process to the next, and a seed would not give the same policy twice.
    """

    def __init__(self, config: Mapping[str, Any]) -> None:
        super().__init__()
        self._env = env = pettingzoo.make("parallel", config["id"], **config["arguments"])
        self._scale = config["reward_scale"]
        self._shape = math.asinh if config["squash"] else float
        self._costs = iter(config["costs"])
        self._names = names = env.possible_agents
        self.agents = self.possible_agents = list(range(len(names)))
        self.observation_spaces = dict(enumerate(map(env.observation_space, names)))
        self.action_spaces = dict(enumerate(map(env.action_space, names)))

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, ...]:
        rules = self._env.setup.rules
        rules.switching_cost = next(self._costs, rules.switching_cost)
        observations, _ = self._env.reset(seed=seed)
        return dict(enumerate(observations.values())), {}

    def step(self, actions: dict[int, Any]) -> tuple[Any, ...]:
        observations, rewards, *_ = self._env.step({self._names[i]: a for i, a in actions.items()})
        scaled = {i: self._shape(self._scale * reward) for i, reward in enumerate(rewards.values())}
        over = {"__all__": not self._env.agents}
        return dict(enumerate(observations.values())), scaled, {"__all__": False}, over, {}


def _shared_policy(*_: object, **__: object) -> str:
    return POLICY


def build_config(settings: TrainingSettings, workers: int, done: int = 0) -> PPOConfig:
    """RLlib's configuration for the rest of a run of which `done` iterations are over."""
    ppo, rules = settings.ppo, settings.rules
    arguments = {"n_agents": ppo.agents, "max_cycles": GAMES_PER_EPISODE, **settings.rule_options}
    if rules.gadgets:
        arguments["directed_share"] = DIRECTED_SHARE

    def falling(start: float, share: float) -> list[list[float]]:
        """A line from `start` down to a fiftieth of it, reached after this share of the run."""
        span, floor = share * settings.iterations, start / 50
        now = float(np.interp(done, [0, span], [start, floor]))
        return [[0, now], [max(1, round((span - done) * ppo.batch)), floor]]

    # Allies who deviate together for a small loss are stuck there, as neither gains by stopping
    # alone. A cost that falls to its true value lets them approach such games from the safe side.
    episodes = settings.iterations * ppo.batch // GAMES_PER_EPISODE // max(1, workers)
    costs = settings.switching_cost * np.linspace(ppo.first_cost, 1, episodes)
    environment = {
        "costs": costs[episodes * done // settings.iterations :].tolist(),
        "id": rules.kind.env_id,
        "arguments": arguments,
        "reward_scale": ppo.reward_scale,
        "squash": ppo.squash,
    }
    model = {"features": describe_game(rules)["observation_layout"], "hidden": ppo.hidden}
    return (
        PPOConfig()
        .environment(TrainingEnv, env_config=environment, disable_env_checking=True)
        .env_runners(num_env_runners=workers)
        .multi_agent(policies={POLICY}, policy_mapping_fn=_shared_policy)
        .rl_module(rl_module_spec=RLModuleSpec(SeatModule, model_config=model))
        .training(
            gamma=0,  # a game does not affect the next
            lambda_=0,
            lr=falling(ppo.learning_rate, 1),
            entropy_coeff=falling(ppo.entropy, ppo.entropy_share),
            train_batch_size_per_learner=ppo.batch,
            minibatch_size=ppo.minibatch,
            num_epochs=ppo.epochs,
            use_kl_loss=False,
            grad_clip=1.0,
            vf_clip_param=1e6,
        )
        .debugging(
            seed=(settings.seed + 7919 * done) % 2**31, log_level="ERROR", log_sys_usage=False
        )
    )


def train(
    settings: TrainingSettings, out: Path, workers: int, on_progress: Callable[[int, float], None]
) -> None:
    """Train from the checkpoint in `out`, if any. Ray must be running."""
    torch.set_num_threads(1)  # more only slow down networks this small
    checkpoint = out / CHECKPOINT_FILE
    state = read_arrays(checkpoint) if checkpoint.exists() else {}
    done = int(state.pop("iterations", 0))
    if done >= settings.iterations:
        return
    # RLlib warns every user of its default API stack that it is the new one.
    logging.getLogger("ray.rllib.algorithms.algorithm_config").setLevel(logging.ERROR)
    algorithm = build_config(settings, workers, done).build_algo()
    try:
        if state:
            algorithm.learner_group.set_weights({POLICY: state})
            algorithm.env_runner_group.sync_weights(
                from_worker_or_learner_group=algorithm.learner_group
            )
        with SummaryWriter(str(out / "tensorboard"), flush_secs=5) as log:
            for iteration in range(done + 1, settings.iterations + 1):
                metrics = _metrics(algorithm.train(), settings)
                for name, value in metrics.items():
                    log.add_scalar(name, value, iteration * settings.ppo.batch)
                _save(algorithm, settings, out, iteration)
                on_progress(iteration, metrics["scaled_reward"])
    finally:
        algorithm.stop()


def _metrics(result: dict[str, Any], settings: TrainingSettings) -> dict[str, float]:
    total = result["env_runners"].get("episode_return_mean", math.nan)
    learner = result["learners"][POLICY]
    return {
        "scaled_reward": total / GAMES_PER_EPISODE / settings.ppo.agents,
        **{name: float(learner[name]) for name in ("entropy", "policy_loss", "vf_loss")},
    }


def _save(algorithm: Any, settings: TrainingSettings, out: Path, iteration: int) -> None:
    """Export any stage that ends here, then checkpoint. RLlib's own checkpoints are pickles."""
    state = algorithm.learner_group.get_weights()[POLICY]
    for stage, share in STAGE_SHARES.items():
        if iteration == math.ceil(share * settings.iterations):
            module = algorithm.get_module(POLICY)
            module.set_state(state)
            metadata = {
                **describe_game(settings.rules),
                "seed": settings.seed,
                "stage": stage,
                "steps": iteration * settings.ppo.batch,
                "training": asdict(settings),
            }
            save_policy(stage_folder(out, stage), module.export(), metadata)
    write_arrays(out / CHECKPOINT_FILE, {**state, "iterations": iteration})
