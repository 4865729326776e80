"""The RLlib module: an actor and a critic with two hidden layers each."""

from collections.abc import Mapping

import numpy as np
import torch
from gymnasium import spaces
from ray.rllib.core.columns import Columns
from ray.rllib.core.distribution.torch.torch_distribution import (
    TorchDiagGaussian,
    TorchMultiCategorical,
)
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.core.rl_module.torch import TorchRLModule
from torch import nn

from csl_agents.builtin.ppo.acting import FORBIDDEN, Layers
from csl_env.support.masks import KEY as MASK

Batch = Mapping[str, torch.Tensor]


def _dense(inputs: int, hidden: int, outputs: int, rng: np.random.Generator) -> nn.Sequential:
    """It starts as torch's layers do, but draws from `rng`. Its first outputs are nearly 0."""
    layers: list[nn.Module] = []
    for before, after in ((inputs, hidden), (hidden, hidden), (hidden, outputs)):
        layer = nn.utils.skip_init(nn.Linear, before, after)
        for each in (layer.weight, layer.bias):
            each.data.copy_(torch.as_tensor(rng.uniform(-1, 1, each.shape) / before**0.5))
        layers += [layer, nn.Tanh()]
    layer.weight.data.mul_(0.01)
    layer.bias.data.zero_()
    return nn.Sequential(*layers[:-1])


class ActorCritic(TorchRLModule, ValueFunctionAPI):
    """Its observations are flat. Its actions are discrete, or a flat Box around 0.

    Its `model_config` has the numbers of `inputs`, `hidden` units and `outputs`, and a `seed`.
    """

    def setup(self) -> None:
        inputs, hidden, outputs = map(self.model_config.get, ("inputs", "hidden", "outputs"))
        rng = np.random.default_rng(self.model_config["seed"])
        self.actor = _dense(inputs, hidden, outputs, rng)
        self.critic = _dense(inputs, hidden, 1, rng)
        self.is_continuous = isinstance(self.action_space, spaces.Box)
        if self.is_continuous:
            self.action_dist_cls = TorchDiagGaussian
            self.log_spread = nn.Parameter(torch.full((outputs,), -0.5))
        elif isinstance(self.action_space, spaces.MultiDiscrete):
            counts = self.action_space.nvec.tolist()
            self.action_dist_cls = TorchMultiCategorical.get_partial_dist_cls(input_lens=counts)

    def _forward(self, batch: Batch, **_: object) -> dict[str, torch.Tensor]:
        scores = self.scores(batch[Columns.OBS])
        if self.is_continuous:
            scores = torch.cat([scores, self.log_spread.expand_as(scores)], dim=1)
        elif MASK in batch:
            scores = scores.masked_fill(~batch[MASK], FORBIDDEN)
        return {Columns.ACTION_DIST_INPUTS: scores}

    def scores(self, observations: torch.Tensor) -> torch.Tensor:
        return self.actor(observations)

    def compute_values(self, batch: Batch, embeddings: object = None) -> torch.Tensor:
        return self.critic(batch[Columns.OBS])[:, 0]

    def log_barrier(self, scores: torch.Tensor, allowed: torch.Tensor) -> torch.Tensor:
        """Minus the mean log-probability of the allowed choices, summed over an action's parts."""
        counts = self.action_space.nvec.tolist()
        parts = zip(scores.split(counts, dim=1), allowed.split(counts, dim=1), strict=True)
        means = [(own.log_softmax(1) * ok).sum(1) / ok.sum(1).clamp(min=1) for own, ok in parts]
        return -torch.stack(means).sum(0).mean()

    def export(self) -> Layers:
        """The actor's weights, for acting in NumPy."""
        linear = self.actor[::2]
        return Layers(
            [layer.weight.detach().numpy().T for layer in linear],
            [layer.bias.detach().numpy() for layer in linear],
            self.log_spread.detach().exp().numpy() if self.is_continuous else None,
        )
