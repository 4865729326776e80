"""One chooser's Iterative Grouping. It decides how soon bets are won, but no proof rests on it."""

from collections.abc import Callable, Generator

ALARM = 3.0  # standard errors by which the mean score must differ from 0
FOLLOW, DROP = 2.5, 4.0  # log-odds at which a half is followed, and a last suspect is dropped
CAUTION = 0.8  # an effect is likely to be smaller than it looked when it raised the alarm

PoolTest = tuple[list[int], bool]  # whom to test, and whether that follows up an alarm


def search(outsiders: Callable[[], list[int]]) -> Generator[PoolTest, float, None]:
    """Try the outsiders. After an alarm, bisect them to one suspect, and try that one alone. Each
    trial is answered with its score."""
    while True:
        suspects, total, squares, trials = outsiders(), 0.0, 0.0, 0
        while total**2 <= ALARM**2 * squares and set(now := outsiders()) <= set(suspects):
            suspects = now
            score = yield suspects, False
            total, squares, trials = total + score, squares + score**2, trials + 1
        if total**2 <= ALARM**2 * squares:
            continue  # there are new outsiders, of whom the scores so far say nothing
        alarm = CAUTION * total / trials, squares / trials
        while middle := len(suspects) // 2:
            first, second = suspects[:middle], suspects[middle:]
            suspects = first if (yield from _repeats(first, *alarm, FOLLOW)) else second
        while (yield from _repeats(suspects, *alarm, DROP)):
            pass  # until the pair is proved, and the designer starts a new search


def _repeats(
    tested: list[int], mean: float, variance: float, sure: float
) -> Generator[PoolTest, float, bool]:
    """Wald's sequential test of whether these agents give this mean score, or 0."""
    log_odds = 0.0
    while abs(log_odds) < sure:
        log_odds += mean * ((yield tested, True) - mean / 2) / variance
    return log_odds > 0
