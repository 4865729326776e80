"""RLlib's PPO learner for one agent. It is fed with arrays, and does not start Ray."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from gymnasium import spaces
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.rl_module import RLModuleSpec

from csl_agents.deep.module import ActorCritic
from csl_agents.deep.options import Options
from csl_agents.deep.rollout import Rollout
from csl_env.masks import KEY as MASK

POLICY = "own"


class Learner:
    def __init__(
        self,
        inputs: int,
        actions: spaces.Box | spaces.MultiDiscrete,
        options: Options,
        rng: np.random.Generator,
    ) -> None:
        # RLlib warns every user of its default API stack, and of its own deprecated calls.
        for name in ("ray.rllib.algorithms.algorithm_config", "ray._common.deprecation"):
            logging.getLogger(name).setLevel(logging.ERROR)
        self._options, self._rng = options, rng
        seen = spaces.Box(-np.inf, np.inf, (inputs,))
        model = {"hidden": options.hidden, "seed": int(rng.integers(2**63))}
        module = RLModuleSpec(
            ActorCritic, observation_space=seen, action_space=actions, model_config=model
        )
        config = (
            PPOConfig()
            .multi_agent(policies={POLICY}, policy_mapping_fn=lambda *_, **__: POLICY)
            .rl_module(rl_module_spec=module)
            .training(
                lr=options.learning_rate,
                entropy_coeff=options.entropy,
                clip_param=options.clip,
                use_kl_loss=False,
                vf_clip_param=float("inf"),
            )
        )
        self._learner = config.build_learner(spaces={POLICY: (seen, actions)})
        self.module: ActorCritic = self._learner.module[POLICY]

    def update(self, rollout: Rollout) -> None:
        options, learner = self._options, self._learner
        with _one_thread():
            batch = self._batch_of(rollout)
            for _ in range(options.epochs):
                order = torch.as_tensor(self._rng.permutation(options.batch))
                for rows in order.split(options.minibatch):
                    # These are the steps of `learner.update`, whose upkeep costs more than they do.
                    part = {POLICY: {key: column[rows] for key, column in batch.items()}}
                    output = learner.module.forward_train(part)
                    losses = learner.compute_losses(fwd_out=output, batch=part)
                    if options.barrier and not self.module.is_continuous:
                        scores = output[POLICY][Columns.ACTION_DIST_INPUTS]
                        penalty = self.module.log_barrier(scores, part[POLICY][MASK])
                        losses[POLICY] = losses[POLICY] + options.barrier * penalty
                    learner.apply_gradients(learner.compute_gradients(losses))
            learner.metrics.reduce()  # or they would pile up

    @torch.no_grad()
    def _batch_of(self, rollout: Rollout) -> dict[str, torch.Tensor]:
        module = self.module
        batch = {
            Columns.OBS: torch.as_tensor(rollout.observations),
            Columns.ACTIONS: torch.as_tensor(rollout.actions),
            MASK: torch.as_tensor(rollout.allowed),
        }
        scores = module.forward_train(batch)[Columns.ACTION_DIST_INPUTS]
        chances = module.get_train_action_dist_cls().from_logits(scores)
        values = module.compute_values(batch).numpy()
        following = module.compute_values({Columns.OBS: torch.as_tensor(rollout.following)}).numpy()
        advantages = rollout.advantages(values, following, self._options)
        standardised = (advantages - advantages.mean()) / max(1e-4, advantages.std())
        return batch | {
            Columns.ACTION_DIST_INPUTS: scores,
            Columns.ACTION_LOGP: chances.logp(batch[Columns.ACTIONS]),
            Columns.VALUE_TARGETS: torch.as_tensor(advantages + values, dtype=torch.float32),
            Columns.ADVANTAGES: torch.as_tensor(standardised, dtype=torch.float32),
        }


@contextmanager
def _one_thread() -> Iterator[None]:
    """More only slow down networks this small, and would change the order of their sums."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
