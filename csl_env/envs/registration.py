"""Registers the environments with PettingZoo, Gymnasium and, on request, RLlib."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import gymnasium
import pettingzoo

from csl_env.envs.aec import CoalitionAECEnv
from csl_env.envs.parallel import CoalitionEnv
from csl_env.games.rules import KINDS


def register_environments() -> None:
    for kind in KINDS.values():
        pettingzoo.register("parallel", kind.env_id, CoalitionEnv, kwargs={"game": kind.name})
        pettingzoo.register("aec", kind.env_id, CoalitionAECEnv, kwargs={"game": kind.name})
    gymnasium.register("csl/Designer-v0", "csl_env.envs.designer_seat:DesignerEnv")


def register_rllib() -> None:
    """Make every PettingZoo id usable as an RLlib `env`; `env_config` holds its arguments."""
    from ray.tune.registry import register_env

    for kind in KINDS.values():
        register_env(kind.env_id, partial(_create_for_rllib, kind.env_id))


def _create_for_rllib(env_id: str, config: Mapping[str, Any]) -> Any:
    # A worker imports this module to call the function, and so registers the ids itself.
    from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv

    return ParallelPettingZooEnv(pettingzoo.make("parallel", env_id, **config))
