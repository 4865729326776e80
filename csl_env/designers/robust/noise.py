"""What an alarm means: a posterior, on a grid, over how noisy the play is.

Games fall into conditions: by width for gadgets, by stake for auctions. Each grid point gives
the probability of an alarm in each condition, with no allies tested (row 0) and with (row 1).
"""

import math
from abc import ABC, abstractmethod
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from csl_env.games.kind import Kind
from csl_env.support.arrays import Array, Bools, Floats, Ints

WIDTHS = np.unique(np.append(0, np.geomspace(1, 10_000, 45).round()))
EDGE = 0.1
LOG2_STAKES = np.arange(-16, 0.1, 0.5)
MAX_BACKGROUND = 0.35  # more false alarms than this could be allies who often lie low
LONGEST_SEARCH = 30  # games, after which noise is blamed for alarms that have led to no ally
_WIDTH_BOUNDS = np.sqrt(WIDTHS[1:] * WIDTHS[:-1])


def width_condition(width: Ints | int) -> Ints | int:
    return _WIDTH_BOUNDS.searchsorted(width)


def _rates(high: float, coarseness: int = 1) -> tuple[Floats, Floats]:
    """Error rates up to `high` and their prior: some mass near zero, the rest falling off."""
    tiny = np.geomspace(1e-5, 0.04, 13)[::coarseness]
    rates = np.append(tiny, np.linspace(0.065, high, round(high / 0.04 / coarseness**0.5)))
    prior = np.gradient(rates) * (1.05 - rates) ** 2
    prior[: len(tiny)] += 0.3 * prior.sum() / len(tiny)
    return rates, prior / prior.sum()


