"""A forecast of which coalition the next agent belongs to."""

import numpy as np

from csl_env.support.arrays import Floats, Ints


class ArrivalModel:
    """A Bayesian average over two families of exchangeable partitions.

    With K equally likely urns, coalitions are of like size. Under a Pitman-Yor process, large
    ones attract more. In both, a coalition's chance is linear in its size.
    """

    def __init__(self, n_agents: int) -> None:
        self._urns = np.unique(np.geomspace(1, 10 * n_agents**2, 300).round())
        discounts, strengths = np.meshgrid([0, 0.3, 0.6, 0.9], np.geomspace(0.1, 1e4, 16))
        self._discounts, self._strengths = discounts.ravel(), strengths.ravel()
        self._weights = np.ones(len(self._urns) + len(self._discounts))

    def forecast(self, sizes: Ints) -> tuple[Floats, float]:
        """The probability of joining each known coalition, and of founding a new one."""
        slopes, offsets, news = self._terms(int(sizes.sum()), len(sizes)) * self._weights
        slope, offset, new = _fixed_sum(slopes, 2), _fixed_sum(offsets, 2), _fixed_sum(news, 4)
        total = self._weights.sum()
        # No outcome is ever ruled out, however long the weights have been shrinking.
        return np.maximum((slope * sizes + offset) / total, 1e-12), max(new / total, 1e-12)

    def observe(self, sizes: Ints, joined: int | None) -> None:
        slope, offset, new = self._terms(int(sizes.sum()), len(sizes))
        self._weights *= new if joined is None else slope * sizes[joined] + offset
        self._weights /= self._weights.sum()
        self._weights[len(self._urns) :] += 1e-100  # these models allow every outcome

    def _terms(self, placed: int, known: int) -> Floats:
        urns, scale = self._urns, 1 / (self._strengths + placed)
        by_urns = [0 * urns, 1 / urns, np.maximum(0, 1 - known / urns)]
        by_size = [
            scale,
            -self._discounts * scale,
            (self._strengths + self._discounts * known) * scale,
        ]
        return np.concatenate([by_urns, by_size], axis=1)


def _fixed_sum(terms: Floats, lanes: int) -> float:
    """Add up the terms in one order on every processor, which a matrix product does not promise.

    Equally good questions are told apart by the last bits of these sums, so seeds keep their runs
    only in this very order: the terms take turns in so many `lanes`, and any that are left over
    from groups of four come last.
    """
    whole = len(terms) - len(terms) % 4
    by_lane = terms[:whole].reshape(-1, lanes).cumsum(axis=0)[-1].tolist()
    return (sum(by_lane[0::2]) + sum(by_lane[1::2])) + float(terms[whole:].sum())
