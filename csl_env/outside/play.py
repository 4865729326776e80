"""What all copies have played lately. It is one array in a file, which each process maps."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from csl_env.arrays import Array, Floats
from csl_env.checks import InputError
from csl_env.outside.features import Features

KEPT = 7  # trials. Each has two halves
NOTES = 256  # numbers that a designer may keep, besides one for each feature
_UNKNOWN, _ALIKE, _DIFFERENT = range(3)


class Block(NamedTuple):
    """A few steps of one copy, all in one trial."""

    trial: int  # the warm-up is trial 0
    start: int  # on the clock
    actions: Floats  # the sum of their features, in each half of the trial
    payoffs: Floats  # by step and agent; NaN for an agent who was absent


class Play:
    """Only a process that holds the record's lock may write to it.

    It only serves the designer's guesses. So it begins again if its file is lost or does not fit.
    """

    def __init__(self, path: Path, features: Features, carried: Array | None = None) -> None:
        n, self._features = features.n_agents, features
        layout = np.dtype(
            [
                ("counts", "<i8", 2),
                ("halves", "<f8", (2 * KEPT, features.size)),
                ("notes", "<f8", NOTES + features.size),
                ("spread", "<f8", (3, n)),
                ("range", "<f8", (2, n)),
                ("likeness", "i1", (n, n)),
            ]
        )
        if not path.is_file() or path.stat().st_size != layout.itemsize:
            first = np.zeros(1, layout)
            first["range"] = [[np.inf], [-np.inf]]
            path.unlink(missing_ok=True)
            (first if carried is None else carried).tofile(path)
        self.array = np.asarray(np.memmap(path, layout, "r+"))
        self._counts, self._spread = self.array["counts"][0], self.array["spread"][0]
        self._range, self._likeness = self.array["range"][0], self.array["likeness"][0]
        self.halves: Floats = self.array["halves"][0]  # the sums of the actions, the newest last
        self.notes: Floats = self.array["notes"][0]
        self._may_be_alike = np.triu_indices(n, 1)

    @property
    def clock(self) -> int:
        """The steps since the warm-up began. Copies that play side by side share their steps."""
        return self._counts.item(0)

    @property
    def games(self) -> int:
        """The steps of all copies since the warm-up ended."""
        return self._counts.item(1)

    def catch_up(self, clock: int, games: int) -> None:
        self._counts[:] = max(self.clock, clock), max(self.games, games)

    def add(self, block: Block, present_trial: int) -> None:
        steps = len(block.payoffs)
        self.catch_up(block.start + steps, self.games + steps * (block.trial > 0))
        age = present_trial - block.trial
        if age < KEPT:
            first = 2 * (KEPT - 1 - age)
            self.halves[first : first + 2] += block.actions
        if not present_trial:
            self._add_to_spread(np.nan_to_num(block.payoffs))
        if len(self._may_be_alike[0]):
            self._compare(block.payoffs)

    def begin_trial(self, notes: Floats) -> None:
        self.notes[:] = notes
        self.halves[:-2] = self.halves[2:]
        self.halves[-2:] = 0

    def shares(self, sums: Floats) -> Floats:
        """The mean features of the actions with these sums. NaN if an agent never acted."""
        sizes = self._features.part_sizes
        steps = np.add.reduceat(sums, sizes.cumsum() - sizes, axis=-1).repeat(sizes, axis=-1)
        return np.divide(sums, steps, out=np.full_like(sums, np.nan), where=steps > 0)

    def deviation(self) -> float:
        """The largest standard deviation of an agent's payoffs in the warm-up."""
        steps, means, squares = self._spread
        deviation = float(np.sqrt(squares.max() / max(1, steps[0])))
        if deviation <= 1e-12 * np.abs(means).max():
            raise InputError(
                "the payoffs never varied in the warm-up, so they give no scale for the designer's "
                "payments: give payment"
            )
        return deviation

    def paid_alike(self) -> list[list[int]]:
        """The pairs whose payoffs have varied, and have been the same in every step."""
        varied = self._range[0] < self._range[1]
        pairs: list[list[int]] = np.argwhere((self._likeness == _ALIKE) & varied).tolist()
        return pairs

    def _add_to_spread(self, payoffs: Floats) -> None:
        steps, means, squares = self._spread
        count, own_means = len(payoffs), payoffs.mean(axis=0)
        gaps, total = own_means - means, steps + count
        squares += ((payoffs - own_means) ** 2).sum(axis=0) + gaps**2 * steps * count / total
        means += gaps * count / total
        steps += count

    def _compare(self, payoffs: Floats) -> None:
        lowest, highest = self._range
        np.fmin(lowest, np.fmin.reduce(payoffs), out=lowest)
        np.fmax(highest, np.fmax.reduce(payoffs), out=highest)
        x, y = self._may_be_alike
        first, second = payoffs[:, x], payoffs[:, y]
        gaps, rounding = np.abs(first - second), 1e-9 * np.abs(first)
        seen = np.where((gaps > rounding).any(axis=0), _DIFFERENT, (gaps < rounding).any(axis=0))
        self._likeness[x, y] = known = np.maximum(self._likeness[x, y], seen)
        self._may_be_alike = x[known != _DIFFERENT], y[known != _DIFFERENT]
