"""Users' pickles name classes by the modules that they were in. This keeps those names loading."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType

from csl_env.outside.release_0_6 import Relic, migrated_designer

# Modules whose classes and functions are as they were, but have moved.
_MOVED = {
    "checks": "support.checks",
    "envs.registration": "registration",
    "envs.rllib_callback": "outside.rllib_callback",
    "envs.wrapper": "envs.designer_wrapper",
    "preferences": "model.preferences",
    "screens": "outside.screens",
    "screens.permutations": "outside.screens.permutations",
    "sealed_bid": "outside.sealed_bid",
    "structure": "model.structure",
    "designers.provers.certified.designer": "designers.certified.designer",
    "designers.provers.inspector.designer": "designers.inspector.designer",
    "designers.recommended.follow_the_money.designer": "designers.follow_the_money.designer",
    "designers.recommended.placebo.designer": "designers.placebo.designer",
    "designers.recommended.price_search": "designers.price_search",
    "designers.recommended.robust.designer": "designers.robust.designer",
    "designers.recommended.robust.simultaneous": "designers.robust.simultaneous",
    "designers.recommended.thrifty.designer": "designers.thrifty.designer",
}
# The private classes that a wrapper of release 0.6 held, and which are gone or have changed.
_RELICS = {
    "designers.watching": ["NetInfluence", "PayoffCorrelation"],
    "outside.features": ["Features"],
    "outside.payments": ["Payments"],
    "outside.plays": ["Plays"],
    "outside.price_lists": [],
    "outside.price_lists.designer": ["PriceLists", "Trial"],
    "outside.price_lists.evidence": ["Scores"],
    "outside.price_lists.pace": ["HoldReview"],
    "outside.record.pool": ["Carried"],
    "outside.rewards": ["UtilityRewards", "WeightedRewards"],
    "outside.trials": ["Offer"],
    "outside.watcher": ["Watcher"],
}


def install() -> None:
    for old, new in _MOVED.items():
        _module(old).__getattr__ = partial(_moved, new)  # type: ignore[method-assign]
    for module, names in _RELICS.items():
        vars(_module(module)).update(dict.fromkeys(names, Relic))
    vars(_module("outside.payments"))["_itself"] = _designer


def _module(name: str) -> ModuleType:
    name = f"csl_env.{name}"
    return sys.modules.setdefault(name, ModuleType(name))


def _moved(module: str, name: str) -> object:
    if name.startswith("__"):  # tools that look through all modules must not set off an import
        raise AttributeError(name)
    return getattr(import_module(f"csl_env.{module}"), name)


def _designer(old: object) -> object:
    return migrated_designer(old) if isinstance(old, Relic) else old
