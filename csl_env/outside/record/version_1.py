"""Reads a record of version 1 as one of today's. Its files are not changed."""

from collections import deque

import numpy as np

from csl_env.designers.price_lists.evidence import LARGE, NONE, SMALL
from csl_env.support.storage import JsonObject


def migrated_settings(settings: JsonObject) -> JsonObject:
    """A setting that it does not have is not compared."""
    return {"precision": None, "begun_in_version": 1} | settings


class Entries:
    """Version 1 had one scale for each chooser, and no gifts within a group."""

    def __init__(self) -> None:
        self._trials: deque[JsonObject] = deque(maxlen=3)  # the last ones, which are not scored

    def migrated(self, entry: JsonObject) -> JsonObject:
        if "scales" not in entry:
            return entry
        labels, is_large = np.array(entry["labels"]), np.array(entry["scales"]) > 1
        sizes = np.where(labels[:, None] == labels, NONE, np.where(is_large, LARGE, SMALL)[:, None])
        np.fill_diagonal(sizes, SMALL)
        new = {key: entry[key] for key in entry.keys() - {"scales", "joined", "cleared"}}
        new |= {"sizes": sizes.tolist(), "observed": 0, "lens": None}
        if "scores" in entry:
            new["decisions"] = {"found": entry["joined"], "cleared": entry["cleared"]}
            new["scores"] = self._scores(entry["scores"]) if self._trials else _summary(entry, new)
        self._trials.append(new)
        return new

    def _scores(self, old: JsonObject) -> JsonObject:
        scored, following, _ = self._trials
        span = {"since": scored["games"], "until": following["games"], "sizes": scored["sizes"]}
        return span | {"gifts": old["gifts"], "squares": old["squares"]}


def _summary(entry: JsonObject, new: JsonObject) -> JsonObject:
    """It added up gifts of all sizes. Only the sums of gifts that were always small still count."""
    old = entry["scores"]
    gifts, own, squares = (np.array(old[key]) for key in ("gifts", "own", "squares"))
    counts = np.equal(new["sizes"], SMALL) & np.isclose(old["scaled_squares"], squares)[:, None]
    small = np.array([counts * gifts, counts * own[:, None], counts * squares[:, None]])
    sums = np.stack([small, np.zeros_like(small)], axis=1)
    return {"since": 0, "until": entry["games"], "sums": sums.tolist()}
