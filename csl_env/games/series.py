"""Many gadget games that are fixed before the first is played, so that they can be played at
once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from csl_env.arrays import Bools, Floats, Ints
from csl_env.games.product import GadgetGame
from csl_env.games.stage import Stage
from csl_env.preferences import Preferences

MOST_PAIRS = 20_000  # in one series, so that its arrays stay in the processor's cache


def most_games(width: int) -> int:
    """How many games of this width one series should hold."""
    return max(1, MOST_PAIRS // max(1, width))


@dataclass(frozen=True)
class Series:
    """Games of one width, in their order. Moves have the shape of `agents`."""

    stages: Sequence[Stage]
    stage_numbers: Ints  # for each game, its place in `stages`
    agents: Ints  # by game, pair and side
    n_agents: int
    real: Bools | None = None  # for each pair of every game, whether it is no placebo

    @classmethod
    def repeating(cls, games: Sequence[GadgetGame], start: int, count: int) -> "Series":
        """So many turns of games with one stage that are played in a circle, from turn `start`."""
        first = games[0]
        count = min(count, most_games(first.width))
        circle = [games[(start + turn) % len(games)] for turn in range(min(count, len(games)))]
        agents = np.array([game.agents for game in circle])
        repeated = agents.take(np.arange(count) % len(circle), axis=0)
        return cls([first.stage], np.zeros(count, dtype=int), repeated, first.n_agents, first.real)

    def __len__(self) -> int:
        return len(self.agents)

    def game(self, number: int) -> GadgetGame:
        stage = self.stages[self.stage_numbers.item(number)]
        return GadgetGame(stage, self.agents[number], self.n_agents, self.real)

    def part(self, start: int, count: int) -> "Series":
        games = slice(start, start + count)
        return replace(self, stage_numbers=self.stage_numbers[games], agents=self.agents[games])

    def deviators(self, moves: Ints) -> Bools:
        """For each game and agent, whether any of the agent's seats left the default."""
        deviated = np.zeros((len(self), self.n_agents), dtype=bool)
        games, pairs, sides = moves.nonzero()
        deviated[games, self.agents[games, pairs, sides]] = True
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
        for number, stage in enumerate(series.stages):
            chosen = series.stage_numbers == number
            if chosen.any():
                games = slice(None) if chosen.all() else chosen
                pairs, moves = series.agents[games].reshape(-1, 2), self.moves[games].reshape(-1, 2)
                counts += stage.tally(self.preferences.related(pairs), moves)
        return counts

    def gains(self) -> Floats:
        """For each game of a held question, what all agents earned over default play."""
        series, [stage] = self.series, self.series.stages
        tables = np.arange(len(stage.payoffs)) if len(stage.payoffs) > 1 else 0
        paid = stage.payoffs[tables, self.moves[..., 0], self.moves[..., 1]]
        by_default = stage.payoffs[tables, 0, 0]
        if series.real is not None:  # nobody gets a placebo
            is_paid = np.column_stack([series.real, np.ones_like(series.real)])
            paid, by_default = paid * is_paid, by_default * is_paid
        gains: Floats = (paid[..., 0] + paid[..., 1] - by_default.sum(axis=-1)).sum(axis=1)
        return gains

    def chances(self) -> tuple[int, int]:
        """The counts of `Seats.chances`, for all games of a held question."""
        able = self.series.game(0).seats(self.preferences).able_coalitions()
        labels, deviated = self.preferences.structure.labels, self.series.deviators(self.moves)
        taken = sum(np.count_nonzero(deviated[:, labels == each].any(axis=1)) for each in able)
        return len(able) * len(self.series), int(taken)

    def mistakes(self) -> tuple[int, int]:
        """The counts of `Seats.mistakes`, for all games of a held question."""
        return self.series.game(0).seats(self.preferences).mistakes(self.moves)
