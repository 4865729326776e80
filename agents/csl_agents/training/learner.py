"""RLlib's PPO learner, fed with arrays. Its connectors cost far more than our games."""

import logging

import numpy as np
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.policy.sample_batch import MultiAgentBatch, SampleBatch
from ray.rllib.utils.metrics import NUM_ENV_STEPS_SAMPLED_LIFETIME

from csl_agents.training.credit import credit
from csl_agents.training.module import SeatModule
from csl_agents.training.sampling import Samples
from csl_agents.training.settings import TrainingSettings
from csl_env.steps import Space

POLICY = "seat"


class Learner:
    """Trains the rest of a run of which `done` iterations are over."""

    def __init__(self, settings: TrainingSettings, seat: tuple[Space, ...], done: int) -> None:
        torch.set_num_threads(1)  # more only slow down networks this small
        # RLlib warns every user of its default API stack, and of its own deprecated calls.
        for name in ("ray.rllib.algorithms.algorithm_config", "ray._common.deprecation"):
            logging.getLogger(name).setLevel(logging.ERROR)
        self._ppo, self._steps = settings.ppo, 0
        self._learner = _config(settings, seat, done).build_learner(spaces={POLICY: seat})
        self.module: SeatModule = self._learner.module[POLICY]

    def update(self, samples: Samples) -> dict[str, float]:
        batch = {
            Columns.OBS: torch.as_tensor(samples.observations),
            Columns.ACTIONS: torch.as_tensor(samples.actions),
        }
        with torch.no_grad():
            batch |= self.module.forward_train(batch)
            choices = self.module.get_train_action_dist_cls().from_logits(
                batch[Columns.ACTION_DIST_INPUTS]
            )
            batch[Columns.ACTION_LOGP] = choices.logp(batch[Columns.ACTIONS])
            values = self.module.compute_values(batch)
        targets, advantages = (
            torch.as_tensor(each, dtype=torch.float32) for each in credit(samples, values.numpy())
        )
        batch[Columns.VALUE_TARGETS] = targets
        batch[Columns.ADVANTAGES] = (advantages - advantages.mean()) / advantages.std().clamp(1e-4)
        self._steps += self._ppo.batch
        metrics = self._learner.update(
            batch=MultiAgentBatch({POLICY: SampleBatch(batch)}, len(targets)),
            timesteps={NUM_ENV_STEPS_SAMPLED_LIFETIME: self._steps},
            num_epochs=self._ppo.epochs,
            minibatch_size=self._ppo.minibatch,
            shuffle_batch_per_epoch=True,
        )[POLICY]
        return {name: float(metrics[name]) for name in ("entropy", "policy_loss", "vf_loss")}


def _config(settings: TrainingSettings, seat: tuple[Space, ...], done: int) -> PPOConfig:
    ppo = settings.ppo

    def falling(start: float, share: float) -> list[list[float]]:
        """A line from `start` down to a fiftieth of it, reached after this share of the run."""
        span, floor = share * settings.iterations, start / 50
        now = float(np.interp(done, [0, span], [start, floor]))
        return [[0, now], [max(1, round((span - done) * ppo.batch)), floor]]

    model = {"features": settings.description["observation_layout"], "hidden": ppo.hidden}
    return (
        PPOConfig()
        .multi_agent(policies={POLICY}, policy_mapping_fn=lambda *_, **__: POLICY)
        .rl_module(
            rl_module_spec=RLModuleSpec(
                SeatModule, observation_space=seat[0], action_space=seat[1], model_config=model
            )
        )
        .training(
            lr=falling(ppo.learning_rate, 1),
            entropy_coeff=falling(ppo.entropy, ppo.entropy_share),
            use_kl_loss=False,
            grad_clip=1.0,
            vf_clip_param=1e6,
        )
        .debugging(seed=(settings.seed + 7919 * done) % 2**31, log_level="ERROR")
    )
