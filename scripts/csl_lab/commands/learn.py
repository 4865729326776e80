"""`csl learn`."""

import json
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cache, partial
from pathlib import Path

from csl_agents.playing.rounds import Progress, no_progress
from csl_env.support.checks import InputError, whole_number
from csl_lab.arenas.arena import Audience
from csl_lab.commands.describe import print_comparison, print_run, print_summary
from csl_lab.commands.terminal import json_output, progress_bar, say, status_line
from csl_lab.commands.watch import Spectator
from csl_lab.config import DRAWN, RunConfig
from csl_lab.files.inputs import Files, Inputs, read_inputs
from csl_lab.notes import note
from csl_lab.run_result import Interrupted, RunResult
from csl_lab.runs import arena_type, open_arena, run_once
from csl_lab.users_code.isolation import alone
from csl_lab.users_code.plugins import plugins_of
from csl_lab.users_code.sources import SourceReader, Sources

MAX_RUNS = 1_000_000
_BULKY = (
    *("truth", "estimate", "unsettled", "confidence", "learning", "favours", "findings"),
    *("true_weights", "weights_found", "curves"),
)


def run(
    rivals: list[RunConfig], runs: int, seed: int, trace: bool, animate: Path | None, as_json: bool
) -> None:
    """The rivals differ in designer or population, and meet the same structures."""
    whole_number("runs", runs, 1, MAX_RUNS)
    whole_number("seed", seed)
    if runs * len(rivals) == 1:
        _run_one(rivals[0], seed, Terminal(trace, animate, as_json))
    elif animate or rivals[0].plays:
        option = "--animate" if animate else "--plays"
        raise InputError(f"{option} shows one run: leave out --runs, and compare nothing")
    else:
        _run_many(rivals, range(seed, seed + runs), trace, as_json)


class Tracer(Audience):
    """Follows each game, if `--trace` or `--animate` asks for that."""

    def __init__(self, trace: bool, animate: Path | None, as_json: bool) -> None:
        self.trace, self.animate, self.as_json = trace, animate, as_json

    def begin(self, settings: RunConfig, names: Sequence[str]) -> None:
        self.names, self.drawn = list(names), settings.draws_among_real_names
        trace_to = sys.stderr if self.as_json else sys.stdout
        self.spectator = Spectator(
            self.names, self.drawn, trace_to if self.trace else None, self.animate
        )
        if self.trace or self.animate:
            self.watcher = self.spectator


class Terminal(Tracer):
    """Shows the progress of a single run, too."""

    def begin(self, settings: RunConfig, names: Sequence[str]) -> None:
        super().begin(settings, names)
        _say_if_drawn(settings, self.as_json)

    def progress(self, label: str) -> AbstractContextManager[Progress]:
        return progress_bar(label)

    def status(self, describe: Callable[[], str]) -> AbstractContextManager[None]:
        return nullcontext() if self.trace else status_line(describe)

    def show(self, result: RunResult) -> None:
        if self.as_json:
            _print_json(result)
        else:
            print_run(result, self.names, self.drawn)


def _run_one(settings: RunConfig, seed: int, terminal: Terminal) -> None:
    try:
        result = run_once(settings, seed, audience=terminal)
    except Interrupted as interruption:
        terminal.show(interruption.result)
        raise
    terminal.show(result)
    terminal.spectator.save_animation(result)


def _run_many(rivals: list[RunConfig], seeds: range, trace: bool, as_json: bool) -> None:
    """This process imports none of the user's code. Each run of it has a process of its own."""
    read, reader = cache(partial(_read_for, rivals[0])), SourceReader()
    jobs = [Job(each, read(each.files), reader.code_of(each)) for each in rivals]
    plugins = [*map(plugins_of, rivals)]
    for job, own in zip(jobs, plugins, strict=True):
        alone(job.check, own)
    _say_if_drawn(rivals[0], as_json)
    played: list[list[RunResult]] = [[] for _ in rivals]
    quiet = trace or (as_json and (json_output().isatty() or not sys.stderr.isatty()))
    total = len(seeds) * len(rivals)
    try:
        with nullcontext(no_progress) if quiet else progress_bar("Runs") as update:
            for done in range(total):
                update(done, total)
                number, rival = divmod(done, len(rivals))
                tracer = Tracer(trace, None, as_json) if trace else None
                result = alone(partial(jobs[rival].play, seeds[number], tracer), plugins[rival])
                if as_json:
                    _print_json(result)
                else:
                    played[rival].append(result | dict.fromkeys(_BULKY))
            update(total, total)
    finally:  # after Ctrl-C or an error too, with the seeds that all rivals have finished
        finished = [results[: len(played[-1])] for results in played]
        if finished[0] and len(rivals) > 1:
            print_comparison(finished)
        elif finished[0]:
            print_summary(finished[0])


def _read_for(settings: RunConfig, files: Files) -> Inputs:
    alone(partial(arena_type(settings).check_before_reading, settings), plugins_of(settings))
    return read_inputs(files)


class Job:
    """One rival's settings, with its files and code as they were at the start."""

    def __init__(self, settings: RunConfig, inputs: Inputs, code: Sources) -> None:
        self._settings, self._inputs, self._code = settings, inputs, code

    def check(self) -> None:
        self._code.make_importable()
        open_arena(self._settings, lambda _: self._inputs).check_population()

    def play(self, seed: int, audience: Audience | None) -> RunResult:
        self._code.make_importable()
        return run_once(self._settings, seed, lambda _: self._inputs, audience)


def _say_if_drawn(settings: RunConfig, as_json: bool) -> None:
    if settings.draws_among_real_names:
        (note if as_json else say)(DRAWN)


def _print_json(result: RunResult) -> None:
    print(json.dumps(result), file=json_output(), flush=True)
