"""The factories, and the ids that PettingZoo, Gymnasium and, on request, RLlib know them by."""

from collections.abc import Mapping
from functools import partial
from inspect import signature
from typing import Any

import gymnasium
import pettingzoo
from pettingzoo import AECEnv
from pettingzoo.utils import parallel_to_aec

from csl_env.envs.aec import CoalitionAECEnv
from csl_env.envs.parallel import CoalitionEnv
from csl_env.envs.vector import CoalitionVectorEnv
from csl_env.games.kinds import KINDS
from csl_env.model.config import EnvConfig, VectorConfig
from csl_env.outside.sealed_bid import SealedBid
from csl_env.outside.wrapper import CoalitionWrapper
from csl_env.support.checks import agent_count
from csl_env.support.declaring import takes
from csl_env.support.specs import Options

SEALED_BID = "csl/sealed_bid-v0"
SEATS = {
    "csl/Designer-v0": "csl_env.envs.designer_seat:DesignerEnv",
    "csl/Designer-v1": "csl_env.envs.designer_seat:LabelledDesignerEnv",
    "csl/Coalition-v0": "csl_env.envs.coalition_seat:CoalitionSeatEnv",
}


@takes(EnvConfig, CoalitionEnv)
def parallel_env(config: EnvConfig) -> CoalitionEnv:
    """Make one of our five games as a PettingZoo Parallel environment.

    Example:
        >>> env = parallel_env("graphical", coalitions=[[0, 1]])
        >>> observations, infos = env.reset(seed=0)
        >>> env.step({"agent_0": 1, "agent_1": 1})[1]
        {'agent_0': 6.0, 'agent_1': 6.0}
    """
    return CoalitionEnv(config)


@takes(EnvConfig)
def env(config: EnvConfig) -> CoalitionAECEnv:
    """Make one of our five games as a PettingZoo AEC environment."""
    return CoalitionAECEnv(config)


@takes(VectorConfig)
def vector_env(config: VectorConfig) -> CoalitionVectorEnv:
    """Make many copies of a game as one Gymnasium vector environment, with a row for each agent.

    Example:
        >>> vector_env("graphical", tables=4, n_agents=3).reset(seed=0)[0].shape
        (12, 5)
    """
    return CoalitionVectorEnv(config)


def sealed_bid_env(agents: int | None = None, **arguments: Any) -> CoalitionWrapper:
    """`SealedBid` inside a `CoalitionWrapper`. It takes the arguments of both."""
    own = {key: arguments.pop(key) for key in signature(SealedBid).parameters if key in arguments}
    n_agents = agent_count(own.get("n_agents"), agents)
    if n_agents is not None:
        own["n_agents"] = n_agents
    elif isinstance(arguments.get("coalitions"), list | tuple):
        own["n_agents"] = sum(map(len, arguments["coalitions"]))
    if arguments.get("coalitions") is None and "utility" not in arguments:
        arguments["coalitions"] = "random-count"  # it is a simulation, so something is planted
    return CoalitionWrapper(SealedBid(**own), **arguments)


def sealed_bid_aec_env(**arguments: Any) -> AECEnv:
    return parallel_to_aec(sealed_bid_env(**arguments))


def register_environments() -> None:
    if hasattr(pettingzoo, "register"):  # older releases have no registry; the factories work
        for kind in KINDS.values():
            pettingzoo.register("parallel", kind.env_id, parallel_env, kwargs={"game": kind.name})
            pettingzoo.register("aec", kind.env_id, env, kwargs={"game": kind.name})
        pettingzoo.register("parallel", SEALED_BID, sealed_bid_env)
        pettingzoo.register("aec", SEALED_BID, sealed_bid_aec_env)
    for env_id, entry_point in SEATS.items():
        gymnasium.register(env_id, entry_point)
    # It has its own id, as `make_vec` would stop taking wrappers for an id with a vector form.
    gymnasium.register(
        "csl/CoalitionVector-v0",
        vector_entry_point="csl_env.envs.coalition_tables:CoalitionSeatVectorEnv",
    )


def register_rllib() -> None:
    """Make every id usable as an RLlib `env`; `env_config` holds its arguments."""
    from ray.tune.registry import register_env

    # A worker imports this module to call a creator, and so registers the ids itself.
    for kind in KINDS.values():
        register_env(kind.env_id, partial(_game_for_rllib, kind.name))
    register_env(SEALED_BID, _sealed_bid_for_rllib)
    for env_id in SEATS:
        register_env(env_id, partial(_seat_for_rllib, env_id))


def _game_for_rllib(game: str, config: Options) -> object:
    from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv

    return ParallelPettingZooEnv(parallel_env(**{"game": game, **config}))


def _sealed_bid_for_rllib(config: Mapping[str, object]) -> object:
    from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv

    return ParallelPettingZooEnv(sealed_bid_env(**config))  # type: ignore[arg-type]


def _seat_for_rllib(env_id: str, config: Options) -> object:
    return gymnasium.make(env_id, **config)
