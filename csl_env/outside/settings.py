"""Checks the arguments for a designer, and puts them as its record stores them."""

import hashlib
import json
from collections.abc import Hashable, Mapping
from os import PathLike
from pathlib import Path

import numpy as np
from gymnasium import spaces

from csl_env.designers import IN_OUTSIDE_ENVIRONMENTS, Designer, DesignerLike, name_and_options
from csl_env.designers.assumptions import warn_of_sharing
from csl_env.designers.price_lists.experiment import PriceLists
from csl_env.designers.trials.features import Features, described
from csl_env.outside.held import held_spec
from csl_env.outside.record import holders
from csl_env.outside.record.terms import Terms
from csl_env.outside.sharing import Sharing
from csl_env.support.checks import InputError, MisfitError, doubt, real_number, whole_number
from csl_env.support.hiding import is_secret
from csl_env.support.steps import Space
from csl_env.support.storage import JsonObject

_UNPLANTED = (
    "{designer} only finds the sharing that csl-env is given, and it has none. To measure what "
    'your own trainer shares, use designer="revealed-weights". To plant some, give coalitions, '
    'such as "random-count"'
)


def checked_numbers(
    warm_up: int, hold: int | None, payment: float | None, max_games: int | None
) -> JsonObject:
    if payment is not None and not real_number("payment", payment):
        raise InputError("payment must be above 0")
    if whole_number("warm_up", warm_up) < 2 and payment is None:
        raise MisfitError("without a warm-up, payments have no scale: give payment or warm_up")
    return {
        "warm_up": int(warm_up),
        "hold": None if hold is None else whole_number("hold", hold, 1),
        "payment": None if payment is None else float(payment),
        "max_games": None if max_games is None else whole_number("max_games", max_games, 1),
    }


def terms_of(
    designer: DesignerLike,
    action_spaces: Mapping[Hashable, Space],
    sharing: Sharing,
    settings: JsonObject,
    record: str | PathLike[str] | None,
) -> Terms:
    """`settings` are those that are already checked."""
    if not isinstance(record, str | PathLike | None):
        raise InputError(f"record must be the path of a folder, not {record!r}")
    chosen, options = name_and_options(designer)
    actions = [described(name, space) for name, space in action_spaces.items()]
    features = Features(list(action_spaces), actions)
    settings = settings | {
        "agents": [*map(str, action_spaces)],
        "actions": digest(features.part_sizes.tolist(), features.sizes.tolist()),
        "action_spaces": digest(actions),
        "sharing": None if sharing.utility else digest(sharing.preferences.listed()),
        "utility": sharing.utility_name(),
        "designer": chosen if isinstance(chosen, str) else chosen.__name__,
    }
    if sharing.utility and record is not None:
        settings["what the utility returns"] = digest(sharing.utility_samples())
    if isinstance(chosen, str) and chosen in IN_OUTSIDE_ENVIRONMENTS:
        settings |= _of_price_lists(IN_OUTSIDE_ENVIRONMENTS[chosen](**options), sharing, chosen)
    else:
        settings |= _of_held_questions(chosen, options, sharing, settings)
    folder = holders.new_folder() if record is None else Path(record).expanduser().resolve()
    return Terms(folder, record is None, settings, actions, chosen, options)


def _of_price_lists(lists: PriceLists, sharing: Sharing, name: str) -> JsonObject:
    if not (sharing.is_planted or lists.pays_gifts):
        raise MisfitError(_UNPLANTED.format(designer=name))
    options, weights = lists.options(), sharing.preferences.as_matrix()
    if ((weights > 0) & (weights < options.get("least", 0))).any():
        doubt(
            f"some weights are below {options['least']:g}, the option least of {name}, so it may "
            "end as done with allies left apart"
        )
    return options


def _of_held_questions(
    designer: str | type[Designer], options: JsonObject, sharing: Sharing, settings: JsonObject
) -> JsonObject:
    spec = held_spec(designer, options, settings)
    if not sharing.is_planted:
        raise MisfitError(_UNPLANTED.format(designer=settings["designer"]))
    warn_of_sharing(spec, sharing.preferences.as_matrix().clip(0), reward_sharing=1)
    return {
        "options": digest(
            {key: options[key] for key in options if not is_secret(key, options[key])}
        )
    }


def outline(space: object) -> object:
    """The kinds and sizes of a space and its parts."""
    if isinstance(space, spaces.Dict):
        return {str(key): outline(part) for key, part in space.items()}
    if isinstance(space, spaces.Tuple):
        return [*map(outline, space)]
    sizes = (getattr(space, name, None) for name in ("shape", "n", "nvec"))
    return [type(space).__name__, *(np.asarray(size).tolist() for size in sizes)]


def digest(*values: object) -> str:
    """It tells whether two wrappers agree, without storing what may be large or secret."""
    text = json.dumps(values, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
