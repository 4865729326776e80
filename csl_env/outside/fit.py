"""Checks that an outside environment can be wrapped, and says why if it cannot."""

from collections.abc import Hashable

from gymnasium import spaces
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.conversions import aec_to_parallel

from csl_env.checks import MAX_ENV_AGENTS, InputError, MisfitError, whole_number

ActionSpace = spaces.Discrete | spaces.MultiDiscrete | spaces.Box


def as_parallel(env: object) -> ParallelEnv:
    """The environment in Parallel form, with a fixed list of agents."""
    if isinstance(env, AECEnv):
        if not env.metadata.get("is_parallelizable"):
            raise MisfitError(
                "this AEC environment has no Parallel form, as its agents move in turns: its "
                "metadata lacks is_parallelizable"
            )
        env = aec_to_parallel(env)
    if not isinstance(env, ParallelEnv):
        raise InputError(f"a game must be a PettingZoo Parallel or AEC environment, not {env!r}")
    names = getattr(env, "possible_agents", None)
    if not names or len(set(names)) < len(names):
        raise MisfitError("the environment must list each of its agents once in possible_agents")
    whole_number("the number of agents", len(names), 1, MAX_ENV_AGENTS)
    return env


def action_space_of(env: ParallelEnv, name: Hashable) -> ActionSpace:
    space = env.action_space(name)
    if not isinstance(space, ActionSpace):
        raise MisfitError(
            f"a designer needs Discrete, MultiDiscrete or Box actions, but {name} acts in {space}"
        )
    return space
