"""Users' own policies as populations."""

from collections.abc import Callable
from typing import Any

import numpy as np

from csl_agents.behaviour import Behaviour
from csl_env.arrays import Array, Floats, Ints
from csl_env.envs.layouts import Layout
from csl_env.games import GadgetSeats, Seats


class Policy:
    """Subclass this for a policy that takes options (in `__init__`) or needs randomness."""

    rng: np.random.Generator  # seeded with the run

    def __call__(self, observation: Floats) -> Any:
        """One agent's action for its observation, as in the environment."""
        raise NotImplementedError


class CallablePolicy(Behaviour):
    """Every agent applies the same function to its own observation."""

    def __init__(self, policy: Callable[..., Any]) -> None:
        self.policy = policy

    def start(self, layout: Layout, rng: np.random.Generator) -> None:
        super().start(layout, rng)
        if isinstance(self.policy, Policy):
            self.policy.rng = rng

    def choose(self, seats: Seats) -> Ints:
        actions = self.act(seats, self.layout.observations(seats))
        game = seats.game if isinstance(seats, GadgetSeats) else None
        return self.layout.moves(game, actions, seats.structure)

    def act(self, seats: Seats, observations: Floats) -> Array:
        return self.layout.stack([self.policy(observation) for observation in observations])


class ModulePolicy(CallablePolicy):
    """A torch RLlib module, played greedily."""

    def act(self, seats: Seats, observations: Floats) -> Array:
        import torch

        module: Any = self.policy
        with torch.no_grad():
            output = module.forward_inference({"obs": torch.tensor(observations)})
        if "actions" in output:
            actions = output["actions"].numpy()
        else:
            choices = module.get_inference_action_dist_cls().from_logits(
                output["action_dist_inputs"]
            )
            actions = choices.to_deterministic().sample().numpy()
        if actions.dtype.kind == "f":  # RLlib's continuous actions are normalised to [-1, 1]
            actions = np.clip((actions + 1) / 2, 0, 1)
        return self.layout.stack(list(actions))
