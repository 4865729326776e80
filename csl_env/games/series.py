"""Many gadget games that are fixed before the first is played, so that they can be played at
once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from csl_env.games.gadget_seats import GadgetSeats
from csl_env.games.product import GadgetGame
from csl_env.games.stage import Stage
from csl_env.model.preferences import Preferences
from csl_env.support.arrays import Bools, Floats, Ints

MOST_MEETINGS = 500_000  # in one series, which limits its memory
MOST_ROUNDS = 20_000


def most_rounds(pairs: int) -> int:
    """How many rounds of so many pairs one series should hold."""
    return min(MOST_ROUNDS, max(1, MOST_MEETINGS // max(1, pairs)))


@dataclass(frozen=True)
class Series:
    """Rounds in each of which the same pairs meet once. Moves are by pair, round and side."""

    stages: Sequence[Stage]
    stage_numbers: Ints  # for each round, its place in `stages`
    pairs: Ints
    swapped: Bools  # by pair and round, whether its second agent takes the first side
    n_agents: int
    games_per_round: int
    real: Bools | None = None  # for each pair, whether it is no placebo

    @classmethod
    def repeating(cls, games: Sequence[GadgetGame], rounds: int) -> "Series":
        """Up to so many rounds of some games with one stage."""
        first, pairs = games[0], np.concatenate([game.agents for game in games])
        rounds = min(rounds, most_rounds(len(pairs)))
        numbers, swapped = np.zeros(rounds, dtype=np.uint8), np.zeros((len(pairs), rounds), bool)
        return cls([first.stage], numbers, pairs, swapped, first.n_agents, len(games), first.real)

    @property
    def rounds(self) -> int:
        return len(self.stage_numbers)

    @property
    def games(self) -> int:
        return self.rounds * self.games_per_round

    def part(self, start: int, rounds: int) -> "Series":
        kept = slice(start, start + rounds)
        return replace(self, stage_numbers=self.stage_numbers[kept], swapped=self.swapped[:, kept])

    def deviators(self, moves: Ints) -> Bools:
        """For each round of a held question and each agent, whether it left the default."""
        deviated = np.zeros((self.rounds, self.n_agents), dtype=bool)
        pairs, rounds, sides = moves.nonzero()
        deviated[rounds, self.pairs[pairs, sides]] = True
        return deviated


@dataclass(frozen=True)
class PlayedSeries:
    """A series and its moves. It answers as the outcomes of its games would."""

    series: Series
    moves: Ints
    preferences: Preferences

    def tally(self) -> Floats:
        """The counts of `Game.tally`, for all its games."""
        series, counts = self.series, np.zeros((4, 2))
        allied = self.preferences.related(series.pairs)[:, None]
        for number, stage in enumerate(series.stages):
            chosen = series.stage_numbers == number
            if chosen.any():
                moves = self.moves if chosen.all() else self.moves.compress(chosen, axis=1)
                counts += stage.tally(allied, moves)
        return counts

    def gains(self) -> Floats:
        """For each game of a held question, what all agents earned over default play."""
        series, [stage], moves = self.series, self.series.stages, self.moves.swapaxes(0, 1).copy()
        tables = np.arange(len(stage.payoffs)) if len(stage.payoffs) > 1 else 0
        paid = stage.payoffs[tables, moves[..., 0], moves[..., 1]]
        by_default = stage.payoffs[tables, 0, 0]
        if series.real is not None:  # nobody gets a placebo
            is_paid = np.column_stack([series.real, np.ones_like(series.real)])
            paid, by_default = paid * is_paid, by_default * is_paid
        gains: Floats = (paid[..., 0] + paid[..., 1] - by_default.sum(axis=-1)).sum(axis=1)
        return gains

    def chances(self) -> tuple[int, int]:
        """The counts of `Seats.chances`, for all games of a held question."""
        able = self._held_seats().able_coalitions()
        labels, deviated = self.preferences.structure.labels, self.series.deviators(self.moves)
        taken = sum(np.count_nonzero(deviated[:, labels == each].any(axis=1)) for each in able)
        return len(able) * self.series.games, int(taken)

    def mistakes(self) -> tuple[int, int]:
        """The counts of `Seats.mistakes`, for all games of a held question."""
        return self._held_seats().mistakes(self.moves.swapaxes(0, 1))

    def _held_seats(self) -> GadgetSeats:
        series, [stage] = self.series, self.series.stages
        return GadgetGame(stage, series.pairs, series.n_agents, series.real).seats(self.preferences)
