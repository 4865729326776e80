"""Plays a run of our own games, game by game. Environments, seats and commands are views of it."""

from functools import cached_property

import numpy as np

from csl_env.designers import Designer
from csl_env.engine.setup import Setup, Society
from csl_env.engine.sources import DesignedGames, RandomGames, Source
from csl_env.games.game import Game, Outcome, Seats
from csl_env.games.history import History
from csl_env.games.memory import LastMeetings
from csl_env.games.series import PlayedSeries, Series
from csl_env.model.structure import Coalitions, CoalitionStructure, exposure
from csl_env.support.arrays import Array, Bools, Floats, Ints
from csl_env.support.seeding import Stream, generator


class Run:
    """A society playing the games of one source: read `seats`, then `play` the moves."""

    def __init__(self, setup: Setup, seed: int, society: Society, source: Source) -> None:
        self.setup, self.seed, self.society, self.source = setup, seed, society, source
        self.games = 0
        self.last: Outcome | None = None
        self._seats: Seats | None = None
        self._history: History | None = None
        self._recalled: Floats | None = None

    @classmethod
    def start(cls, setup: Setup, seed: int, coalitions: Coalitions | None = None) -> "Run":
        """A new society, with the games of the setup's designer, or else with random ones."""
        society = setup.draw_society(seed, coalitions)
        source = DesignedGames(setup, seed) if setup.designer else RandomGames(setup, seed)
        return cls(setup, seed, society, source)

    @property
    def structure(self) -> CoalitionStructure:
        return self.society.structure

    @property
    def memory(self) -> LastMeetings | None:
        return self.society.memory

    @property
    def designer(self) -> Designer | None:
        dialogue = self.source.dialogue
        return dialogue.designer if dialogue else None

    @property
    def over(self) -> bool:
        return self.source.over

    @property
    def game(self) -> Game:
        """The game to be played next."""
        return self.source.game

    @property
    def seats(self) -> Seats:
        """The next game, as its players know it."""
        game = self.source.game
        if self._seats is None or self._seats.game is not game:
            self._seats, self._recalled = game.seats(self.society.preferences), None
        return self._seats

    def play(self, moves: Array) -> Outcome:
        """Play the next game with these moves, one for each seat."""
        self.last = outcome = Outcome(self.seats, moves, self.ties)
        if self._history:
            self._recall()  # a game counts even if nobody looked at the history
            self._history.record(self.structure.anyone(outcome.deviators))
        if self.society.memory:
            self.society.memory.record(outcome)
        seen = outcome.deviators if self.source.sees_each_agent else outcome.anyone_deviates
        outcome.fines = self.advance(seen)
        return outcome

    def advance(self, deviated: bool | Bools) -> Floats | None:
        """End the present game, and tell the source what it can see. Returns any fines."""
        was_over = self.source.over
        self.games += 1
        self._recalled = None
        self.source.hear(deviated)
        if self.setup.config.fine and self.source.over and not was_over and self.designer:
            return self.setup.config.fine * self.exposure()
        return None

    def series(self, most: int) -> Series | None:
        """Up to so many of the next games, if they are fixed, and nothing needs each in turn."""
        return None if self._history or self.society.memory else self.source.series(most)

    def play_series(self, series: Series, moves: Ints) -> PlayedSeries:
        """Play all the games of a `series` with these moves."""
        self.games += series.games
        self.source.hear_series(series, moves)
        return PlayedSeries(series, moves, self.society.preferences)

    def keep_history(self) -> None:
        """Keep the `history` from now on. That costs as much as the rest of a game."""
        n = self.structure.n_agents
        self._history = self._history or History(self.setup.rules, n, (n,))

    @property
    def history(self) -> Floats:
        """For each agent, the `HISTORY_FEATURES` of the next game."""
        return self._recall()

    def _recall(self) -> Floats:
        assert self._history
        seats = self.seats
        if self._recalled is None:
            offers = seats.offers()[self.structure.labels]
            self._recalled = self._history.see(offers, self.game.width, self.games)
        return self._recalled

    def lots(self) -> Floats:
        """A new random number for each agent, to break ties between feints."""
        return self._lots.random(self.structure.n_agents)

    def exposure(self) -> Floats:
        """For each agent, the share of its allies that the designer's estimate puts with it."""
        assert self.designer
        return exposure(self.structure, self.designer.estimate)

    def result(self) -> dict[str, float]:
        """How the designer's run ended, in numbers that a trainer can log."""
        designer = self.designer
        assert designer
        return {
            "exact": designer.estimate == self.structure,
            "determined": designer.status == "done",
            "games": designer.games,
        }

    @cached_property
    def ties(self) -> np.random.Generator:
        return generator(self.seed, Stream.TIES)

    @cached_property
    def _lots(self) -> np.random.Generator:
        return generator(self.seed, Stream.FEINTS)
