"""Plays the rounds of a warm-up or a wash-out, and draws their curve."""

from collections.abc import Callable, Iterator

import numpy as np

from csl_agents.playing.curve import Curve
from csl_agents.population import ArrayPopulation
from csl_env.engine.run import Run
from csl_env.games.game import Outcome
from csl_env.games.series import PlayedSeries
from csl_env.support.arrays import Bools

Progress = Callable[[int, int], None]  # hears how much is done, and of how much

UNSETTLED = 0.15, 0.85  # a pair that deviates in a share between these has not made up its mind


def no_progress(done: int, total: int) -> None:
    pass


def play_rounds(
    agents: ArrayPopulation, run: Run, games_per_round: int, curve: Curve, on_progress: Progress
) -> Iterator[Outcome | PlayedSeries]:
    """Play the first rounds of the run, up to the curve's end. Yields whatever has been played."""
    for end in curve.ends:
        while run.games < end * games_per_round:
            played = agents.play_up_to(run, end * games_per_round - run.games)
            curve.add(played)
            on_progress(run.games // games_per_round, curve.ends[-1])
            yield played
        curve.end_point(end)


class Settling:
    """Watches the last tenth of a wash-out for pairs who still waver. It needs no truth."""

    def __init__(self, n_agents: int, curve: Curve, games_per_round: int) -> None:
        rounds = curve.ends[-1]
        before = max((end for end in curve.ends if end <= -(-9 * rounds // 10) < rounds), default=0)
        before = before or rounds - 1
        self._rounds, self._first_game = rounds - before, before * games_per_round
        self._deviations = np.zeros((n_agents, n_agents), dtype=np.int32)

    def add(self, played: Outcome | PlayedSeries, games_so_far: int) -> None:
        if games_so_far > self._first_game:
            pairs = played.series.pairs if isinstance(played, PlayedSeries) else played.game.agents
            left = (played.moves[..., 1] > 0).reshape(len(pairs), -1)
            self._deviations[pairs[:, 0], pairs[:, 1]] += left.sum(axis=1)

    def unsettled(self) -> Bools:
        """For each stand-in and chooser, whether the chooser still wavers."""
        shares = self._deviations / self._rounds
        return (shares >= UNSETTLED[0]) & (shares <= UNSETTLED[1])
