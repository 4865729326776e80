"""How long the trials are, and how large the gifts. No proof rests on this.

Both follow from the responses to own lists alone, so a stranger's gifts change nothing.
"""

from collections import deque

import numpy as np

from csl_env.arrays import Floats
from csl_env.outside.price_lists.evidence import Scores

FIRST_HOLD, LONGEST_HOLD = 32, 16_384
FEWEST_TRIALS, MOST_TRIALS = 12, 48  # by which a hold is judged
GOOD_RESPONSE = 0.3  # in one trial, in standard deviations
FIRST_SCALE = 1.0
RESPONSE_FOR_LARGE_GIFTS = 3.5  # in all trials, in standard deviations
AMPLE_RESPONSE = 7.0  # by which a chooser has usually been cleared


class HoldReview:
    """Keeps the responses in the last trials that had the present hold."""

    def __init__(self) -> None:
        self._responses: deque[Floats] = deque(maxlen=MOST_TRIALS)

    def add(self, trial: Scores) -> None:
        self._responses.append(trial.own / np.sqrt(np.maximum(trial.squares, 1e-12)))

    def is_too_short(self, totals: Scores) -> bool:
        """Quick choosers are soon done, and then the hold suits the slow ones."""
        if len(self._responses) < FEWEST_TRIALS:
            return False
        waiting = totals.response < AMPLE_RESPONSE
        responses = np.array(self._responses)[:, waiting if waiting.any() else ~waiting]
        return bool(responses.mean() < GOOD_RESPONSE * (1 - 2 / np.sqrt(responses.size)))


def next_scales(scales: Floats, totals: Scores, largest: float) -> Floats:
    """Gifts start small. Large ones would drown all else while full allies are still open."""
    return np.where(totals.response > RESPONSE_FOR_LARGE_GIFTS, largest, scales)
