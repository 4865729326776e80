"""The factories, and the ids that PettingZoo, Gymnasium and, on request, RLlib know them by."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import gymnasium
import pettingzoo

from csl_env.envs.aec import CoalitionAECEnv
from csl_env.envs.parallel import CoalitionEnv
from csl_env.envs.vector import CoalitionVectorEnv
from csl_env.games.kinds import KINDS

SEATS = {
    "csl/Designer-v0": "csl_env.envs.designer_seat:DesignerEnv",
    "csl/Designer-v1": "csl_env.envs.designer_seat:LabelledDesignerEnv",
    "csl/Coalition-v0": "csl_env.envs.coalition_seat:CoalitionSeatEnv",
}


def parallel_env(game: str = "normal-form", **arguments: Any) -> CoalitionEnv:
    """A game as a PettingZoo Parallel environment."""
    return CoalitionEnv(game, **arguments)


def env(game: str = "normal-form", **arguments: Any) -> CoalitionAECEnv:
    """A game as a PettingZoo AEC environment."""
    return CoalitionAECEnv(game, **arguments)


def vector_env(game: str = "normal-form", **arguments: Any) -> CoalitionVectorEnv:
    """So many `tables` of a game as one Gymnasium vector environment."""
    return CoalitionVectorEnv(game, **arguments)


def register_environments() -> None:
    if hasattr(pettingzoo, "register"):  # older releases have no registry; the factories work
        for kind in KINDS.values():
            pettingzoo.register("parallel", kind.env_id, CoalitionEnv, kwargs={"game": kind.name})
            pettingzoo.register("aec", kind.env_id, CoalitionAECEnv, kwargs={"game": kind.name})
    for env_id, entry_point in SEATS.items():
        gymnasium.register(env_id, entry_point)


def register_rllib() -> None:
    """Make every id usable as an RLlib `env`; `env_config` holds its arguments."""
    from ray.tune.registry import register_env

    # A worker imports this module to call a creator, and so registers the ids itself.
    for kind in KINDS.values():
        register_env(kind.env_id, partial(_game_for_rllib, kind.name))
    for env_id in SEATS:
        register_env(env_id, partial(_seat_for_rllib, env_id))


def _game_for_rllib(game: str, config: Mapping[str, Any]) -> Any:
    from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv

    return ParallelPettingZooEnv(parallel_env(**{"game": game, **config}))


def _seat_for_rllib(env_id: str, config: Mapping[str, Any]) -> Any:
    return gymnasium.make(env_id, **config)
