"""Checks a wrapper's settings for its designer, and puts them as its record stores them."""

import hashlib
import json
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path

from pettingzoo import ParallelEnv

from csl_env.checks import InputError, MisfitError, real_number, whole_number
from csl_env.designers import DESIGNERS, DesignerSpec
from csl_env.designers.recommended.follow_the_money.designer import FollowTheMoney
from csl_env.hiding import is_secret
from csl_env.outside.features import Features
from csl_env.outside.held import HeldQuestions
from csl_env.outside.price_lists.designer import PriceLists
from csl_env.outside.record import temporary
from csl_env.outside.record.pool import Terms
from csl_env.outside.rewards import Utility
from csl_env.outside.trials import Trials
from csl_env.preferences import Preferences


def terms_of(
    env: ParallelEnv,
    spec: DesignerSpec,
    sharing: Preferences | Utility,
    warm_up: int,
    payment: float | None,
    seed: int,
    record: str | PathLike[str] | None,
) -> Terms:
    if payment is not None and not real_number("payment", payment):
        raise InputError("payment must be above 0")
    if whole_number("warm_up", warm_up) < 2 and payment is None:
        raise MisfitError("without a warm-up, payments have no scale: give payment or warm_up")
    if not isinstance(record, str | PathLike | None):
        raise InputError(f"record must be the path of a folder, not {record!r}")
    features = Features.of_env(env)
    built_in = {designer: name for name, designer in DESIGNERS.items()}
    is_weighted = isinstance(sharing, Preferences)
    settings = {
        "environment": str(getattr(env, "metadata", {}).get("name")),
        "agents": list(spec.names),
        "actions": _digest(features.part_sizes.tolist(), features.sizes.tolist()),
        "sharing": _digest(sharing.listed()) if isinstance(sharing, Preferences) else None,
        "utility": None if is_weighted else getattr(sharing, "__name__", type(sharing).__name__),
        "designer": built_in.get(spec.type, spec.type.__name__),
        "warm_up": int(warm_up),
        "hold": spec.hold,
        "payment": None if payment is None else float(payment),
        "max_games": spec.max_games,
        "seed": seed,
    }
    start: Callable[[], Trials]
    if spec.type is FollowTheMoney:
        options = FollowTheMoney(**spec.options)
        settings |= {"confidence": options.level, "least": options.least}
        start = partial(PriceLists, settings, features, spec.names)
    else:
        settings["options"] = _digest({k: v for k, v in spec.options.items() if not is_secret(k)})
        start = partial(HeldQuestions, spec, seed, features)
    folder = temporary.new_folder() if record is None else Path(record).expanduser().resolve()
    return Terms(folder, record is None, settings, start)


def _digest(*values: object) -> str:
    """It tells whether two wrappers agree, without storing what may be large or secret."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]
