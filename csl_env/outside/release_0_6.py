"""Opens the pickles of release 0.6, which held its private objects and had no version.

`csl_env.old_names` lets those objects load as bare `Relic`s. This turns them into today's data.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np

from csl_env.designers import NAMES, NO_LONGER_DESIGNERS
from csl_env.designers.trials.features import described
from csl_env.outside.fit import spaces_by_name
from csl_env.outside.record import version_1
from csl_env.outside.sharing import Sharing
from csl_env.outside.view import OutsideDesigner
from csl_env.support.checks import doubt
from csl_env.support.storage import JsonObject

_ATTRIBUTES = {
    *("env", "_numbers", "_turns", "_all_ended", "first_infos", "preferences", "_has_structure"),
    *("designer_spec", "_part", "_plays", "_rewards", "_listeners"),
}


class Relic:
    """Any object of that release. It keeps its `arguments` and its `state`, and does nothing."""

    arguments: tuple[Any, ...]
    state: Any

    def __new__(cls, *arguments: object) -> "Relic":
        relic = super().__new__(cls)
        relic.arguments = arguments
        return relic

    def __setstate__(self, state: object) -> None:
        self.state = state


def migrated_wrapper(old: JsonObject) -> JsonObject:
    names, part, plays = list(old["_numbers"]), old["_part"], old["_plays"]
    utility = old["_rewards"].state.get("_utility")
    sharing = Sharing(names, old["preferences"] if old["_has_structure"] else None, utility)
    action_spaces = spaces_by_name(old["env"], "action_space")
    run = ended = None
    if part and isinstance(part.state, dict):
        ended = _of_watcher(part.state)
        ended["agents"] = names
        doubt(NO_LONGER_DESIGNERS[ended["settings"]["designer"]])
    elif part:
        actions = [described(name, space) for name, space in action_spaces.items()]
        terms, carried, habits = part.state
        run = _run(terms, carried, habits, old["designer_spec"], actions)
    log = plays and {key: plays.state[f"_{key}"] for key in ("file", "episode", "step")}
    rewards = {
        "format_version": 1,
        "agents": names,
        "action_shapes": [getattr(each, "shape", None) or () for each in action_spaces.values()],
        "sharing": sharing.as_plain(),
        "run": run,
        "ended": ended,
        "plays": log and log | {"sign": None},
    }
    return {
        "format_version": 1,
        "env": old["env"],
        "rewards": rewards,
        "first_infos": old["first_infos"],
        "all_ended": old["_all_ended"],
        "last_step": {},
        "seen": None,
        "others": {key: old[key] for key in old.keys() - _ATTRIBUTES},
    }


def _run(terms: Any, carried: Relic, habits: Any, spec: Any, actions: object) -> JsonObject:
    (entries, play), old_entries = carried.arguments, version_1.Entries()
    plain = {
        "folder": terms.folder,
        "is_temporary": terms.is_temporary,
        "settings": version_1.migrated_settings(terms.settings),
        "actions": actions,
        "designer": NAMES.get(spec.type, spec.type),
        "options": spec.options,
    }
    remains = {"entries": [*map(old_entries.migrated, entries)], "arrays": {"play": play.tobytes()}}
    return {"terms": plain, "remains": remains, "habits": habits.tolist()}


def migrated_designer(old: Relic) -> OutsideDesigner:
    designer = OutsideDesigner.__new__(OutsideDesigner)
    designer.__setstate__((_of_watcher if "_method" in old.state else _of_price_lists)(old.state))
    return designer


def _standing(old: JsonObject) -> JsonObject:
    n, settled = len(old["_names"]), int(old["settled"].sum())
    return {key: old[key] for key in ("status", "reason", "games")} | {
        "format_version": 1,
        "agents": list(old["_names"]),
        "hold": old.get("hold", 1),
        "labels": old["labels"].tolist(),
        "settled": old["settled"].tolist(),
        "settled_pairs": n * (n - 1) - (n - settled) * (n - settled - 1),
        "scores": [],
        "algorithm": None,
    }


def _of_watcher(old: JsonObject) -> JsonObject:
    from csl_env.outside.screens.permutations import MEANING

    names, method = old["_names"], old["_method"]
    flagged = [
        {"agent": names[x], "other": names[y], "score": score, "p_value": p_value}
        for pairs in old["_pairs"]
        for x, y, score, p_value, flag in zip(*(each.tolist() for each in pairs), strict=True)
        if flag
    ]
    state = _standing(old) | {
        "settings": {"designer": method, "max_games": old["max_games"]},
        "findings": {"flagged": flagged, "meaning": MEANING},
    }
    stopped = {"status": "undetermined", "reason": NO_LONGER_DESIGNERS[method]}
    return state | stopped if old["status"] == "running" else state


def _of_price_lists(old: JsonObject) -> JsonObject:
    """Its summary is heard by today's designer, which then gives the findings."""
    from csl_env.designers.price_lists.following import ProvedWeights

    names, options = list(old["_names"]), {"confidence": old["_confidence"], "least": old["_least"]}
    settings = options | {"designer": "follow-the-money", "precision": None, "agents": names}
    settings |= {"hold": old["hold"], "max_games": old["max_games"], "seed": old["_seed"]}
    lists, scores = ProvedWeights(**options), []
    features: Any = SimpleNamespace(n_agents=len(names), size=1)  # it will draw no list
    lists.begin(settings | {"utility": None}, features)
    if old["_unscored"]:
        fields = "gifts", "own", "squares", "scaled_own", "scaled_squares"
        summary = old["_unscored"][-1].state["terms"] | {
            "scores": dict(zip(fields, old["totals"].arguments, strict=True)),
            "joined": old["_joined"],
            "cleared": np.argwhere(old["_cleared"]).tolist(),
            **{"labels": old["labels"], "games": old["games"], "trial": old["_count"]},
        }
        entry = version_1.Entries().migrated(summary | {"hold": old["hold"]})
        lists.hear(entry)
        scores.append(entry["scores"])
    lists.status, lists.games = old["status"], old["games"]
    return _standing(old) | {"settings": settings, "findings": lists.findings(), "scores": scores}
