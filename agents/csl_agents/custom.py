"""Users' own policies as populations."""

from collections.abc import Callable
from typing import Any

import numpy as np

from csl_agents.behaviour import Behaviour
from csl_env.arrays import Array, Floats, Ints
from csl_env.envs.layouts import Layout
from csl_env.games import Seats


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
        return self.layout.moves(seats, actions)

    def act(self, seats: Seats, observations: Floats) -> Array:
        return self.layout.stack([self.policy(observation) for observation in observations])


class ModulePolicy(CallablePolicy):
    """A torch RLlib module, played greedily. A recurrent one remembers the run so far."""

    _memory: Any = None

    def forget(self) -> None:
        self._memory = None

    def act(self, seats: Seats, observations: Floats) -> Array:
        import torch
        import tree

        module: Any = self.policy
        batch = {"obs": torch.tensor(observations)}
        if recurrent := hasattr(module, "is_stateful") and module.is_stateful():
            if self._memory is None:
                self._memory = tree.map_structure(
                    lambda part: torch.stack([torch.as_tensor(part)] * len(observations)),
                    module.get_initial_state(),
                )
            batch = {"obs": batch["obs"][:, None], "state_in": self._memory}
        with torch.no_grad():
            output = module.forward_inference(batch)
        if recurrent:
            self._memory = output["state_out"]
            output = {k: v[:, 0] for k, v in output.items() if k.startswith("action")}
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
