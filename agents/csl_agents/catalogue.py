"""The populations, by name."""

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from csl_agents.agent import Agent, Policy
from csl_agents.builtin.evader import Evader
from csl_agents.builtin.learners.q_learning import QLearning
from csl_agents.builtin.learners.regret import Exp3, RegretMatching
from csl_agents.builtin.learners.repeated_q import RepeatedQ
from csl_agents.builtin.learners.tabular_q import TabularQ, TabularQs
from csl_agents.builtin.learners.tit_for_tat import TitForTat
from csl_agents.builtin.ppo.population import PPO
from csl_agents.builtin.scripted import BestResponse, Evasive, Logit, Satisficing, Trembling, Wary
from csl_agents.builtin.trained import Trained
from csl_agents.mix import Assignment, Mix, players_by_agent
from csl_agents.own.adapters.objects import OneFunction, OneObject, OwnClass
from csl_agents.own.llm.population import LanguageModel
from csl_agents.own.networks.onnx import ONNX
from csl_agents.own.networks.rllib import RLlib, RLlibModules
from csl_agents.own.networks.sb3 import SB3
from csl_agents.population import ArrayPopulation, EnvInfo, Spaces
from csl_env.envs.layouts import Layout, agent_names
from csl_env.support.checks import InputError, doubt
from csl_env.support.seeding import Stream, generator
from csl_env.support.specs import (
    QUOTING,
    look_up,
    read_options,
    spec_without_secrets,
    split_outside_quotes,
    split_spec,
)
from csl_env.support.storage import JsonObject

POPULATIONS: dict[str, type[ArrayPopulation | Agent]] = {
    "best-response": BestResponse,
    "logit": Logit,
    "trembling": Trembling,
    "satisficing": Satisficing,
    "evasive": Evasive,
    "wary": Wary,
    "q-learning": QLearning,
    "repeated-q": RepeatedQ,
    "tabular-q": TabularQ,
    "ppo": PPO,
    "exp3": Exp3,
    "regret-matching": RegretMatching,
    "tit-for-tat": TitForTat,
    "trained": Trained,
    "evader": Evader,
    "rllib": RLlib,
    "sb3": SB3,
    "onnx": ONNX,
    "llm": LanguageModel,
}

PopulationLike = str | ArrayPopulation | Agent | Callable[..., Any] | list[Any] | Mapping[str, Any]

_FAST_PATHS: dict[type[Agent], type[OwnClass]] = {TabularQ: TabularQs}  # but not for subclasses
_PLUS = r"\+(?=\s*[A-Za-z_])"  # not the one in 1e+3


def population_for(
    spec: PopulationLike,
    layout: Layout,
    seed: int | None,
    spaces: Sequence[Spaces] | None = None,
    history: bool = False,
    names: Sequence[str] = (),
) -> ArrayPopulation:
    """The players of one of our games. Give each agent's `spaces` if a wrapper has changed them."""
    n = layout.n_agents
    spaces = spaces or [Spaces(layout.observation_space, layout.action_space)] * n
    env_info = EnvInfo(layout, agent_names(n), spaces, np.arange(n), history, names)
    return start_population(spec, env_info, seed)


def start_population(spec: PopulationLike, env_info: EnvInfo, seed: int | None) -> ArrayPopulation:
    players = _build(spec, env_info)
    players.start(env_info, generator(seed, Stream.POPULATION))
    return players


def parse(spec: str) -> str | list[str] | JsonObject:
    """One player's spec, a mix written as A+B, or a dictionary written as JSON."""
    if not spec.lstrip().startswith("{"):
        parts = _parts(spec)
        if any(len(split_outside_quotes(_PLUS, part)) > 1 for part in parts):
            shown = population_without_secrets(spec)
            raise InputError(f"unknown population after a plus in {shown!r}. {QUOTING}")
        return parts if len(parts) > 1 else spec
    try:
        named: JsonObject = json.loads(spec)
    except (ValueError, RecursionError):
        named = {}
    if not named or not all(isinstance(player, str) for player in named.values()):
        raise InputError(
            'write a dictionary of players as in {"agent_0": "mine:Mine", "others": '
            f'"best-response"}}, not {population_without_secrets(spec)}'
        )
    return named


