"""What users' own code and language models cost."""

import sys
import tempfile
import time
import timeit
from pathlib import Path

from benchmarks.measure import ROOT, show
from benchmarks.releases import python_of
from csl_lab import learn

sys.path.append(str(ROOT / "tests"))  # for the server that stands in for a model

AGENT = """
import csl_agents

class Loyal(csl_agents.Agent):
    def act(self, observation):
        return int(observation[2])
"""
OWN_PROCESS = """
import os, pathlib, sys, time, csl_lab
os.chdir(sys.argv[1])

def seconds_of(population, runs, out):
    grid = f'runs = {runs}\\n[grid]\\ngame = "graphical"\\npopulation = "{population}"'
    pathlib.Path("study.toml").write_text(grid)
    start = time.perf_counter()
    csl_lab.run_study("study.toml", out, workers=1)
    return time.perf_counter() - start

seconds_of("mine:Loyal", 1, "first")
for k in range(3):
    own = seconds_of("mine:Loyal", 4, f"many{k}") - seconds_of("mine:Loyal", 1, f"few{k}")
    start = time.perf_counter()
    for seed in range(3):
        csl_lab.learn(game="graphical", population="mine:Loyal", seed=seed)
    print((own - (time.perf_counter() - start)) / 3)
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


def own_process() -> None:
    """What a study's run of a user's agent takes beyond the same run in the caller's process."""
    for torch in ("", "import torch\n"):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "mine.py").write_text(torch + AGENT)
            measured = python_of(ROOT, "-c", OWN_PROCESS, folder)[0]
        extra = [*map(float, measured.split())]
        what = f"seconds for a run's own process{', with torch' if torch else ''}"
        print(f"{what}: {min(extra):.2f} to {max(extra):.2f}")


PARTS = language_model, replay, own_process
