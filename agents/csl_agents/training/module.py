"""The RLlib module that all seats share."""

import math

import torch
from gymnasium import spaces
from ray.rllib.core.columns import Columns
from ray.rllib.core.distribution.torch.torch_distribution import TorchMultiCategorical
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.core.rl_module.torch import TorchRLModule
from torch import nn

from csl_agents.plumbing.policy_files import SeatNetwork
from csl_env.history import Tactic

STEEP = 10.0  # a weight that saturates tanh, and as a logit leaves 1 chance in 20,000


def _dense(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    layers = nn.Sequential(
        nn.Linear(inputs, hidden),
        nn.Tanh(),
        nn.Linear(hidden, hidden),
        nn.Tanh(),
        nn.Linear(hidden, outputs),
    )
    with torch.no_grad():  # so that play starts out uniformly random
        layers[-1].weight.mul_(0.01)
        layers[-1].bias.zero_()
    return layers


def _start_wary(actor: torch.nn.Sequential, narrowness: int) -> None:
    """Make one unit of each layer carry "this game has one pair" to the logit of lying low.

    Silence in such games pays only if it is nearly total, so random play never comes upon it.
    """
    threshold = (math.asinh(1) + math.asinh(1 / 2)) / 2
    with torch.no_grad():
        for layer in actor[:4:2]:
            layer.weight[0], layer.bias[0] = 0, 0
        actor[0].weight[0, narrowness], actor[0].bias[0] = STEEP, -STEEP * threshold
        actor[2].weight[0, 0] = STEEP
        actor[4].weight[Tactic.LIE_LOW, 0] = actor[4].bias[Tactic.LIE_LOW] = STEEP / 2


class SeatModule(TorchRLModule, ValueFunctionAPI):
    """Applies one small network to each of an agent's seats, whatever their number."""

    def setup(self) -> None:
        features, hidden = self.model_config["features"], self.model_config["hidden"]
        self.many_seats = isinstance(self.action_space, spaces.MultiDiscrete)
        n_actions = self.action_space.nvec[0] if self.many_seats else self.action_space.n
        if self.many_seats:
            self.action_dist_cls = TorchMultiCategorical.get_partial_dist_cls(
                input_lens=self.action_space.nvec.tolist()
            )
        # Auctions turn on margins of a hundredth, so differences are magnified.
        scale = [100.0 if "_minus_" in name else 1.0 for name in features]
        self.register_buffer("input_scale", torch.tensor(scale))
        self.actor = _dense(len(features), hidden, int(n_actions))
        self.critic = _dense(len(features), hidden, 1)
        if "narrowness" in features:
            _start_wary(self.actor, features.index("narrowness"))

    def _seats(self, batch: dict[str, torch.Tensor]) -> torch.Tensor:
        observations, width = batch[Columns.OBS], len(self.input_scale)
        seats = observations if self.many_seats else observations[:, :width]
        return torch.asinh(seats.reshape(len(observations), -1, width) * self.input_scale)

    def _forward(self, batch: dict[str, torch.Tensor], **kwargs: object) -> dict[str, object]:
        seats = self._seats(batch)
        logits = self.actor(seats)
        if self.many_seats:  # empty seats are ignored by the game and would only add noise
            logits = logits * (seats[..., :1] > 0)
        return {Columns.ACTION_DIST_INPUTS: logits.flatten(1)}

    def compute_values(
        self, batch: dict[str, torch.Tensor], embeddings: object = None
    ) -> torch.Tensor:
        return self.critic(self._seats(batch)).sum(dim=(1, 2))

    def export(self) -> SeatNetwork:
        tensors = {"input_scale": self.input_scale}
        for i, layer in enumerate(self.actor[::2]):
            tensors |= {f"weight_{i}": layer.weight, f"bias_{i}": layer.bias}
        return SeatNetwork({name: t.detach().numpy().copy() for name, t in tensors.items()})
