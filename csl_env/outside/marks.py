"""Marks a random part of an agent's actions, which then stands for the action of a gift."""

import numpy as np
from gymnasium import spaces

from csl_env.arrays import Array, Floats
from csl_env.masks import choice_counts, places_of
from csl_env.outside.house import Action, RecentPlay


class Mark:
    """Actions get random scores around 0, and those above the median of recent play are marked.

    So `base`, the marked share of recent play, is at most a half, and can always rise.
    """

    def __init__(self, recent: RecentPlay, rng: np.random.Generator) -> None:
        self._space = space = recent.space
        counts = choice_counts(space)
        if counts is None:
            self._weights: Floats = rng.normal(size=space.shape).ravel()
        else:
            self._weights = np.concatenate([rng.permutation(k) - (k - 1) / 2 for k in counts])
        scores = self._scores(recent.as_array())
        if _median(scores) > 0:  # the other side has more actions to move to
            self._weights, scores = -self._weights, -scores
        self._cut = _median(scores)
        self.base = float(np.mean(scores > self._cut)) if len(scores) else 0.5
        self._marked_numbers: set[int] = set()
        if isinstance(space, spaces.Discrete):
            self._marked_numbers = {
                *(np.flatnonzero(self._weights > self._cut) + int(space.start)).tolist()
            }

    def holds(self, action: Action) -> bool:
        if isinstance(action, int):
            return action in self._marked_numbers
        return bool(self._scores(action[None])[0] > self._cut)

    def _scores(self, actions: Array) -> Floats:
        space = self._space
        if not isinstance(space, spaces.Box):
            return self._weights.take(places_of(actions, space), mode="clip").sum(axis=1)
        bounded = space.bounded_below & space.bounded_above
        centre = (np.where(bounded, space.low, 0) + np.where(bounded, space.high, 0)) / 2
        offsets = (actions.clip(space.low, space.high) - centre).reshape(-1, len(self._weights))
        scores: Floats = (offsets * self._weights).sum(axis=1)
        return scores


def _median(scores: Floats) -> float:
    return float(np.sort(scores)[(len(scores) - 1) // 2]) if len(scores) else 0.0
