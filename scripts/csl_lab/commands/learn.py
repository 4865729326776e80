"""`csl learn`."""

import json
import sys
from contextlib import nullcontext
from functools import cache
from pathlib import Path

from csl_env.checks import InputError, whole_number
from csl_lab.commands.describe import print_comparison, print_run, print_summary
from csl_lab.commands.terminal import json_output, progress_bar, say, status_line
from csl_lab.commands.watch import Spectator
from csl_lab.experiment import DRAWN, Experiment, Settings
from csl_lab.files.inputs import read_inputs
from csl_lab.notes import note
from csl_lab.trial import Interrupted, Record
from csl_lab.users_code.modules import FreshModules
from csl_lab.users_code.sources import SourceReader

MAX_RUNS = 1_000_000
_NO_BAR = nullcontext(lambda *_: None)
_BULKY = dict.fromkeys(
    (
        "truth",
        "estimate",
        "unsettled",
        "confidence",
        "learning",
        "favours",
        "findings",
        "true_weights",
        "weights_found",
    )
)


def run(
    rivals: list[Settings], runs: int, seed: int, trace: bool, animate: Path | None, as_json: bool
) -> None:
    """The rivals differ in designer or population, and meet the same structures."""
    whole_number("runs", runs, 1, MAX_RUNS)
    whole_number("seed", seed)
    total = runs * len(rivals)
    if animate and total > 1:
        raise InputError("--animate records one run: leave out --runs, and compare nothing")
    read = cache(read_inputs)
    experiments = [Experiment(settings, read) for settings in rivals]
    for experiment in experiments[1:]:  # the first is about to run
        experiment.check_population()
    first = experiments[0]
    names = first.names or [str(agent) for agent in range(first.sampler.n_agents)]
    if drawn := first.settings.draws_among_real_names:
        (note if as_json else say)(DRAWN)
    trace_to = (sys.stderr if as_json else sys.stdout) if trace else None

    def show(record: Record) -> None:
        if as_json:
            print(json.dumps(record), file=json_output(), flush=True)
        else:
            print_run(record, names, drawn)

    if total == 1:
        spectator = Spectator(names, drawn, trace_to, animate)
        trial = first.trial(seed)
        with progress_bar("Warm-up") if first.settings.warm_up else _NO_BAR as update:
            trial.warm_up(update)
        with progress_bar("Wash-out") if first.settings.wash_out else _NO_BAR as update:
            trial.wash_out(update)
        try:
            with nullcontext() if trace else status_line(trial.progress):
                record = trial.play(spectator if trace or animate else None)
        except Interrupted as interruption:
            show(interruption.record)
            raise
        show(record)
        spectator.save_animation()
        return

    sources = [SourceReader().code_of(settings) for settings in rivals]
    modules = [FreshModules(each.modules) for each in sources]
    played: list[list[Record]] = [[] for _ in rivals]
    quiet = trace or (as_json and (json_output().isatty() or not sys.stderr.isatty()))
    try:
        with _NO_BAR if quiet else progress_bar("Runs") as update:
            for done in range(total):
                update(done, total)
                number, rival = divmod(done, len(rivals))
                tracer = Spectator(names, drawn, trace_to, None) if trace else None
                with sources[rival].fresh(modules[rival]):
                    record = Experiment(rivals[rival], read).run(seed + number, tracer)
                if as_json:
                    show(record)
                else:
                    played[rival].append(record | _BULKY)
            update(total, total)
    finally:  # after Ctrl-C or an error too, with the seeds that all rivals have finished
        if finished := len(played[-1]):
            played = [records[:finished] for records in played]
            if len(rivals) > 1:
                print_comparison(played)
            else:
                print_summary(played[0])