def _parts(spec: str) -> list[str]:
    """Those of a mix. A plus that no player follows is within an option's value."""
    parts: list[str] = []
    for part in split_outside_quotes(_PLUS, spec):
        is_player = part.strip() in POPULATIONS or re.match(r"\s*[\w.-]+:[^,]", part)
        if parts and "=" in parts[-1] and not is_player:
            parts[-1] += f"+{part}"
        else:
            parts.append(part)
    return parts


def population_without_secrets(spec: str) -> str:
    """As it may be stored, even if it is not valid."""
    if not spec.lstrip().startswith("{"):
        return "+".join(map(spec_without_secrets, _parts(spec)))
    try:
        named = json.loads(spec)
    except (ValueError, RecursionError):
        return spec_without_secrets(spec)
    hidden = {name: population_without_secrets(str(each)) for name, each in named.items()}
    return spec if hidden == named else json.dumps(hidden)


def players(spec: str) -> Iterator[str]:
    """The spec of every single player in this one."""
    parsed = parse(spec)
    if isinstance(parsed, str):
        yield parsed
        return
    for part in parsed.values() if isinstance(parsed, dict) else parsed:
        yield from players(part)


def with_players(spec: str, change: Callable[[str], str]) -> str:
    """The same spec, with each single player's changed."""
    parsed = parse(spec)
    if isinstance(parsed, dict):
        return json.dumps({name: with_players(part, change) for name, part in parsed.items()})
    return change(parsed) if isinstance(parsed, str) else "+".join(map(change, parsed))


def _build(spec: object, env_info: EnvInfo) -> ArrayPopulation:
    spec = parse(spec) if isinstance(spec, str) else spec
    if isinstance(spec, list | tuple) and spec:
        if 1 < len(spec) == len(env_info.env_names) and not all(isinstance(s, str) for s in spec):
            doubt(
                "a list is a mix, whose parts are dealt out by coalition. To give each agent its "
                'own player, use a dictionary: {"agent_0": ..., "agent_1": ...}'
            )
        return Mix([_build(part, env_info) for part in spec])
    if isinstance(spec, Mapping):
        return _assign(players_by_agent(spec, env_info), env_info)
    player = _player(spec)
    name = getattr(spec, "__name__", type(spec).__name__)
    player.label = split_spec(spec)[0] if isinstance(spec, str) else name
    return player


def _assign(by_agent: list[object], env_info: EnvInfo) -> Assignment:
    """Agents who are given the same player share it, so that allies among them act jointly."""
    keys = [player if isinstance(player, str) else id(player) for player in by_agent]
    distinct = dict(zip(keys, by_agent, strict=True))
    numbers = {key: number for number, key in enumerate(distinct)}
    parts = [_build(player, env_info) for player in distinct.values()]
    return Assignment(parts, np.array([numbers[key] for key in keys]))


def _player(spec: Any) -> ArrayPopulation:
    named, text = look_up("population", spec, POPULATIONS) if isinstance(spec, str) else (spec, "")
    if isinstance(named, type):
        if issubclass(named, Agent):
            return _FAST_PATHS.get(named, OwnClass)(named, **read_options(str(spec), named, text))
        # A spec can come from a file, so it may not construct just any class.
        if not issubclass(named, ArrayPopulation | Policy):
            raise InputError(
                f"the class {spec!r} is not a subclass of csl_agents.Agent or csl_agents.Policy"
            )
        named = named(**read_options(str(spec), named, text))
    elif text:
        raise InputError(f"{spec!r} takes no options; only a subclass of Agent or Policy can")
    if isinstance(named, ArrayPopulation):
        return named
    if isinstance(named, Agent):
        return OneObject(named)
    maker = named.func if isinstance(named, partial) else None
    if isinstance(maker, type) and issubclass(maker, Agent):
        return OwnClass(maker, *named.args, **named.keywords)
    if hasattr(named, "forward_inference"):
        return RLlibModules(named)
    if not callable(named):
        raise InputError(
            "a population is a name, an Agent subclass, a callable or an RLlib module, "
            f"not {spec!r}"
        )
    return OneFunction(named)