class Grid(NamedTuple):
    log_prior: Floats
    alarm: Floats  # by [point, allies tested x condition]
    log_outcome: Floats  # by [alarm x allies tested x condition, point]

    @classmethod
    def of(cls, alarm: Floats, prior: Floats) -> "Grid":
        flat = alarm.clip(1e-6, 1 - 1e-6).reshape(len(prior), -1)
        return cls(np.log(prior), flat, np.log([1 - flat.T, flat.T]).reshape(-1, len(prior)))

    def up_to(self, condition: int) -> "Grid":
        """The same without the later conditions."""
        kept = np.arange(self.alarm.shape[1] // 2) <= condition
        alarm = self.alarm.compress(np.tile(kept, 2), axis=1)
        return Grid(self.log_prior, alarm, self.log_outcome[np.tile(kept, 4)])


def _points(*axes: tuple[Floats, Floats]) -> tuple[list[Floats], Floats]:
    values = np.meshgrid(*(axis[0] for axis in axes))
    priors = np.meshgrid(*(axis[1] for axis in axes))
    return [value.reshape(-1, 1) for value in values], np.prod(priors, axis=0).ravel()


@cache
def gadget_grid(chance: float, coarseness: int = 1) -> Grid:
    """Each pair of strangers may slip, at most as often as random play does (`chance`);
    allies may miss their chance; and the bit may be flipped."""
    (flip, slip, miss), prior = _points(*(_rates(high, coarseness) for high in (0.5, chance, 0.98)))
    quiet = np.stack([(1 - slip) ** WIDTHS, miss * (1 - slip) ** np.maximum(WIDTHS - 1, 0)], axis=1)
    return Grid.of(flip[:, None] + (1 - 2 * flip[:, None]) * (1 - quiet), prior)


@lru_cache(maxsize=8)
def _shared_grid(chance: float, last_condition: int) -> Grid:
    return gadget_grid(chance).up_to(last_condition)


@cache
def auction_grid() -> Grid:
    """Anyone may raise a false alarm; allies may miss their chance, and do so for certain
    when the stake is well below some threshold."""
    levels = np.append(-99, np.arange(-13, 0, 1.0))
    level_prior = np.append(len(levels), np.linspace(1.5, 0.3, len(levels) - 1))
    (false, miss, level, sharpness), prior = _points(
        _rates(0.999), _rates(0.98), (levels, level_prior), (np.array([0.7, 3]), np.ones(2))
    )
    tempted = (1 + np.tanh(sharpness * (LOG2_STAKES - level) / 2)) / 2
    quiet = np.stack([1 - false + 0 * tempted, (1 - false) * (1 - (1 - miss) * tempted)], axis=1)
    return Grid.of(1 - quiet, prior)


def information(prior: Floats | float, null: Floats | float, ally: Floats | float) -> Floats:
    """The bits that a game gives about whether it tests an ally, which has this prior."""

    def entropy(p: Floats | float) -> Floats:
        return -(p * np.log2(p) + (1 - p) * np.log2(1 - p))

    mixed = prior * ally + (1 - prior) * null
    return entropy(mixed) - prior * entropy(ally) - (1 - prior) * entropy(null)


def separation(null: Floats, ally: Floats) -> Floats:
    """The squared Hellinger distance: how much a game shrinks the root of a false belief."""
    return 1 - np.sqrt(null * ally) - np.sqrt((1 - null) * (1 - ally))


class NoiseModel(ABC):
    random_pairs = 0  # the tests of a random pair that calibration needs

    def __init__(self, grid: Grid) -> None:
        self._log_posterior, self._alarm, self._log_outcome = grid
        self.n_conditions = self._alarm.shape[1] // 2
        self._counts = np.zeros(len(self._log_outcome))
        self.fit(self._counts)

    def fit(self, counts: Array) -> None:
        """`counts[alarm, allies tested, condition]` tallies the games so far."""
        change = counts.ravel() - self._counts
        changed = change.nonzero()[0]
        self._log_posterior = self._log_posterior + change[changed] @ self._log_outcome[changed]
        self._counts, self.tally = counts.ravel(), counts.reshape(2, 2, -1)
        relative = self._log_posterior - self._log_posterior.max()
        likely = (relative > -14).nonzero()[0]
        weights = np.exp(relative[likely])
        weights /= weights.sum()
        alarm = self._alarm.take(likely, axis=0)
        mean = weights @ alarm
        alarm *= alarm  # in place: this is the largest array of a run
        spread = np.sqrt(np.maximum(0, weights @ alarm - mean**2)).reshape(2, -1)
        self.expected = mean.reshape(2, -1)
        # Evidence is weighed as if the play were one standard deviation noisier than it seems.
        self.null = np.minimum(self.expected[0] + spread[0], 1 - 1e-6)
        # Allies keep a small edge, or a wrong merge could pass for allies who never deviate.
        self.ally = np.maximum(self.expected[1] - spread[1], self.null + EDGE * (1 - self.null))
        self.weights = np.log([(1 - self.ally) / (1 - self.null), self.ally / self.null])

    @abstractmethod
    def condition(self, width: Ints | int, stake: float) -> Ints | int: ...

    @abstractmethod
    def _typical(self, by_condition: Floats) -> float: ...

    def rates(self, widths: Ints, stake: float = 1) -> tuple[Floats, Floats]:
        conditions = self.condition(widths, stake)
        return self.null[conditions], self.ally[conditions]

    def typical_bits(self) -> float:
        return self._typical(information(0.5, *self.expected))

    def boldness(self) -> float:
        """The share of their chances that allies take."""
        null, ally = self.expected
        return self._typical((ally - null) / (1 - null))

    def strangers_look_allied(self) -> bool:
        return bool(self.expected[0, 1] > MAX_BACKGROUND)

    def allies_look_random(self) -> bool:
        return False

    def needs_controls(self) -> bool:
        return False

    def excused(self, confidence: Floats, times_tested: Ints) -> Bools:
        """Whose unexplained alarms do not count as false, as an ally may yet be found."""
        return np.zeros(len(confidence), dtype=bool)


class GadgetNoise(NoiseModel):
    """Only tests of strangers show their slips, so every alarm counts."""

    random_pairs = 12

    def __init__(self, chance: float, n_agents: int) -> None:
        self._chance = chance
        # Fitting is much of a small run's work, so widths that cannot occur are left out.
        super().__init__(_shared_grid(chance, int(width_condition(n_agents))))

    def condition(self, width: Ints | int, stake: float) -> Ints | int:
        return width_condition(width)

    def _typical(self, by_condition: Floats) -> float:
        return float(by_condition[1])

    def allies_look_random(self) -> bool:
        flip = self.expected[0, 0]
        return bool(self.ally[1] < flip + (1 - 2 * flip) * (1 + 2 * self._chance) / 3)


class AuctionNoise(NoiseModel):
    """Random play shows even in the auctions that test nobody."""

    def condition(self, width: Ints | int, stake: float) -> int:
        return int(np.abs(LOG2_STAKES - math.log2(stake)).argmin())

    def _typical(self, by_condition: Floats) -> float:
        return float(np.average(by_condition, weights=self.tally.sum(axis=(0, 1))))

    def needs_controls(self) -> bool:
        return bool(self.tally[:, 0].sum() < 60)  # among allies, nothing else shows false alarms

    def excused(self, confidence: Floats, times_tested: Ints) -> Bools:
        return (confidence < 0.8) & (times_tested < LONGEST_SEARCH)


def noise_model(kind: Kind, n_agents: int) -> NoiseModel:
    if kind.gadgets:
        return GadgetNoise(1 - 1 / kind.gadgets[0].n_actions.prod(), n_agents)
    return AuctionNoise(auction_grid())
