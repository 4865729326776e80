"""Practice before the designer starts, among the same coalitions."""

from dataclasses import replace

import numpy as np

from csl_agents.playing.curve import Curve
from csl_agents.playing.rounds import Progress, no_progress, play_rounds
from csl_agents.population import ArrayPopulation
from csl_env.engine.run import Run
from csl_env.engine.setup import Setup
from csl_env.engine.sources import Source
from csl_env.games.gadget_kinds import ProductKind
from csl_env.games.game import Game
from csl_env.games.items import ItemStream
from csl_env.games.product import GadgetGame
from csl_env.games.series import Series, most_rounds
from csl_env.support.arrays import Bools, Ints
from csl_env.support.checks import MAX_ENV_AGENTS, InputError, whole_number
from csl_env.support.seeding import Stream, generator

BLOCK = 4  # rounds, of which one may be directed


def checked_rounds(rounds: int, n_agents: int) -> int:
    if whole_number("warm-up", rounds) and n_agents > MAX_ENV_AGENTS:
        raise InputError(
            f"a warm-up lets every pair meet, so it takes at most {MAX_ENV_AGENTS:,} agents"
        )
    return rounds


def warm_up(
    agents: ArrayPopulation, run: Run, rounds: int, on_progress: Progress = no_progress
) -> Curve | None:
    """Reset the agents, let them practise, and seat them in the run.

    Returns the learning curve, or None if they had nothing to learn or to remember.
    """
    agents.reset()
    curve = Curve(rounds) if rounds and (agents.learns or run.memory) else None
    if curve:
        games = _practice_games(run, rounds)
        practice = Run(replace(run.setup, designer=None), games.seed, run.society, games)
        agents.join(practice, agents.env_info.agents)
        for _ in play_rounds(agents, practice, games.per_round, curve, on_progress):
            pass
    agents.join(run, agents.env_info.agents)
    return curve


def _practice_games(run: Run, rounds: int) -> "Practice":
    setup, kind = run.setup, run.setup.rules.kind
    rng = generator(run.seed, Stream.WARM_UP)
    if not isinstance(kind, ProductKind):
        return AuctionPractice(setup, rng, rounds, per_round=1)
    # Directed rounds would disturb an experiment with another gadget, so they need a reason.
    needed = run.source.dialogue is not None and run.source.dialogue.poses_directed
    mixed = kind.has_directed and (setup.rules.has_own_gadget or needed)
    return GadgetPractice(setup, kind, rng, rounds, mixed)


def draw_rounds(rng: np.random.Generator, pairs: int, blocks: int) -> tuple[Bools, Bools]:
    """By pair and round, whether its agents swap sides; and one directed round in each block."""
    swapped = rng.integers(2, size=(pairs, blocks * BLOCK), dtype=bool)
    return swapped, (rng.integers(BLOCK, size=(blocks, 1)) == np.arange(BLOCK)).ravel()


class Practice(Source):
    """The games of so many rounds of a warm-up."""

    def __init__(self, setup: Setup, rng: np.random.Generator, rounds: int, per_round: int) -> None:
        super().__init__(setup, int(rng.integers(2**63)))
        self.per_round, self._rng = per_round, rng
        self._played, self._total = 0, rounds * per_round
        self.over = not self._total

    def hear(self, deviated: bool | Bools) -> None:
        self._pass(1)

    def hear_series(self, series: Series, moves: Ints) -> None:
        self._pass(series.games)

    def _pass(self, games: int) -> None:
        self._played += games
        self._game, self.over = None, self._played >= self._total


class AuctionPractice(Practice):
    """A round is one auction with random tested bidders."""

    _items: ItemStream | None = None

    def _next_game(self) -> Game:
        setup = self._setup
        if setup.values is not None and self._items is None:
            self._items = ItemStream(setup.n_agents, self._rng, setup.values)
        values = self._items.next_item() if self._items else None
        return setup.rules.kind.random_game(setup.n_agents, self._rng, values=values)


class GadgetPractice(Practice):
    """In each round, every pair meets once. If the rounds are `mixed`, some are directed."""

    def __init__(
        self,
        setup: Setup,
        kind: ProductKind,
        rng: np.random.Generator,
        rounds: int,
        mixed: bool,
    ) -> None:
        self._games = kind.one_round(setup.n_agents)
        super().__init__(setup, rng, rounds, len(self._games))
        self._kind, self._mixed = kind, mixed
        self._drawn: Series | None = None
        self._seated: Ints | None = None  # its games, if they are played one by one
        self._first_drawn = 0  # the number of the first game in `_drawn`

    def series(self, most: int) -> Series | None:
        drawn, turn, game = self._at_hand()
        return None if game or most < self.per_round else drawn.part(turn, most // self.per_round)

    def _next_game(self) -> Game:
        drawn, turn, game = self._at_hand()
        if self._seated is None:
            self._seated = _seated(drawn)
        stage = drawn.stages[drawn.stage_numbers.item(turn)]
        return GadgetGame(stage, self._seated[turn, game], drawn.n_agents)

    def _at_hand(self) -> tuple[Series, int, int]:
        """Rounds are drawn many at a time. Returns them, and the next game's round and place."""
        if self._drawn is None or self._played == self._first_drawn + self._drawn.games:
            n, pairs = self._setup.n_agents, self._games.reshape(-1, 2)
            rounds = min((self._total - self._played) // self.per_round, most_rounds(len(pairs)))
            swapped, directed = draw_rounds(self._rng, len(pairs), -(-rounds // BLOCK))
            numbers = (directed & self._mixed).astype(np.uint8)
            self._drawn = Series(self._kind.stages, numbers, pairs, swapped, n, self.per_round)
            self._first_drawn, self._seated = self._played, None
        return self._drawn, *divmod(self._played - self._first_drawn, self.per_round)


def _seated(series: Series) -> Ints:
    """The sorted pairs of each game, by round, game, pair and side."""
    (x, y), n, games = series.pairs.T, series.n_agents, series.games_per_round
    keys = np.where(series.swapped.T, y * n + x, x * n + y)
    in_order = np.sort(keys.reshape(series.rounds, games, len(x) // games))
    return np.stack(np.divmod(in_order, n), axis=-1)
