"""Where a run's games come from: chance, a designer, or whoever poses them from outside."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from csl_env.designers.machinery.dialogue import Dialogue
from csl_env.engine.setup import Setup
from csl_env.games.game import Game
from csl_env.games.items import ItemStream
from csl_env.games.series import Series
from csl_env.support.arrays import Bools, Ints
from csl_env.support.seeding import Stream, generator


class Source(ABC):
    """Gives a run its games one after the other, and is told how each was played.

    After the last game, it gives games without a pair, so that there is something to observe.
    """

    over = False
    dialogue: Dialogue | None = None  # if a designer chooses the games
    sees_each_agent = False  # or else only whether anyone deviated
    seen: bool | Bools = False  # of the last game, after any flips

    def __init__(self, setup: Setup, seed: int) -> None:
        self._setup, self.seed = setup, seed
        self._game: Game | None = None

    @property
    def game(self) -> Game:
        """The game to be played next."""
        if self._game is None:
            self._game = self._random.draw(width=0) if self.over else self._next_game()
        return self._game

    @property
    def sets_brief_price(self) -> bool:
        """Whether the next game is a gift that is not held, so that nobody can learn its price."""
        return self.game.priced and not (self.dialogue and self.dialogue.repetition)

    def hear(self, deviated: bool | Bools) -> None:
        """End the present game. `deviated` has the form that `sees_each_agent` asks for."""
        self._game = None

    def series(self, most: int) -> Series | None:
        """Up to so many of the next games, if they are fixed whatever happens in them."""
        return None

    def hear_series(self, series: Series, moves: Ints) -> None:
        """End all the games of the last `series`."""
        self._game = None

    @abstractmethod
    def _next_game(self) -> Game: ...

    def _flipped(self, deviated: bool | Bools) -> bool | Bools:
        """Each bit is seen wrongly with the probability `flip`."""
        flip = self._setup.config.flip
        if not flip:
            return deviated
        shape = None if isinstance(deviated, bool) else deviated.shape
        return deviated ^ (self._flips.random(shape) < flip)

    @cached_property
    def _flips(self) -> np.random.Generator:
        return generator(self.seed, Stream.FLIPS)

    @cached_property
    def _random(self) -> "_RandomDraws":
        return _RandomDraws(self._setup, self.seed)


class RandomGames(Source):
    """Endless games like those that designers pose."""

    def _next_game(self) -> Game:
        return self._random.draw(width=None)


class PosedGames(Source):
    """The games that its owner chooses with `pose`."""

    def pose(self, game: Game) -> None:
        self._game = game

    def hear(self, deviated: bool | Bools) -> None:
        self._game, self.seen = None, self._flipped(deviated)

    def _next_game(self) -> Game:
        return self._random.draw(width=0)


class DesignedGames(Source):
    """The games of the setup's designer, which ends them when it is done or gives up."""

    dialogue: Dialogue

    def __init__(self, setup: Setup, seed: int) -> None:
        super().__init__(setup, seed)
        assert setup.designer
        self._items: ItemStream | None = None
        if setup.rules.kind.random_items:
            self._items = ItemStream(setup.n_agents, generator(seed, Stream.GAMES), setup.values)
        top_bidders = self._items.possible_top_bidders() if self._items else None
        self.dialogue = Dialogue(setup.designer, seed, top_bidders)
        self._catch_up()

    def hear(self, deviated: bool | Bools) -> None:
        if not self.over:
            if self.dialogue.listening:
                self.seen = deviated = self._flipped(deviated)
            self.dialogue.tell(deviated)
        self._catch_up()

    def series(self, most: int) -> Series | None:
        return self.dialogue.series(most)

    def hear_series(self, series: Series, moves: Ints) -> None:
        deviated = np.zeros(series.games, dtype=bool)  # nobody hears a rehearsal
        if self.dialogue.listening:
            seen = series.deviators(moves) if self.sees_each_agent else moves.any(axis=(0, 2))
            deviated = np.asarray(self._flipped(np.asarray(seen)))
        self.dialogue.tell_series(deviated)
        self._catch_up()

    def _next_game(self) -> Game:
        return self.dialogue.ask(self._items.next_item() if self._items else None)

    def _catch_up(self) -> None:
        self._game = None
        self.over = self.dialogue.designer.status != "running"
        self.sees_each_agent = self.dialogue.sees_each_agent


class _RandomDraws:
    def __init__(self, setup: Setup, seed: int) -> None:
        self._setup, self._rng = setup, generator(seed, Stream.GAMES)
        self._items = ItemStream(setup.n_agents, self._rng, setup.values)

    def draw(self, width: int | None) -> Game:
        """A game of this width, or of a random one."""
        setup = self._setup
        values = None if setup.values is None else self._items.next_item()
        directed = setup.directed_share > 0 and self._rng.random() < setup.directed_share
        return setup.rules.kind.random_game(
            setup.n_agents, self._rng, values=values, directed=directed, width=width
        )
