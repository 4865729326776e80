"""The network that all seats share, and the settings with which it learns."""

import math

import numpy as np
import torch
from gymnasium import spaces
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.rl_module import RLModuleSpec

from csl_agents.builtin.ppo.learner import Learner
from csl_agents.builtin.ppo.module import ActorCritic, Batch
from csl_agents.plumbing.policy_files import SeatNetwork
from csl_agents.training.sampling import spaces_of
from csl_agents.training.settings import TrainingSettings
from csl_env.games.history import Tactic
from csl_env.support.masks import choice_counts

STEEP = 10.0  # a weight that saturates tanh, and as a logit leaves 1 chance in 20,000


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


class SeatModule(ActorCritic):
    """Applies one small network to each of an agent's seats, whatever their number."""

    def setup(self) -> None:
        super().setup()
        features = self.model_config["features"]
        self.many_seats = isinstance(self.action_space, spaces.MultiDiscrete)
        # Auctions turn on margins of a hundredth, so differences are magnified.
        scale = [100.0 if "_minus_" in name else 1.0 for name in features]
        self.register_buffer("input_scale", torch.tensor(scale))
        if "narrowness" in features:
            _start_wary(self.actor, features.index("narrowness"))

    def _seats(self, observations: torch.Tensor) -> torch.Tensor:
        width = len(self.input_scale)
        seats = observations if self.many_seats else observations[:, :width]
        return torch.asinh(seats.reshape(len(observations), -1, width) * self.input_scale)

    def scores(self, observations: torch.Tensor) -> torch.Tensor:
        seats = self._seats(observations)
        logits = self.actor(seats)
        if self.many_seats:  # empty seats are ignored by the game and would only add noise
            logits = logits * (seats[..., :1] > 0)
        return logits.flatten(1)

    def compute_values(self, batch: Batch, embeddings: object = None) -> torch.Tensor:
        return self.critic(self._seats(batch[Columns.OBS])).sum(dim=(1, 2))

    def seat_network(self) -> SeatNetwork:
        tensors = {"input_scale": self.input_scale}
        for i, layer in enumerate(self.actor[::2]):
            tensors |= {f"weight_{i}": layer.weight, f"bias_{i}": layer.bias}
        return SeatNetwork({name: t.detach().numpy().copy() for name, t in tensors.items()})


def seat_learner(settings: TrainingSettings, done: int) -> Learner:
    """It trains the rest of a run of which `done` iterations are over."""
    ppo, rng = settings.ppo, np.random.default_rng([settings.seed, done])

    def falling(start: float, share: float) -> list[list[float]]:
        """A line from `start` down to a fiftieth of it, reached after this share of the run."""
        span, floor = share * settings.iterations, start / 50
        now = float(np.interp(done, [0, span], [start, floor]))
        return [[0, now], [max(1, round((span - done) * ppo.batch)), floor]]

    seen, actions = spaces_of(settings)
    features, counts = settings.description["observation_layout"], choice_counts(actions)
    assert counts is not None
    model = {
        "features": features,
        "inputs": len(features),
        "hidden": ppo.hidden,
        "outputs": counts.item(0),
        "seed": int(rng.integers(2**63)),
    }
    return Learner(
        RLModuleSpec(SeatModule, observation_space=seen, action_space=actions, model_config=model),
        rng,
        ppo.epochs,
        ppo.minibatch,
        lr=falling(ppo.learning_rate, 1),
        entropy_coeff=falling(ppo.entropy, ppo.entropy_share),
        use_kl_loss=False,
        grad_clip=1.0,
        vf_clip_param=1e6,
    )
