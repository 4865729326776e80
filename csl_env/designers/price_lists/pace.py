"""How long the trials are, and how far prices vary with observations. No proof rests on this.

Both follow from the responses to own lists alone, so a stranger's gifts change nothing.
"""

from collections import deque

import numpy as np

from csl_env.designers.price_lists.evidence import Sums
from csl_env.support.arrays import Floats
from csl_env.support.storage import JsonObject

FIRST_HOLD, LONGEST_HOLD = 32, 16_384
FEWEST_TRIALS, MOST_TRIALS = 12, 48  # by which a hold is judged
GOOD_RESPONSE = 0.3  # in one trial, in standard deviations
AMPLE_RESPONSE = 7.0  # in all trials. By then a chooser has usually been cleared
FIRST_OBSERVED, LEAST_OBSERVED = 0.8, 0.05  # shares of a price's variance
OBSERVED_BONUS = 3  # the few prices of actions alone soon show all that they can


class HoldReview:
    """Keeps the responses in the last trials that had the present hold."""

    def __init__(self) -> None:
        self._responses: deque[Floats] = deque(maxlen=MOST_TRIALS)

    def add(self, scores: JsonObject) -> None:
        own, squares = np.diagonal(scores["gifts"]), np.maximum(scores["squares"], 1e-12)
        self._responses.append(own / np.sqrt(squares))

    def is_too_short(self, totals: Sums, richness: float) -> bool:
        """`richness` is how many prices an action has in effect. A richer list must show more in a
        trial, and so takes fewer trials to judge.

        Quick choosers are soon done, and then the hold suits the slow ones.
        """
        if len(self._responses) < FEWEST_TRIALS / np.sqrt(richness):
            return False
        waiting = totals.response < AMPLE_RESPONSE
        responses = np.array(self._responses)[:, waiting if waiting.any() else ~waiting]
        wanted = GOOD_RESPONSE * (richness**0.25 - 2 / np.sqrt(responses.size))
        return bool(responses.mean() < wanted)


def first_observed(depth: int) -> float:
    return round(min(FIRST_OBSERVED, 1 - 1 / depth), 3)


def next_observed(observed: float, guess: Floats) -> float:
    """Observations get a share of the variance that follows their share of the evidence."""
    depth, squares = guess.shape[1], (guess**2).sum(axis=0)
    if depth == 1 or not squares.any():
        return observed
    theirs = OBSERVED_BONUS * squares[1:].sum()
    wanted = np.clip(theirs / (theirs + squares[0]), LEAST_OBSERVED, 1 - 1 / depth)
    return round(float(0.8 * observed + 0.2 * wanted), 3)
