"""RLlib's PPO learner, fed with arrays. Its connectors cost far more than our games do."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.utils.metrics import NUM_ENV_STEPS_SAMPLED_LIFETIME

from csl_agents.builtin.ppo.module import ActorCritic
from csl_env.support.arrays import Array, Floats
from csl_env.support.masks import KEY as MASK

POLICY = "own"
# They warn every user of RLlib's default API stack, and of its own deprecated calls.
NOISY_LOGGERS = "ray.rllib.algorithms.algorithm_config", "ray._common.deprecation"

Credit = Callable[[Floats], tuple[Floats, Floats]]  # from values to their targets, and advantages


class Learner:
    """Trains one module, and does not start Ray. `training` has RLlib's own settings of PPO."""

    def __init__(
        self,
        module: RLModuleSpec,
        rng: np.random.Generator,
        epochs: int,
        minibatch: int,
        barrier: float = 0,
        **training: Any,
    ) -> None:
        self._rng, self._epochs, self._minibatch, self._barrier = rng, epochs, minibatch, barrier
        with _quietly():
            config = (
                PPOConfig()
                .multi_agent(policies={POLICY}, policy_mapping_fn=lambda *_, **__: POLICY)
                .rl_module(rl_module_spec=module)
                .training(**training)
            )
            spaces = {POLICY: (module.observation_space, module.action_space)}
            self._learner = config.build_learner(spaces=spaces)
        self.module: ActorCritic = self._learner.module[POLICY]

    @torch.no_grad()
    def values(self, observations: Array) -> Floats:
        with _one_thread():
            values = self.module.compute_values({Columns.OBS: torch.as_tensor(observations)})
        return values.numpy()

    def update(
        self, seen: Array, actions: Array, allowed: Array | None, credit: Credit, steps: int
    ) -> dict[str, float]:
        """Learn from a batch of choices. Schedules go by the `steps` that were played so far."""
        learner = self._learner
        with _one_thread():
            batch = self._batch_of(seen, actions, allowed, credit)
            for _ in range(self._epochs):
                order = torch.as_tensor(self._rng.permutation(len(seen)))
                for rows in order.split(self._minibatch):
                    self._descend({key: column[rows] for key, column in batch.items()})
            learner.after_gradient_based_update(timesteps={NUM_ENV_STEPS_SAMPLED_LIFETIME: steps})
        logged = {
            name: torch.as_tensor(learner.metrics.peek((POLICY, name))).item()
            for name in ("entropy", "policy_loss", "vf_loss")
        }
        learner.metrics.reduce()  # or they would pile up
        return logged

    def _descend(self, minibatch: dict[str, torch.Tensor]) -> None:
        """The steps of RLlib's `Learner.update`, whose upkeep costs more than they do."""
        learner, batch = self._learner, {POLICY: minibatch}
        output = learner.module.forward_train(batch)
        losses = learner.compute_losses(fwd_out=output, batch=batch)
        if self._barrier:
            scores = output[POLICY][Columns.ACTION_DIST_INPUTS]
            penalty = self.module.log_barrier(scores, minibatch[MASK])
            losses[POLICY] = losses[POLICY] + self._barrier * penalty
        learner.apply_gradients(learner.postprocess_gradients(learner.compute_gradients(losses)))

    @torch.no_grad()
    def _batch_of(
        self, seen: Array, actions: Array, allowed: Array | None, credit: Credit
    ) -> dict[str, torch.Tensor]:
        batch = {Columns.OBS: torch.as_tensor(seen), Columns.ACTIONS: torch.as_tensor(actions)}
        if allowed is not None:
            batch[MASK] = torch.as_tensor(allowed)
        scores = self.module.forward_train(batch)[Columns.ACTION_DIST_INPUTS]
        chances = self.module.get_train_action_dist_cls().from_logits(scores)
        targets, advantages = credit(self.values(seen))
        standardised = (advantages - advantages.mean()) / max(1e-4, advantages.std())
        return batch | {
            Columns.ACTION_DIST_INPUTS: scores,
            Columns.ACTION_LOGP: chances.logp(batch[Columns.ACTIONS]),
            Columns.VALUE_TARGETS: torch.as_tensor(targets, dtype=torch.float32),
            Columns.ADVANTAGES: torch.as_tensor(standardised, dtype=torch.float32),
        }


@contextmanager
def _quietly() -> Iterator[None]:
    def is_error(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.ERROR

    loggers = [*map(logging.getLogger, NOISY_LOGGERS)]
    for logger in loggers:
        logger.addFilter(is_error)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(is_error)


@contextmanager
def _one_thread() -> Iterator[None]:
    """More only slow down networks this small, and would change the order of their sums."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
