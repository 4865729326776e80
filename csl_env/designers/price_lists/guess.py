"""Guesses each chooser's own price list from how its play changed. A poor guess only costs time.

The proof asks one thing of it: it must not read a list that is not scored yet.
"""

from functools import lru_cache

import numpy as np

from csl_env.designers.trials.features import Features
from csl_env.designers.trials.recent import NOTES, Notes, RecentPlay
from csl_env.support.arrays import Floats

LATER_TRIALS = 2  # that are played before a trial is scored
WINDOWS = [4, 6, 7, 8, 9, 10, 12]  # the first half of each. The scored trial begins at 8
LATE = WINDOWS.index(9)  # the window that is its later half
USUAL_RESPONSE = np.array([0, 0.75, 1.5, 1, 0, 0])  # from each window to the next
USUAL_WEIGHTS = np.concatenate([0.05 * USUAL_RESPONSE, 0.03 * USUAL_RESPONSE, [0.05, 0]])
CLUES = len(USUAL_WEIGHTS)
MEMORY = 0.98  # what the regression keeps of the past in each trial
RIDGE = 20  # times the prices in an agent's list
# Before any trial, the weights are taken for such a share of the usual ones, give or take as much.
# So guesses stay small while the hold is too short, and hardly dilute the later evidence.
EXPECTED = 0.3 * USUAL_WEIGHTS
SHRINKAGE = 0.3  # of the slopes of play on observations, as a ridge for each step


class Guesser:
    """Guesses the prices of actions, and those that vary with observations, each on their own."""

    def __init__(self, play: RecentPlay, notes: Notes, features: Features) -> None:
        products = play.products(WINDOWS)
        fits = play.shares(WINDOWS)[..., None] if products is None else _fits(*products, features)
        shares = fits[..., :1] - features.uniform[:, None]
        self._parts = [_Regression(shares, notes.actions, features)]
        if products is not None:
            self._parts.append(_Regression(fits[..., 1:], notes.observations, features))

    def guess(self) -> Floats:
        """By feature and entry of z."""
        return np.hstack([part.guess() for part in self._parts])

    def learn(self, own_lists: Floats, is_outdated: bool) -> None:
        """A trial with an earlier hold `is_outdated`, and so is all that was learned before it."""
        for part, lists in zip(self._parts, (own_lists[:, :1], own_lists[:, 1:]), strict=False):
            part.learn(lists, 0 if is_outdated else MEMORY)


def _fits(cross: Floats, squares: Floats, features: Features) -> Floats:
    """By window and feature, the regression of f on z. NaN where an agent never acted.

    Its first entry is the play at the mean observation, so what others make it see hardly counts.
    """
    steps, depth = squares[..., :1, :1], squares.shape[-1]
    ridge = SHRINKAGE * steps * np.diag(np.arange(depth) > 0) + 1e-9 * np.eye(depth)
    inverses = np.where(steps > 0, np.linalg.inv(squares + ridge), np.nan)
    return np.vecdot(inverses.take(features.owners, axis=1), cross[..., None, :])


@lru_cache(maxsize=8)
def _prior(ridge: float) -> Floats:
    return np.linalg.inv(np.eye(CLUES) / ridge + np.outer(EXPECTED, EXPECTED))


class _Regression:
    """The guess is a weighted sum of clues. A ridge regression on earlier trials sets the weights.

    The clues are the changes in the chooser's play around the trial's start, the same changes among
    all agents like it, its play late in the trial, and its own list in the trial before. Under a
    shared network, the play of all agents shows a response with less noise.
    """

    def __init__(self, course: Floats, notes: Floats, features: Features) -> None:
        self._features = features
        self._moments = notes[: CLUES * (CLUES + 1)].reshape(CLUES, CLUES + 1)
        self._last_list = notes[NOTES:]
        steps = np.concatenate([course[1:] - course[:-1], course[LATE : LATE + 1]])
        steps[np.isnan(steps)] = 0  # a window in which an agent never acted gives no clue
        changes, late = self._normalised(steps[:-1]), self._normalised(steps[-1:])
        common = self._normalised(self._common(changes))
        last = self._last_list.reshape(late.shape)
        self._clues = np.concatenate([changes, common, late, last]).reshape(CLUES, -1)

    def guess(self) -> Floats:
        ridge = RIDGE * len(self._last_list) / self._features.n_agents
        prior = _prior(ridge)
        products, targets = self._moments[:, :-1], self._moments[:, -1]
        weights = np.linalg.solve(products + prior, targets + prior @ EXPECTED)
        return np.reshape(weights @ self._clues, (self._features.size, -1))

    def learn(self, own_lists: Floats, kept: float) -> None:
        self._last_list[:] = own_lists.ravel()
        self._moments[:, :-1] += self._clues @ self._clues.T
        self._moments[:, -1] += self._clues @ self._last_list
        self._moments *= kept

    def _common(self, changes: Floats) -> Floats:
        """For each agent, the mean over all agents whose actions have as many features."""
        common = np.empty_like(changes)
        for agents, places in self._features.alike:
            common[:, places] = changes[:, places].sum(axis=1, keepdims=True) / len(agents)
        return common

    def _normalised(self, changes: Floats) -> Floats:
        """Each agent's get a mean square of 1."""
        features, (windows, _, depth) = self._features, changes.shape
        squares = features.by_agent(np.einsum("wjk,wjk->j", changes, changes))
        sizes = np.sqrt(squares / (windows * depth * features.sizes))
        return changes / np.maximum(sizes, 1e-6)[features.owners, None]
