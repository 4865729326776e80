"""The progress of a request that takes many games: a held question, or a rehearsal."""

from collections.abc import Sequence

import numpy as np

from csl_env.games.game import Game
from csl_env.games.product import GadgetGame
from csl_env.games.series import Series
from csl_env.support.arrays import Bools, Floats, Ints


class Repetition:
    """Plays some games in turn for so many rounds, and counts the deviations in the later half.

    It keeps `bits` counts: one for each agent, or one for all. It is `heard` unless it is a
    rehearsal, whose games do not count.
    """

    def __init__(self, games: Sequence[Game], rounds: int, bits: int, heard: bool) -> None:
        self._games, self.heard = games, heard
        self.total = rounds * len(games)
        self.played = 0
        self.deviations: Ints = np.zeros(bits, dtype=int)

    @property
    def left(self) -> int:
        return self.total - self.played

    def next_game(self) -> Game:
        return self._games[self.played % len(self._games)]

    def next_series(self, most: int) -> Series | None:
        """Whole rounds with up to so many of the next games, if those form a series."""
        games = [game for game in self._games if isinstance(game, GadgetGame)]
        rounds = min(most, self.left) // len(self._games)
        if not (games and rounds) or self.played % len(games):
            return None
        return Series.repeating(games, rounds)

    def count(self, deviated: bool | Bools) -> None:
        """Take in what was seen of one game."""
        if self.played >= self.total // 2:
            self.deviations += deviated
        self.played += 1

    def count_series(self, deviated: Bools) -> None:
        """Take in what was seen of several games, with a row for each."""
        early = max(0, self.total // 2 - self.played)
        self.deviations += deviated[early:].sum(axis=0)
        self.played += len(deviated)

    def answer(self, deviated: bool | Bools) -> None:
        """Take in that all the games went alike."""
        self.played = self.total
        self.deviations[:] = deviated * (self.total - self.total // 2)

    def shares(self) -> Floats:
        """The share of the later half with a deviation, for each of the bits."""
        return self.deviations / (self.total - self.total // 2)
