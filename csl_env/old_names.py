"""Users' pickles name classes by the modules that they were in. This keeps those names loading."""

import sys
from types import ModuleType

from csl_env.outside.release_0_6 import Relic, migrated_designer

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
    for module, names in _RELICS.items():
        vars(_module(module)).update(dict.fromkeys(names, Relic))
    vars(_module("outside.payments"))["_itself"] = _designer


def _module(name: str) -> ModuleType:
    name = f"csl_env.{name}"
    return sys.modules.setdefault(name, ModuleType(name))


def _designer(old: object) -> object:
    return migrated_designer(old) if isinstance(old, Relic) else old
