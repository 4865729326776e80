"""The populations, by name."""

import re
from collections.abc import Callable
from typing import Any

from csl_agents.behaviour import Behaviour
from csl_agents.custom import CallablePolicy, ModulePolicy, Policy
from csl_agents.evader import Evader
from csl_agents.mix import Mix
from csl_agents.q_learning import QLearning
from csl_agents.scripted import BestResponse, Evasive, Logit, Satisficing, Trembling, Wary
from csl_agents.trained import Trained
from csl_env.checks import InputError
from csl_env.envs.layouts import Layout
from csl_env.seeding import Stream, generator
from csl_env.specs import look_up, read_options

POPULATIONS: dict[str, type[Behaviour]] = {
    "best-response": BestResponse,
    "logit": Logit,
    "trembling": Trembling,
    "satisficing": Satisficing,
    "evasive": Evasive,
    "wary": Wary,
    "q-learning": QLearning,
    "trained": Trained,
    "evader": Evader,
}

PopulationLike = str | Behaviour | Callable[..., Any] | list[Any]

_PLUS = re.compile(r"\+(?=\s*[A-Za-z_])")  # not the one in 1e+3


def make_behaviour(spec: PopulationLike, layout: Layout, seed: int | None) -> Behaviour:
    behaviour = _build(spec)
    behaviour.start(layout, generator(seed, Stream.POPULATION))
    return behaviour


def mix_parts(spec: str) -> list[str]:
    return _PLUS.split(spec)


def _build(spec: Any) -> Behaviour:
    if isinstance(spec, str) and len(parts := mix_parts(spec)) > 1:
        spec = parts
    if isinstance(spec, list | tuple) and spec:
        return Mix([_build(part) for part in spec])
    named, text = look_up("population", spec, POPULATIONS) if isinstance(spec, str) else (spec, "")
    if isinstance(named, type):
        # A spec can come from a file, so it may not construct just any class.
        if not issubclass(named, Behaviour | Policy):
            raise InputError(f"the class {spec!r} is not a subclass of csl_agents.Policy")
        named = named(**read_options(str(spec), named, text))
    elif text:
        raise InputError(f"{spec!r} takes no options; only a subclass of Policy can")
    if isinstance(named, Behaviour):
        return named
    if hasattr(named, "forward_inference"):
        return ModulePolicy(named)
    if not callable(named):
        raise InputError(f"a population is a name, a callable or an RLlib module, not {spec!r}")
    return CallablePolicy(named)
