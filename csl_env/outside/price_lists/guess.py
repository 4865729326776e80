"""Guesses each chooser's own price list from how its play changed. A poor guess only costs time.

The proof asks one thing of it: it must not read a list that is not scored yet.
"""

import numpy as np

from csl_env.arrays import Floats
from csl_env.outside.features import Features
from csl_env.outside.play import NOTES, Play

LATER_TRIALS = 2  # that are played before a trial is scored
WINDOWS = 0, 4, 6, 7, 8, 9, 10, 12  # the halves at which they begin. The scored trial begins at 8
USUAL_RESPONSE = np.array([0, 0, 0.5, 1, 0.7, 0, 0])  # from each window to the next
USUAL_WEIGHTS = np.concatenate([0.05 * USUAL_RESPONSE, 0.03 * USUAL_RESPONSE, [0]])
CLUES = len(USUAL_WEIGHTS)
MEMORY = 0.98  # what the regression keeps of the past in each trial
RIDGE = 3  # times the length of an action's features


class Guesser:
    """The guess is a weighted sum of clues. A ridge regression on earlier trials sets the weights.

    The clues are the changes in the chooser's play around the trial's start, the same changes among
    all agents like it, and its own list in the trial before. Under a shared network, the play of
    all agents shows a response with less noise.
    """

    def __init__(self, play: Play, notes: Floats, features: Features) -> None:
        self._features = features
        self._moments = notes[: CLUES * (CLUES + 1)].reshape(CLUES, CLUES + 1)
        self._last_list = notes[NOTES:]
        roots = np.sqrt(play.shares(np.add.reduceat(play.halves, WINDOWS)))
        changes = self._normalised(np.nan_to_num(np.diff(roots, axis=0)))
        common = self._normalised(self._common(changes))
        self._clues = np.vstack([changes, common, self._last_list])

    def guess(self) -> Floats:
        ridge = RIDGE * self._features.sizes.mean()
        products, targets = self._moments[:, :-1], self._moments[:, -1]
        weights = np.linalg.solve(products + ridge * np.eye(CLUES), targets + ridge * USUAL_WEIGHTS)
        return np.asarray(weights @ self._clues)

    def learn(self, own_lists: Floats) -> None:
        self._moments *= MEMORY
        self._moments += self._clues @ np.vstack([self._clues, own_lists]).T
        self._last_list[:] = own_lists

    def _common(self, changes: Floats) -> Floats:
        """For each agent, the mean over all agents whose actions have as many features."""
        sizes, common = self._features.sizes, np.empty_like(changes)
        for size in set(sizes.tolist()):
            alike = sizes[self._features.owners] == size
            by_agent = changes[:, alike].reshape(len(changes), -1, size)
            common[:, alike] = np.tile(by_agent.mean(axis=1), by_agent.shape[1])
        return common

    def _normalised(self, changes: Floats) -> Floats:
        """Each agent's get a mean square of 1."""
        features = self._features
        sizes = np.sqrt(features.by_agent((changes**2).mean(axis=0)) / features.sizes)
        return np.asarray(changes / np.maximum(sizes, 1e-6)[features.owners])
