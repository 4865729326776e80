"""The loop of a run, from its settings to its result."""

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
from csl_lab.arenas.arena import Arena, Audience
from csl_lab.arenas.ours import OurArena
from csl_lab.arenas.outside import OutsideArena
from csl_lab.config import RunConfig
from csl_lab.files.inputs import Files, Inputs, read_inputs
from csl_lab.run_result import Interrupted, RunResult, make_result
from csl_lab.users_code.guard import guarding

Reader = Callable[[Files], Inputs]


def run_once(
    settings: RunConfig, seed: int, read: Reader = read_inputs, audience: Audience | None = None
) -> RunResult:
    """One run from its settings. Python, the command and studies all come through here."""
    doubts: list[str] = []
    with keeping_doubts(doubts), guarding(settings, seed):
        arena = open_arena(settings, read)
        if audience:
            audience.begin(arena.settings, arena.names)
        try:
            return play(arena, seed, audience) | {"doubts": doubts}
        except Interrupted as interruption:
            interruption.result["doubts"] = doubts
            raise


def arena_type(settings: RunConfig) -> type[Arena]:
    return OutsideArena if settings.is_outside else OurArena


def open_arena(settings: RunConfig, read: Reader = read_inputs) -> Arena:
    """Check the settings, with what `read` finds in their files."""
    arena_type(settings).check_before_reading(settings)
    inputs = read(settings.files)
    for text in inputs.doubts:  # the files may have been read for an earlier run
        keep_doubt(text)
    return arena_type(settings)(settings, inputs)


def play(arena: Arena, seed: int, audience: Audience | None = None) -> RunResult:
    audience, start, stopped = audience or Audience(), None, None
    arena.start(seed)
    with closing(arena), one_thread():
        exactness = _Exactness(arena)
        try:
            arena.warm_up(audience)
            start = time.perf_counter()
            with audience.status(partial(_describe_progress, arena)):
                while not arena.designer.done:
                    arena.step(audience)
                    exactness.review()
                arena.finish()
        except CannotMove as reason:
            stopped = str(reason)
        except KeyboardInterrupt:
            if start is None:
                raise
            raise Interrupted(_result(arena, "interrupted", start, exactness)) from None
        return _result(arena, stopped, start, exactness)


class _Exactness:
    """Keeps track of the game `since` which the estimate has been exact."""

    def __init__(self, arena: Arena) -> None:
        self.since: int | None = None
        self._arena, self._labels_before = arena, b""
        self.review()

    def review(self) -> None:
        designer = self._arena.designer
        labels = designer.labels
        if labels.tobytes() == self._labels_before:
            return
        truth = self._arena.preferences.structure
        self._labels_before, leading = labels.tobytes(), labels.take(truth.founders)
        splits_allies = any_true(leading.take(truth.labels) != labels)
        if splits_allies or len(np.unique(leading)) < len(leading):
            self.since = None
        elif self.since is None:
            self.since = designer.games


def _describe_progress(arena: Arena) -> str:
    """How far the designer has got. It only reads, so another thread may call it."""
    designer, n = arena.designer, len(arena.names)
    groups, settled = len(np.unique(designer.labels)), np.count_nonzero(designer.settled)
    hold = f", hold {arena.hold:,}" if arena.hold > 1 else ""
    return f"{designer.games:,} games{hold}, {groups:,} groups, {settled:,} of {n:,} agents settled"


def _result(
    arena: Arena, stopped: str | None, start: float | None, exactness: _Exactness
) -> RunResult:
    measures = arena.measures() | {
        "exact_since": exactness.since,
        "seconds": 0.0 if start is None else round(time.perf_counter() - start, 6),
        "usage": usage_of(arena.agents) or None,
    }
    designer, names = arena.designer, arena.recorded_names
    return make_result(arena.settings, designer, names, arena.preferences, stopped, measures)
