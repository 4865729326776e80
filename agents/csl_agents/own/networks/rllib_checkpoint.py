"""Reads an RLlib checkpoint without starting Ray: its modules, and its two connector pipelines."""

from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Dict

from csl_agents.own.networks.network import torch_following
from csl_env.support.checks import InputError
from csl_env.support.steps import Space

MODULES = Path("learner_group", "learner", "rl_module")
PIPELINES = ("env_to_module_connector", "module_to_env_connector")


class Checkpoint(NamedTuple):
    module: Any  # an `RLModule`, or a `MultiRLModule`
    pipelines: tuple[Any, ...] = ()  # none, if only the module was saved

    @property
    def multi_agent(self) -> bool:
        return hasattr(self.module, "foreach_module")


def algorithm_folder(path: Path) -> Path | None:
    """The whole checkpoint, of which `path` may be a part."""
    folders = [path, *path.parents[: len(MODULES.parts) + 1]]
    return next((folder for folder in folders if (folder / MODULES).is_dir()), None)


def files_in(path: Path, *parts: Path | str) -> list[Path]:
    """Those of these parts of the whole checkpoint; or of `path`, if it is no part of one."""
    whole = algorithm_folder(path)
    folders = [path] if whole is None else [whole / part for part in parts]
    return sorted(file for folder in folders for file in folder.rglob("*") if file.is_file())


def read_checkpoint(path: Path) -> Checkpoint:
    from ray.rllib.connectors.connector_pipeline_v2 import ConnectorPipelineV2
    from ray.rllib.connectors.env_to_module import AgentToModuleMapping
    from ray.rllib.core.rl_module import RLModule

    whole = algorithm_folder(path)
    folder = whole / MODULES if whole else path
    if not (folder / RLModule.CLASS_AND_CTOR_ARGS_FILE_NAME).exists():
        raise InputError(
            f"{path} holds no RLlib module: give the folder that algorithm.save_to_path() wrote"
        )
    with torch_following(np.random.default_rng(0)):  # a new module draws its first weights
        module = RLModule.from_checkpoint(str(folder))
    for each in module.values() if hasattr(module, "foreach_module") else [module]:
        each.cpu().eval()
    # Without a local env runner, the algorithm holds the pipelines itself.
    homes = [
        home
        for home in ([whole / "env_runner", whole] if whole else [])
        if (home / PIPELINES[0]).is_dir()
    ]
    if not homes:
        return Checkpoint(module)
    pipelines = tuple(ConnectorPipelineV2.from_checkpoint(str(homes[0] / p)) for p in PIPELINES)
    if not pipelines[0][AgentToModuleMapping]:
        [module] = module.values()
    return Checkpoint(module, pipelines)


def frozen_copy(pipeline: Any, observations: Any, actions: Any) -> Any:
    """For these spaces, with the saved state, and with statistics that play no longer changes."""
    if isinstance(observations, Dict) and pipeline.input_observation_space != observations:
        # A connector's state may name other agents, who were there in training.
        observations = Dict({**pipeline.input_observation_space, **observations})
        actions = Dict({**pipeline.input_action_space, **actions})
    connectors = []
    for connector in pipeline.connectors:
        arguments, options = connector.get_ctor_args_and_kwargs()
        changes = {"update_stats": False, "device": None}
        options = options | {key: changes[key] for key in changes if key in options}
        connectors.append(type(connector)(*arguments, **options))
    copy = type(pipeline)(observations, actions, connectors=connectors)
    copy.set_state(deepcopy(pipeline.get_state()))
    return copy


def default_pipelines(
    checkpoint: Checkpoint, observations: Space, actions: Space
) -> tuple[Any, ...]:
    from ray.rllib.algorithms.ppo import PPOConfig  # its connectors are those of every algorithm

    config = PPOConfig().environment(observation_space=observations, action_space=actions)
    if checkpoint.multi_agent:
        config.multi_agent(policies={*checkpoint.module.keys(), "-"})  # one name may mean one agent
    return config.build_env_to_module_connector(), config.build_module_to_env_connector()
