"""How often games between supposed strangers raise an alarm, by their width."""

from collections import Counter

import numpy as np

from csl_env.support.arrays import Floats

# Log-uniform where rates are tiny, uniform above.
_RATES = np.concatenate([np.geomspace(1e-9, 0.01, 29), np.linspace(0.015, 0.995, 99)])
_LOG_QUIET = np.log1p(-_RATES)


class Background:
    """A posterior over two causes: one that needs no pair, and a slip in each pair."""

    def __init__(self) -> None:
        self._unweighed: Counter[tuple[int, bool]] = Counter()
        self._log_posterior = np.zeros((len(_RATES),) * 2)
        self._rates: dict[tuple[int, float], float] = {}

    def record(self, width: int, alarm: bool, count: int = 1) -> None:
        self._unweighed[width, alarm] += count

    def rate(self, width: int, margin: float = 0) -> float:
        """The expected alarm rate, plus `margin` standard deviations."""
        self._weigh()
        if (width, margin) not in self._rates:
            weights = np.exp(self._log_posterior - self._log_posterior.max())
            alarm = -np.expm1(_log_quiet(width))
            mean = np.average(alarm, weights=weights)
            spread = np.sqrt(np.average((alarm - mean) ** 2, weights=weights))
            self._rates[width, margin] = float(np.clip(mean + margin * spread, 1e-4, 1 - 1e-4))
        return self._rates[width, margin]

    def _weigh(self) -> None:
        while self._unweighed:
            (width, alarm), count = self._unweighed.popitem()
            quiet = _log_quiet(width)
            self._log_posterior += count * (np.log(-np.expm1(quiet)) if alarm else quiet)
            self._rates.clear()


def _log_quiet(width: int) -> Floats:
    return _LOG_QUIET[:, None] + width * _LOG_QUIET
