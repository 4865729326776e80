"""What users' own code and language models cost."""

import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np

from benchmarks.measure import ROOT, show
from benchmarks.releases import both_releases, python_of
from csl_lab import learn

sys.path.append(str(ROOT / "tests"))  # for the server that stands in for a model

SHORT_RUNS = """
runs = 1000
[grid]
game = "graphical"
population = "my_learner:Bandit"
"""


def language_model() -> None:
    from chat_server import rational, serving

    with serving(lambda *asked: time.sleep(0.2) or rational(*asked)) as (spec, _):
        learn(population=spec, max_games=1)  # loads the client
        record = learn(game="auction", agents=8, population=spec, max_games=20)
    ratio = record["seconds"] / record["games"] / 0.2
    show("game of 8 language models / one request", ratio, "at most", 2, "0.2 seconds a request")


def replay() -> None:
    from chat_server import serving

    def seconds_to_replay(runs: int) -> float:
        def play() -> None:
            for seed in range(runs):
                learn(population=f"{spec},log={folder}/{runs}.jsonl", agents=4, seed=seed)

        play()
        return timeit.timeit(play, number=3)

    with serving() as (spec, _), tempfile.TemporaryDirectory() as folder:
        few, many = map(seconds_to_replay, (15, 150))
    show("replay of 150 runs from a log / of 15", many / few, "at most", 13, f"{many / 3:.1f} s")


def fresh_modules() -> None:
    """The previous release loads a user's module once for all runs."""

    def seconds_of(source: Path) -> float:
        with tempfile.TemporaryDirectory() as folder:
            (spec := Path(folder, "study.toml")).write_text(SHORT_RUNS)
            program = (
                f"import csl_lab, os; os.chdir({str(ROOT / 'scripts/examples')!r});"
                f"csl_lab.run_study({str(spec)!r}, {folder + '/out'!r}, workers=1)"
            )
            return python_of(source, "-c", program)[1]

    with both_releases() as (before, now):
        ratios = [seconds_of(now) / seconds_of(before) for _ in range(3)]
    detail = f"{min(ratios):.2f} to {max(ratios):.2f}"
    show("study of a user's short runs, now / before", np.median(ratios), "at most", 1.3, detail)


PARTS = language_model, replay, fresh_modules
