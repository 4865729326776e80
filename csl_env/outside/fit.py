"""Checks that an outside environment can be wrapped and keeps to PettingZoo's interface."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from typing import Any
from warnings import catch_warnings

from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.conversions import (
    aec_to_parallel,
    turn_based_aec_to_parallel,
    turn_based_aec_to_parallel_wrapper,
)

from csl_env.support.checks import MAX_ENV_AGENTS, InputError, MisfitError, whole_number


def as_parallel(env: object) -> ParallelEnv:
    """The environment in Parallel form, with a fixed list of agents."""
    if isinstance(env, AECEnv):
        is_simultaneous = env.metadata.get("is_parallelizable")
        env = aec_to_parallel(env) if is_simultaneous else turn_based_aec_to_parallel(env)
    if not isinstance(env, ParallelEnv):
        raise InputError(f"a game must be a PettingZoo Parallel or AEC environment, not {env!r}")
    names = getattr(env, "possible_agents", None)
    if not names or len(set(names)) < len(names):
        raise MisfitError("the environment must list each of its agents once in possible_agents")
    whole_number("the number of agents", len(names), 1, MAX_ENV_AGENTS)
    return env


def layers_of(env: object) -> Iterator[Any]:
    """The environment and all that it wraps, from the outside in."""
    while env is not None:
        yield env
        inner = getattr(env, "__dict__", {})
        env = next((inner[key] for key in ("env", "aec_env", "par_env") if key in inner), None)


def game_of_turns(env: object) -> AECEnv | None:
    """The AEC environment inside, if only the agent whom it selects acts in a step."""
    found = (
        each for each in layers_of(env) if isinstance(each, turn_based_aec_to_parallel_wrapper)
    )
    return next((each.aec_env for each in found), None)


def spaces_by_name(env: ParallelEnv, method: str) -> dict[Hashable, Any]:
    """Each agent's `action_space` or `observation_space`, or None where it declares none."""
    found = dict.fromkeys(env.possible_agents)
    with suppress(AttributeError, KeyError, NotImplementedError), catch_warnings(action="ignore"):
        for name in found:
            found[name] = getattr(env, method)(name)
    return found


def checked_parts(method: str, returned: object, parts: tuple[str, ...]) -> list[Any]:
    """What `reset` or `step` has returned. Infos of None count as empty."""
    if not (isinstance(returned, tuple | list) and len(returned) == len(parts)):
        given = (
            f"{len(returned)} values" if isinstance(returned, tuple) else type(returned).__name__
        )
        raise InputError(
            f"the environment's {method}() must return {', '.join(parts)}, not {given}"
        )
    values: list[Any] = [*returned[:-1], {} if returned[-1] is None else returned[-1]]
    for part, value in zip(parts, values, strict=True):
        if type(value) is not dict and not isinstance(value, Mapping):
            raise InputError(f"the environment's {part} must be a dictionary, not {value!r}")
    return values
