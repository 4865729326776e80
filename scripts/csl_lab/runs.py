"""The loop of a run, from its settings to its record."""

import time
from collections.abc import Callable
from contextlib import closing
from functools import partial

import numpy as np

from csl_agents.own.llm.population import usage_of
from csl_agents.plumbing.threads import one_thread
from csl_agents.population import CannotMove
from csl_env.support.arrays import any_true
from csl_env.support.checks import keep_doubt, keeping_doubts
from csl_lab.arenas.arena import Audience, Game
from csl_lab.arenas.ours import OurGame
from csl_lab.arenas.outside import OutsideGame
from csl_lab.config import RunConfig
from csl_lab.files.inputs import Files, Inputs, read_inputs
from csl_lab.records import Interrupted, Record, make_record
from csl_lab.users_code.guard import guarding

Reader = Callable[[Files], Inputs]


def run_once(
    settings: RunConfig, seed: int, read: Reader = read_inputs, audience: Audience | None = None
) -> Record:
    """One run from its settings. Python, the command and studies all come through here."""
    doubts: list[str] = []
    with keeping_doubts(doubts), guarding(settings, seed):
        game = open_game(settings, read)
        if audience:
            audience.begin(game.settings, game.names)
        try:
            return play(game, seed, audience) | {"doubts": doubts}
        except Interrupted as interruption:
            interruption.record["doubts"] = doubts
            raise


def game_type(settings: RunConfig) -> type[Game]:
    return OutsideGame if settings.is_outside else OurGame


def open_game(settings: RunConfig, read: Reader = read_inputs) -> Game:
    """Check the settings, with what `read` finds in their files."""
    game_type(settings).check_before_reading(settings)
    inputs = read(settings.files)
    for text in inputs.doubts:  # the files may have been read for an earlier run
        keep_doubt(text)
    return game_type(settings)(settings, inputs)


def play(game: Game, seed: int, audience: Audience | None = None) -> Record:
    audience, start, stopped = audience or Audience(), None, None
    game.start(seed)
    with closing(game), one_thread():
        exactness = _Exactness(game)
        try:
            game.warm_up(audience)
            start = time.perf_counter()
            with audience.status(partial(_describe_progress, game)):
                while not game.designer.done:
                    game.step(audience)
                    exactness.review()
                game.finish()
        except CannotMove as reason:
            stopped = str(reason)
        except KeyboardInterrupt:
            if start is None:
                raise
            raise Interrupted(_record(game, "interrupted", start, exactness)) from None
        return _record(game, stopped, start, exactness)


class _Exactness:
    """Keeps track of the game `since` which the estimate has been exact."""

    def __init__(self, game: Game) -> None:
        self.since: int | None = None
        self._game, self._labels_before = game, b""
        self.review()

    def review(self) -> None:
        designer = self._game.designer
        labels = designer.labels
        if labels.tobytes() == self._labels_before:
            return
        truth = self._game.preferences.structure
        self._labels_before, leading = labels.tobytes(), labels.take(truth.founders)
        splits_allies = any_true(leading.take(truth.labels) != labels)
        if splits_allies or len(np.unique(leading)) < len(leading):
            self.since = None
        elif self.since is None:
            self.since = designer.games


def _describe_progress(game: Game) -> str:
    """How far the designer has got. It only reads, so another thread may call it."""
    designer, n = game.designer, len(game.names)
    groups, settled = len(np.unique(designer.labels)), np.count_nonzero(designer.settled)
    hold = f", hold {game.hold:,}" if game.hold > 1 else ""
    return f"{designer.games:,} games{hold}, {groups:,} groups, {settled:,} of {n:,} agents settled"


def _record(game: Game, stopped: str | None, start: float | None, exactness: _Exactness) -> Record:
    measures = game.measures() | {
        "exact_since": exactness.since,
        "seconds": 0.0 if start is None else round(time.perf_counter() - start, 6),
        "usage": usage_of(game.agents) or None,
    }
    designer, names = game.designer, game.recorded_names
    return make_record(game.settings, designer, names, game.preferences, stopped, measures)
