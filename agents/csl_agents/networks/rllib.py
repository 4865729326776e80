"""RLlib's torch modules as populations, from memory or from a checkpoint."""

from collections import defaultdict
from collections.abc import Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from csl_agents.adapters.spaces import Expectation
from csl_agents.networks.network import (
    Network,
    NetworkAgent,
    cannot_sample,
    existing,
    load_once,
    torch_following,
)
from csl_agents.networks.rllib_checkpoint import Checkpoint, checkpoint_files, read_checkpoint
from csl_agents.plumbing.extras import require_extra
from csl_env.arrays import Array
from csl_env.checks import InputError, MisfitError, brief_list, one_of
from csl_env.envs.layouts import agent_name


class RLlibModules(Network):
    """One module for all agents, or a `MultiRLModule` with one for each."""

    _who, _chosen, _sample = "the RLlib module", "", False
    _how_to_choose = "Pass one of them, as in modules[NAME]"

    def __init__(self, module: Any) -> None:
        self._given = module

    def load(self) -> Checkpoint:
        given = self._given
        return Checkpoint(dict(given.items()) if hasattr(given, "foreach_module") else {"": given})

    def prepare(self) -> Expectation:
        self._checkpoint, self._rng = self.load(), self.rng if self._sample else None
        names = [*map(agent_name, self.env_info.agents.tolist())]
        self._modules = self._modules_of(names)
        filters = self._checkpoint.filters
        if filters and None not in filters and (new := [n for n in names if n not in filters]):
            raise MisfitError(
                f"{self._who} normalises each agent's observations by that agent's own means, and "
                f"has none for {brief_list(new)}; it has them for {brief_list(filters)}"
            )
        expected = [self._expectation(module) for module in dict.fromkeys(self._modules.values())]
        if any(each != expected[0] for each in expected):
            raise InputError(
                f"the modules of {self._who} differ in their spaces: give each agent its own in a "
                "dictionary"
            )
        return expected[0] if expected else Expectation()

    def ask(self, agents: Sequence[NetworkAgent], observations: Sequence[Any]) -> Sequence[Any]:
        batches = defaultdict(list)
        actions: dict[NetworkAgent, Any] = {}
        for agent, observation in zip(agents, observations, strict=True):
            seen = self._checkpoint.normalised(agent.name, observation)
            batches[self._modules[agent.name]].append((agent, seen))
        with torch_following(self._rng):
            for module, batch in batches.items():
                players, rows = zip(*batch, strict=True)
                actions |= dict(zip(players, self._act(module, players, rows), strict=True))
        return [actions[agent] for agent in agents]

    def _modules_of(self, names: list[str]) -> dict[str, Any]:
        modules = self._checkpoint.modules
        if self._chosen:
            return dict.fromkeys(names, modules[one_of("module", self._chosen, modules)])
        if len(modules) == 1:
            return dict.fromkeys(names, *modules.values())
        if missing := [name for name in names if name not in modules]:
            raise InputError(
                f"{self._who} has the modules {brief_list(modules)}, and none is named after "
                f"{brief_list(missing, 3)}. {self._how_to_choose}"
            )
        return {name: modules[name] for name in names}

    def _expectation(self, module: Any) -> Expectation:
        seen = getattr(module, "observation_space", None)
        # The bounds say nothing if a filter sets them, or if the owner has wrapped the environment.
        if seen is not None and (self._checkpoint.filters or not self.files()):
            seen = spaces.Box(-np.inf, np.inf, seen.shape)
        return Expectation(self._who, seen, getattr(module, "action_space", None))

    def _act(self, module: Any, agents: Sequence[NetworkAgent], seen: Sequence[Any]) -> Array:
        import torch
        import tree

        batch = {"obs": torch.tensor(np.array(seen), dtype=torch.float32)}
        if recurrent := hasattr(module, "is_stateful") and module.is_stateful():
            fresh = tree.map_structure(torch.as_tensor, module.get_initial_state())
            memories = [fresh if agent.memory is None else agent.memory for agent in agents]
            stacked = tree.map_structure(lambda *parts: torch.stack(parts), *memories)
            batch = {"obs": batch["obs"][:, None], "state_in": stacked}
        output = module.forward_inference(batch)
        if recurrent:
            for row, agent in enumerate(agents):
                agent.memory = tree.map_structure(itemgetter(row), output["state_out"])
            output = {key: value[:, 0] for key, value in output.items() if key.startswith("action")}
        actions: Array = self._chosen_actions(module, output).numpy()
        if actions.dtype.kind == "f" and self._checkpoint.unit_actions:
            return np.clip((actions + 1) / 2, 0, 1)
        return actions

    def _chosen_actions(self, module: Any, output: dict[str, Any]) -> Any:
        if "actions" in output and not self._sample:
            return output["actions"]
        if "action_dist_inputs" not in output:
            raise cannot_sample(self._who)
        choices = module.get_inference_action_dist_cls().from_logits(output["action_dist_inputs"])
        return (choices if self._sample else choices.to_deterministic()).sample()


class RLlib(RLlibModules):
    """The modules of an RLlib checkpoint. Loading one unpickles it."""

    _how_to_choose = "Pick one with module=NAME"

    def __init__(self, path: str, module: str = "", sample: bool = False) -> None:
        self._path, self._chosen, self._sample = path, module, sample
        self._who = f"the checkpoint {path}"

    def files(self) -> list[Path]:
        return checkpoint_files(existing(self._path, "RLlib checkpoint"))

    def load(self) -> Checkpoint:
        require_extra("an RLlib checkpoint", "ray", "torch")
        path, files = Path(self._path).expanduser(), self.files()
        checkpoint: Checkpoint = load_once(read_checkpoint, path, files, "an RLlib checkpoint")
        return checkpoint
