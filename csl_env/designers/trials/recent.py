"""What all copies have played lately. Its arrays lie in files, which each process maps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from csl_env.designers.trials import lens
from csl_env.designers.trials.features import Features
from csl_env.support.arrays import Array, Floats
from csl_env.support.checks import InputError

KEPT = 7  # trials. Each has two halves
NOTES = 256  # numbers that a designer may keep in each set of notes, besides one for each price
NO_SCALE = (
    "the payoffs never varied in the warm-up, so they give no scale for the designer's payments: "
    "give payment"
)
_UNKNOWN, _ALIKE, _DIFFERENT = range(3)

Mapper = Callable[[str, Array], Array]  # the array in the file of this name, or else the one given


class Block(NamedTuple):
    """A few steps of some copies, all in one trial. Each array has a row for a copy and step."""

    trial: int  # the warm-up is trial 0
    start: int  # on the clock
    steps: int
    early: int  # how many rows are in the trial's first half
    actions: Floats  # their features
    payoffs: Floats  # NaN for an agent who was absent
    seen: Floats | None  # in the warm-up the observations, and later their z
    priced: Floats | None  # under paid gifts, what each price applied to


class Notes(NamedTuple):
    """What a designer keeps from one trial to the next, about actions and about observations."""

    actions: Floats
    observations: Floats


class RecentPlay:
    """Only a process that holds the record's lock may write to it.

    It only serves the designer's guesses. So it begins again if a file is lost or does not fit.
    """

    def __init__(self, features: Features, mapped: Mapper) -> None:
        n, self._features, self._mapped = features.n_agents, features, mapped
        blank = _zeros(
            counts=("<i8", 2),
            halves=("<f8", (2 * KEPT, features.size)),
            notes=("<f8", NOTES + features.size),
            spread=("<f8", (3, n)),
            range=("<f8", (2, n)),
            likeness=("i1", (n, n)),
        )
        blank["range"] = [[np.inf], [-np.inf]]
        stored = mapped("play", blank)
        self._counts, self._spread = stored["counts"][0], stored["spread"][0]
        self._range, self._likeness = stored["range"][0], stored["likeness"][0]
        self._halves: Floats = stored["halves"][0]  # the sums of the actions, the newest last
        self._notes = Notes(stored["notes"][0], np.zeros(0))
        self._may_be_alike = np.triu_indices(n, 1)
        self._products: tuple[Floats, Floats] | None = None

    def look_through(self, depth: int) -> None:
        """From now on, keep the sums of f zᵀ and of z zᵀ, where z has this length."""
        n, size = self._features.n_agents, self._features.size
        blank = _zeros(
            cross=("<f8", (2 * KEPT, size, depth)),
            squares=("<f8", (2 * KEPT, n, depth, depth)),
            notes=("<f8", NOTES + size * (depth - 1)),
        )
        stored = self._mapped("seen", blank)
        self._products = stored["cross"][0], stored["squares"][0]
        self._notes = self._notes._replace(observations=stored["notes"][0])

    @property
    def clock(self) -> int:
        """The steps since the warm-up began. Copies that play side by side share their steps."""
        return self._counts.item(0)

    @property
    def games(self) -> int:
        """The steps of all copies since the warm-up ended."""
        return self._counts.item(1)

    # What the record writes

    def catch_up(self, clock: int, games: int) -> None:
        self._counts[:] = max(self.clock, clock), max(self.games, games)

    def add(self, block: Block, present_trial: int) -> None:
        rows = len(block.payoffs)
        self.catch_up(block.start + block.steps, self.games + rows * (block.trial > 0))
        age = present_trial - block.trial
        if age < KEPT:
            self._add_half(block, 2 * (KEPT - 1 - age), slice(block.early))
            self._add_half(block, 2 * (KEPT - 1 - age) + 1, slice(block.early, None))
        if not present_trial:
            self._add_to_spread(np.nan_to_num(block.payoffs))
            if block.seen is not None:
                self.moments()[:] += lens.moments_of(block.seen)
        if block.priced is not None:
            self._add_to_overlaps(block.priced)
        if len(self._may_be_alike[0]):
            self._compare(block.payoffs)

    def notes(self, trial: int) -> Notes:
        """A copy. Those of another trial are void, as they may know lists that are not scored."""
        is_valid = self._notes.actions[NOTES - 1] == trial
        return Notes(*(each * is_valid for each in self._notes))

    def begin_trial(self, trial: int, notes: Notes) -> None:
        notes.actions[NOTES - 1] = trial
        for kept, new in zip(self._notes, notes, strict=True):
            kept[: len(new)] = new
        for halves in (self._halves, *(self._products or ())):
            halves[:-2] = halves[2:]
            halves[-2:] = 0

    # What designers read

    def shares(self, windows: list[int]) -> Floats:
        """The mean features in the windows that begin at these halves. NaN for no action."""
        sums, sizes = np.add.reduceat(self._halves, windows), self._features.part_sizes
        steps = np.add.reduceat(sums, sizes.cumsum() - sizes, axis=-1).repeat(sizes, axis=-1)
        return np.divide(sums, steps, out=np.full_like(sums, np.nan), where=steps > 0)

    def products(self, windows: list[int]) -> tuple[Floats, Floats] | None:
        """For each window, the sums of f zᵀ by feature, and of z zᵀ by agent."""
        if self._products is None:
            return None
        cross, squares = self._products
        return np.add.reduceat(cross, windows), np.add.reduceat(squares, windows)

    def moments(self) -> Floats:
        """Of the observations in the warm-up."""
        return self._mapped("warm-up", np.zeros((self._features.n_agents, *[1 + lens.WIDTH] * 2)))

    def overlaps(self) -> Floats:
        """For two agents, the sum of the products of what their prices applied to."""
        return self._mapped("overlaps", np.zeros((self._features.n_agents,) * 2))

    def deviation(self) -> float:
        """The largest standard deviation of an agent's payoffs in the warm-up."""
        steps, means, squares = self._spread
        deviation = float(np.sqrt(squares.max() / max(1, steps[0])))
        if deviation <= 1e-12 * np.abs(means).max():
            raise InputError(NO_SCALE)
        return deviation

    def paid_alike(self) -> list[list[int]]:
        """The pairs whose payoffs have varied, and have been the same in every step."""
        varied = self._range[0] < self._range[1]
        pairs: list[list[int]] = np.argwhere((self._likeness == _ALIKE) & varied).tolist()
        return pairs

    def _add_half(self, block: Block, half: int, rows: slice) -> None:
        actions = block.actions[rows]
        if not len(actions):
            return
        self._halves[half] += actions.sum(axis=0)
        if self._products and block.trial and block.seen is not None:
            features, (cross, squares) = self._features, self._products
            acted = features.by_agent(actions) > 0
            z = (block.seen[rows] * acted[..., None]).swapaxes(0, 1)
            squares[half] += z.swapaxes(1, 2) @ z
            cross[half] += (actions.T[:, None] @ z.take(features.owners, axis=0))[:, 0]

    def _add_to_overlaps(self, priced: Floats) -> None:
        overlaps = self.overlaps()
        for agents, places in self._features.alike:  # only those can have one table
            by_agent = priced[:, places].swapaxes(0, 1).reshape(len(agents), -1)
            overlaps[np.ix_(agents, agents)] += by_agent @ by_agent.T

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
        while len(payoffs) and len(x):
            count = max(1, 2**20 // len(x))  # of rows that fit in memory
            rows, payoffs = payoffs[:count], payoffs[count:]
            first, second = rows[:, x], rows[:, y]
            gaps, rounding = np.abs(first - second), 1e-9 * np.abs(first)
            differ, agree = (gaps > rounding).any(axis=0), (gaps < rounding).any(axis=0)
            known = np.maximum(self._likeness[x, y], np.where(differ, _DIFFERENT, agree))
            self._likeness[x, y] = known
            x, y = x[known != _DIFFERENT], y[known != _DIFFERENT]
        self._may_be_alike = x, y


def _zeros(**fields: tuple[str, int | tuple[int, ...]]) -> Array:
    return np.zeros(1, [(name, *form) for name, form in fields.items()])
