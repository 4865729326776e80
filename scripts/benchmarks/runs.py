"""Runs and studies, against smaller ones."""

import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import ROOT, ROUNDS, seconds_per_game, show, show_ratios
from benchmarks.releases import PEAK, python_of
from csl_lab import learn, run_study
from csl_lab.arenas.arena import Audience
from csl_lab.config import RunConfig
from csl_lab.runs import open_arena, play

STUDY_SECONDS = 140  # on one worker, so that even two take over a minute
STUDY = """
[grid]
game = ["normal-form", "auction"]
designer = "thrifty"
agents = 1000
"""
# Each has its usual size, and code that says how much `work` it has done.
JOBS = {
    "agents under ig": (
        1000,
        "work = size * csl_lab.learn(agents=size, coalitions=size // 2)['games']",
    ),
    "agents in a warm-up": (
        16,
        "work = size**2; csl_lab.learn(agents=size, population='repeated-q', warm_up=20_000, "
        "max_games=1)",
    ),
    "steps under the wrapper": (
        10_000,
        "work = size; csl_lab.learn(game='sealed-bid', population='tabular-q', warm_up=size, "
        "max_games=1)",
    ),
    "steps of a trial": (
        2000,
        "import csl_env; from benchmarks.measure import agent_steps_per_second as play; "
        "env = csl_env.CoalitionWrapper(csl_env.SealedBid(6), 3, designer='follow-the-money', "
        "warm_up=0, payment=1); work = size; play(env, size)",
    ),
    "runs of a study": (
        200,
        "import pathlib, tempfile; folder = tempfile.TemporaryDirectory(); "
        "file = pathlib.Path(folder.name, 'study.toml'); "
        "file.write_text(f'runs = {size}\\n[grid]\\nagents = 50'); "
        "work = len(csl_lab.run_study(file, file.with_name('out'), workers=1))",
    ),
}


def auction() -> None:
    settings = RunConfig(game="auction", designer="auction-ig-pruned", agents=1000, coalitions=500)
    game, rng = open_arena(settings), np.random.default_rng(0)
    times = np.array(
        [
            (
                seconds_per_game(play(game, seed)),
                timeit.timeit(lambda: rng.random(1000).argmax(), number=50_000) / 50_000,
            )
            for seed in range(ROUNDS)
        ]
    )
    detail = "{:.1f} and {:.1f} microseconds".format(*np.median(times, axis=0) * 1e6)
    ratio = np.median(times[:, 0] / times[:, 1])
    show("auction / rng.random(1000).argmax()", ratio, "at most", 7, detail)


def ig_in_a_new_process(agents: int) -> tuple[float, float]:
    """Seconds a game, and the peak memory in MB."""
    command = [sys.executable, "-m", "csl_lab", "learn", "--json", "--agents", str(agents)]
    process = subprocess.Popen([*command, "--coalitions", str(agents // 2)], stdout=subprocess.PIPE)
    record = json.loads(process.stdout.read())
    peak = os.wait4(process.pid, 0)[2].ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return seconds_per_game(record), peak / 1e6


def large() -> None:
    (small, _), (big, memory) = ig_in_a_new_process(1000), ig_in_a_new_process(10_000)
    detail = f"{big * 1e6:.0f} and {small * 1e6:.0f} microseconds"
    show("game of ig at n = 10,000 / at n = 1000", big / small, "at most", 10, detail)
    show("MB for ig at n = 10,000", memory, "at most", 500, "the whole process")


def designers() -> None:
    for name in ("thrifty", "robust", "certified"):
        settings = {"designer": name, "coalitions": "random-partition"}
        small, big = (seconds_per_game(learn(agents=n, **settings)) for n in (1000, 10_000))
        detail = f"{big * 1e6:.0f} and {small * 1e6:.0f} microseconds"
        show(f"game of {name} at n = 10,000 / at n = 1000", big / small, "at most", 10, detail)


def learners() -> None:
    for name in ("q-learning", "repeated-q", "exp3", "regret-matching", "tit-for-tat"):
        settings, ratios = RunConfig(population=name, agents=8, coalitions=3, warm_up=1000), []
        for seed in range(3 * ROUNDS):
            game = open_arena(settings)
            game.start(seed)
            seconds = timeit.timeit(partial(game.warm_up, Audience()), number=1) / 1000
            ratios.append(seconds / seconds_per_game(play(game, seed)))
        show(f"round of warm-up / game of ig, {name}", np.median(ratios), "at most", 3, "8 agents")


def inspector() -> None:
    ours, robust = (
        learn(agents=1000, coalitions="random-partition", designer=designer, max_games=games)
        for designer, games in (("inspector-simultaneous", 100), ("robust-simultaneous", 10))
    )
    ours, robust = (record["seconds"] / record["games"] for record in (ours, robust))
    detail = f"{ours:.3f} and {robust:.3f} seconds"
    show("game of the inspector / of robust, n = 1000", ours / robust, "at most", 3, detail)


def workers() -> None:
    with tempfile.TemporaryDirectory() as folder:
        spec, seconds = Path(folder, "study.toml"), []
        spec.write_text(f"runs = 10{STUDY}")
        trial = run_study(spec, Path(folder, "trial"), workers=1)
        runs = round(10 * STUDY_SECONDS / sum(record["seconds"] for record in trial))
        spec.write_text(f"runs = {runs}{STUDY}")
        for count in (1, 2):
            start = time.perf_counter()
            run_study(spec, Path(folder, str(count)), workers=count)
            seconds.append(time.perf_counter() - start)
    detail = "{:.0f} and {:.0f} seconds".format(*seconds)
    show("study on one worker / on two", seconds[0] / seconds[1], "at least", 1.7, detail)


def growth() -> None:
    """Ten times the usual agents, steps and runs, each in a process of its own."""
    program = "import csl_lab, sys, time; size = int(sys.argv[1]); start = time.perf_counter(); {}"
    for what, (size, job) in JOBS.items():
        code = f"{program.format(job)}; print((time.perf_counter() - start) / work, {PEAK})"
        measured = [
            [python_of(ROOT, "-c", code, n)[0].split() for n in (size, 10 * size)] for _ in range(3)
        ]
        usual, tenfold = np.array(measured, dtype=float).swapaxes(0, 1)
        seconds, memory = (tenfold / usual).T
        show_ratios(f"time for a unit of work, ten times the {what}", seconds, "at most", 1)
        show_ratios(f"memory, ten times the {what}", memory, "at most", 10)


def screens() -> None:
    """A CSV file of ten agents' play, in a process of its own."""
    program = f"import csl_lab, sys; csl_lab.screen(sys.argv[1]);print({PEAK})"
    for rows in (10**6, 10**7):
        steps, agents = np.divmod(np.arange(rows), 10)
        actions = np.random.default_rng(0).integers(5, size=rows)
        with tempfile.TemporaryDirectory() as folder:
            log = pd.DataFrame({"step": steps, "agent": agents, "action": actions})
            log.to_csv(file := Path(folder, "log.csv"), index=False)
            memory, seconds = python_of(ROOT, "-c", program, file)
        print(f"screen of {rows:,} rows: {seconds:.0f} s, {int(memory) / 1000:,.0f} MB", flush=True)


PARTS = growth, screens, auction, large, designers, learners, inspector, workers
