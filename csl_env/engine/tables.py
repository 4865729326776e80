"""The engine at many tables. Their games are joined, so that the same rules play all at once."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import compress
from typing import Any

import numpy as np

from csl_env.engine.run import Run
from csl_env.engine.setup import Setup
from csl_env.games.game import Game, Outcome, Ties
from csl_env.games.items import ItemStream
from csl_env.games.memory import LastMeetings
from csl_env.model.preferences import Preferences
from csl_env.model.structure import Coalitions, CoalitionStructure
from csl_env.support.arrays import Array, Bools, Floats, Ints
from csl_env.support.seeding import EpisodeSeeds, Stream, generator

Seeds = Sequence[int | None]


class JointGames:
    """The next game of every table: one joint game for each gadget in use, or joint auctions."""

    def __init__(
        self, preferences: Preferences, games: Sequence[Game], ties: Ties, tables: int
    ) -> None:
        self.preferences, self.structure, self.games = preferences, preferences.structure, games
        self.seats = [game.seats(preferences) for game in games]
        self._ties, self._tables = ties, tables

    def offers(self) -> Floats:
        """By table and agent, what the best response of the agent's coalition gains."""
        offers = total(seats.offers() for seats in self.seats)
        return offers[self.structure.labels].reshape(self._tables, -1)

    def widths(self) -> Ints:
        return total(game.widths(self._tables) for game in self.games)

    def play(
        self, moves: Sequence[Array], memory: LastMeetings | None = None
    ) -> tuple[Floats, Bools]:
        """What each agent earns, and whether it deviated."""
        played = [Outcome(*both, self._ties) for both in zip(self.seats, moves, strict=True)]
        if memory:
            for outcome in played:
                memory.record(outcome)
        deviated = total(outcome.deviators for outcome in played)
        return total(outcome.earnings for outcome in played), deviated


def total(parts: Iterable[Array]) -> Array:
    return reduce(np.add, parts)


def _room_for_weights(setup: Setup, tables: int) -> Floats | None:
    n = setup.n_agents
    return None if setup.rules.weights is None else np.zeros((tables, n, n))


class SeededTables(ABC):
    """Each table has its own seed, and plays as a single environment would with that seed."""

    def __init__(self, setup: Setup, count: int) -> None:
        self._setup, self._seeds = setup, [EpisodeSeeds() for _ in range(count)]
        self._labels = np.zeros((count, setup.n_agents), dtype=int)
        self._matrix = _room_for_weights(setup, count)
        self.over = np.zeros(count, dtype=bool)

    @abstractmethod
    def start(self, tables: Ints, seeds: Seeds, coalitions: Coalitions | None) -> None: ...

    @abstractmethod
    def batch(self) -> JointGames: ...

    @abstractmethod
    def advance(self, deviated: Bools, playing: Bools) -> dict[int, Floats]:
        """End the game at each table that is `playing`. Returns the fines due, by table."""

    @abstractmethod
    def result(self, table: int) -> dict[str, float]:
        """The `Run.result` of a table that is over."""

    def _place(self, table: int, preferences: Preferences) -> None:
        self._labels[table] = preferences.structure.labels
        if self._matrix is not None:
            self._matrix[table] = preferences.as_matrix()

    def _preferences(self) -> Preferences:
        structure = CoalitionStructure.side_by_side(self._labels)
        return self._setup.rules.preferences(structure, self._matrix)


class RunTables(SeededTables):
    """Each table has its own `Run`, and so any designer.

    Thousands of runs do not fit in the processor's cache, so a step visits each only once, and
    copies out what the joint play needs.
    """

    def __init__(self, setup: Setup, count: int) -> None:
        super().__init__(setup, count)
        self.runs: list[Any] = [None] * count
        self._games: list[Any] = [None] * count

    def start(self, tables: Ints, seeds: Seeds, coalitions: Coalitions | None) -> None:
        for table in tables.tolist():
            run = self._new_run(table, self._seeds[table].next(seeds[table]), coalitions)
            self.runs[table] = run
            self._place(table, run.society.preferences)
            self._games[table], self.over[table] = self._next_game(table, run), run.over

    def result(self, table: int) -> dict[str, float]:
        run: Run = self.runs[table]
        return run.result()

    def _new_run(self, table: int, seed: int, coalitions: Coalitions | None) -> Run:
        return Run.start(self._setup, seed, coalitions)

    def _next_game(self, table: int, run: Run) -> Game:
        return run.game

    def keep(self, tables: Bools) -> None:
        """Drop the other tables."""
        self.runs, self._games, self._seeds = (
            list(compress(each, tables.tolist())) for each in (self.runs, self._games, self._seeds)
        )
        self._labels, self.over = self._labels[tables], self.over[tables]

    def batch(self) -> JointGames:
        games = self._games[0].join(self._games)
        return JointGames(
            self._preferences(), games, lambda table: self.runs[table].ties, len(self.runs)
        )

    def advance(self, deviated: Bools, playing: Bools) -> dict[int, Floats]:
        by_table = deviated.reshape(len(self.runs), -1)
        anyone, due = np.asarray(by_table.any(axis=1)).tolist(), {}
        for table in playing.nonzero()[0].tolist():
            run = self.runs[table]
            fines = run.advance(by_table[table] if run.source.sees_each_agent else anyone[table])
            if fines is not None:
                due[table] = fines
            self._games[table], self.over[table] = self._next_game(table, run), run.over
        return due


class RandomTables:
    """Random games, drawn for all tables together. One seed decides them all."""

    _structure: CoalitionStructure

    def __init__(self, setup: Setup, count: int) -> None:
        self._setup, self._count, self._seeds = setup, count, EpisodeSeeds()
        self._games: list[Game] = []
        self._matrix = _room_for_weights(setup, count)
        self._due = np.ones(count, dtype=bool)  # the tables that need a new game

    def start(self, tables: Ints, seeds: Seeds, coalitions: Coalitions | None) -> None:
        setup, episode = self._setup, self._seeds.next(seeds[tables[0]])
        n, sampler = setup.n_agents, setup.sampler_for(coalitions)
        drawn = sampler.draw(generator(episode, Stream.STRUCTURE), len(tables))
        if self._matrix is not None:
            self._matrix[tables] = setup.rules.draw_weights(drawn.labels.reshape(-1, n), episode)
        if len(tables) < self._count:
            labels = self._structure.labels.reshape(-1, n).copy()
            labels[tables] = -1 - drawn.labels.reshape(-1, n)
            drawn = CoalitionStructure.from_labels(labels.ravel())
        self._structure, self._due[tables] = drawn, True
        self._rng, self._ties = generator(episode, Stream.GAMES), generator(episode, Stream.TIES)
        self._items = ItemStream(n, self._rng, setup.values)

    def batch(self) -> JointGames:
        setup, values = self._setup, None
        if setup.values is not None:
            values = self._items.draw(self._count).ravel()
        games = setup.rules.kind.random_games(
            self._count,
            setup.n_agents,
            self._rng,
            values=values,
            directed_share=setup.directed_share,
        )
        if not self._due.all():
            due = self._due.repeat(setup.n_agents)
            games = [new.splice(old, due) for new, old in zip(games, self._games, strict=True)]
        self._games, self._due[:] = games, False
        preferences = setup.rules.preferences(self._structure, self._matrix)
        return JointGames(preferences, games, self._ties, self._count)

    def advance(self, deviated: Bools, playing: Bools) -> dict[int, Floats]:
        self._due |= playing
        return {}
