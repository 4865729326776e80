"""Measures the speed and memory targets, each as a ratio taken within this run.

python scripts/benchmark.py [PART ...]

The parts are the functions in PARTS.
"""

import cProfile
import json
import os
import pstats
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import pettingzoo

from csl_env import parallel_env, vector_env
from csl_env.games.kinds import KINDS
from csl_lab import learn, run_study
from csl_lab.experiment import Experiment, Settings

ROOT = Path(__file__).resolve().parent.parent
PREVIOUS_RELEASE = "bffcfcf"
ROUNDS = 7  # the two sides of a ratio take turns, and the median ratio counts
STUDY_SECONDS = 140  # on one worker, so that even two take over a minute
WATCHED = [
    ("normal-form", "ig"),
    ("graphical", "graphical-ig"),
    ("auction", "auction-ig"),
    ("normal-form", "thrifty"),
    ("normal-form", "inspector-simultaneous"),
]
LEARN = [
    "learn --json --agents 200 --runs 60",
    "learn --json --agents 100 --runs 40 --game auction",
    "learn --json --agents 20 --runs 10 --designer robust --population logit:rationality=3",
]
STUDY = """
[grid]
game = ["normal-form", "auction"]
designer = "thrifty"
agents = 1000
"""


def show(what: str, measured: float, limit: str, target: float, detail: str) -> None:
    met = measured <= target if limit == "at most" else measured >= target
    verdict = "met" if met else "MISSED"
    print(f"{what}: {measured:.2f} ({limit} {target}: {verdict}; {detail})", flush=True)


def seconds_per_game(record: dict[str, Any]) -> float:
    assert record["exact"]
    return record["seconds"] / record["games"]


def auction() -> None:
    settings = Settings(game="auction", designer="auction-ig-pruned", agents=1000, coalitions=500)
    experiment, rng = Experiment(settings), np.random.default_rng(0)
    times = np.array(
        [
            (
                seconds_per_game(experiment.run(seed)),
                timeit.timeit(lambda: rng.random(1000).argmax(), number=50_000) / 50_000,
            )
            for seed in range(ROUNDS)
        ]
    )
    detail = "{:.1f} and {:.1f} microseconds".format(*np.median(times, axis=0) * 1e6)
    ratio = np.median(times[:, 0] / times[:, 1])
    show("auction / rng.random(1000).argmax()", ratio, "at most", 7, detail)


def agent_steps_per_second(env: Any, steps: int = 2000) -> float:
    env.reset(seed=0)
    space = env.action_space(env.agents[0])
    space.seed(0)
    plays = [{agent: space.sample() for agent in env.agents} for _ in range(50)]
    start = time.perf_counter()
    for step in range(steps):
        if not env.agents:
            env.reset()
        env.step(plays[step % 50])
    return steps * len(env.possible_agents) / (time.perf_counter() - start)


def environments() -> None:
    rps = pettingzoo.make("parallel", "classic/rps-v2")
    for kind in KINDS.values():
        env = pettingzoo.make("parallel", kind.env_id, n_agents=16)
        rates = np.array([list(map(agent_steps_per_second, (env, rps))) for _ in range(ROUNDS)])
        detail = "{:,.0f} and {:,.0f} a second".format(*np.median(rates, axis=0))
        ratio = np.median(rates[:, 0] / rates[:, 1])
        show(f"agent-steps of {kind.env_id} / rps-v2", ratio, "at least", 4, detail)


def rows_per_second(envs: Any, episodes: int = 2) -> float:
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions, start = envs.action_space.sample(), time.perf_counter()
    for _ in range(episodes * (envs.max_cycles + 1)):  # the step that resets is timed, not counted
        envs.step(actions)
    return episodes * envs.max_cycles * envs.num_envs / (time.perf_counter() - start)


def vectors() -> None:
    rps = pettingzoo.make("parallel", "classic/rps-v2")
    for game in KINDS:
        envs = vector_env(game, tables=1024, n_agents=16)
        rates = np.array(
            [(rows_per_second(envs), agent_steps_per_second(rps)) for _ in range(ROUNDS)]
        )
        detail = "{:,.0f} and {:,.0f} a second".format(*np.median(rates, axis=0))
        ratio = np.median(rates[:, 0] / rates[:, 1])
        show(f"agent-steps of 1,024 {game} tables / rps-v2", ratio, "at least", 100, detail)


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


def under_a_designer(
    game: str, designer: str, tables: int = 256, steps: int = 120
) -> tuple[float, float]:
    """Agent-steps a second, without the steps that reset; and the designers' share of the time."""
    envs = vector_env(game, tables=tables, n_agents=16, designer=designer, history=True)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    plays, ended, start = [envs.action_space.sample() for _ in range(4)], 0, time.perf_counter()
    for step in range(steps):
        _, _, terminated, truncated, _ = envs.step(plays[step % 4])
        ended += np.count_nonzero(terminated | truncated)
    seconds = time.perf_counter() - start
    return (steps * envs.num_envs - ended) / seconds, seconds


def designers_share(game: str, designer: str) -> float:
    """Of the time that the vector environment takes, by the profiler's account."""
    profile = cProfile.Profile()
    profile.runcall(under_a_designer, game, designer, 256, 40)
    times = {(Path(k[0]).name, k[2]): v[3] for k, v in pstats.Stats(profile).stats.items()}
    own = sum(times["dialogue.py", name] for name in ("ask", "tell", "start"))
    return own / (times["autoreset.py", "step"] + times["autoreset.py", "reset"])


def watched() -> None:
    rps = pettingzoo.make("parallel", "classic/rps-v2")
    for game, designer in WATCHED:
        env = parallel_env(game, n_agents=16, designer=designer, history=True)
        rates = np.array(
            [
                (under_a_designer(game, designer)[0], *map(agent_steps_per_second, (env, rps)))
                for _ in range(3)
            ]
        )
        own, stock = np.median(rates[:, :1] / rates[:, 1:], axis=0)
        detail = f"{stock:.1f} times rps-v2; designer's share {designers_share(game, designer):.0%}"
        target = 3 if designer.endswith("ig") else 1
        show(f"256 tables under {designer} / its PettingZoo form", own, "at least", target, detail)
    sizes = 256, 2560
    small, big = (under_a_designer("normal-form", "ig", tables)[1] for tables in sizes)
    show("time of 2,560 tables / of 256", big / small, "at most", 12, "under ig")
    peaks = []
    for tables in sizes:
        tracemalloc.start()
        under_a_designer("normal-form", "ig", tables, 20)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    show("memory of 2,560 tables / of 256", peaks[1] / peaks[0], "at most", 12, "under ig")


def learners() -> None:
    for name in ("q-learning", "repeated-q", "exp3", "regret-matching", "tit-for-tat"):
        settings, ratios = Settings(population=name, agents=8, coalitions=3, warm_up=1000), []
        for seed in range(3 * ROUNDS):
            trial = Experiment(settings).trial(seed)
            seconds, record = timeit.timeit(trial.warm_up, number=1) / 1000, trial.play()
            ratios.append(seconds * record["games"] / record["seconds"])
        show(f"round of warm-up / game of ig, {name}", np.median(ratios), "at most", 3, "8 agents")


def inspector() -> None:
    ours, robust = (
        learn(agents=1000, coalitions="random-partition", designer=designer, max_games=games)
        for designer, games in (("inspector-simultaneous", 100), ("robust-simultaneous", 10))
    )
    ours, robust = (record["seconds"] / record["games"] for record in (ours, robust))
    detail = f"{ours:.3f} and {robust:.3f} seconds"
    show("game of the inspector / of robust, n = 1000", ours / robust, "at most", 3, detail)


def language_model() -> None:
    sys.path.append(str(ROOT / "tests"))
    from chat_server import rational, serving

    with serving(lambda *asked: time.sleep(0.2) or rational(*asked)) as (spec, _):
        learn(population=spec, max_games=1)  # loads the client
        record = learn(game="auction", agents=8, population=spec, max_games=20)
    ratio = record["seconds"] / record["games"] / 0.2
    show("game of 8 language models / one request", ratio, "at most", 2, "0.2 seconds a request")


@contextmanager
def both_releases() -> Iterator[tuple[Path, Path]]:
    """The previous release, from the repository's history, and this one."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", PREVIOUS_RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        yield Path(folder), ROOT


def python_of(source: Path, *arguments: object) -> tuple[str, float]:
    """What it prints, and the seconds that the whole process takes."""
    paths = os.pathsep.join(str(source / part) for part in (".", "agents", "scripts"))
    command, start = [ROOT / "scripts/loopback-only", sys.executable, "-P"], time.perf_counter()
    printed = subprocess.check_output(
        [*command, *map(str, arguments)],
        env={**os.environ, "PYTHONPATH": paths},
        cwd=source,
        stderr=subprocess.DEVNULL,
        text=True,
    )
    return printed, time.perf_counter() - start


def rate(name: str) -> float:
    """Steps a second, through names that both releases have."""
    if name in KINDS:
        return rows_per_second(vector_env(name, tables=1024, n_agents=16))
    vector = "csl/CoalitionVector-v0" in gymnasium.registry
    seat = gymnasium.make_vec("csl/CoalitionVector-v0", 256) if vector else gymnasium.make(name)
    seat.reset(seed=0)
    tactics = np.random.default_rng(0).integers(2, size=(100, 256) if vector else 10_000)
    ended, start = 0, time.perf_counter()
    for tactic in tactics if vector else tactics.tolist():
        over = seat.step(tactic)[2]
        if vector:
            ended += np.count_nonzero(over)  # the step that resets is timed, not counted
        elif over:
            seat.reset()
    return (tactics.size - ended) / (time.perf_counter() - start)


def release() -> None:
    def compare(what: str, measure: Callable[[Path], float], limit: str, target: float) -> None:
        ratios = [np.divide(*map(measure, sources)) for _ in range(3)]
        show(what, np.median(ratios), limit, target, f"{min(ratios):.2f} to {max(ratios):.2f}")

    def rate_of(name: str) -> Callable[[Path], float]:
        return lambda source: float(python_of(source, __file__, "--rate", name)[0])

    def speed_of(line: str) -> Callable[[Path], float]:
        return lambda source: 1 / python_of(source, "-m", "csl_lab", *line.split())[1]

    with both_releases() as sources:
        for game in ("normal-form", "auction"):
            compare(f"time of random {game} tables, now / before", rate_of(game), "at most", 1.05)
        compare(
            "time of a step in the seat, now / before", rate_of("csl/Coalition-v0"), "at most", 0.33
        )
        for line in LEARN:
            compare(f"time of csl {line}, now / before", speed_of(line), "at most", 1.05)


def tables() -> None:
    """Reading 100,000 bids, and refusing a table that is too large."""
    amounts = np.random.default_rng(0).integers(100, 10**6, 10**5)
    with both_releases() as sources, tempfile.TemporaryDirectory() as folder:
        long, wide, large = (Path(folder, name) for name in ("long", "wide", "large"))
        rows = (f"T{k // 10},F{k % 10},{amount}" for k, amount in enumerate(amounts))
        long.write_text("\n".join(["lot,firm,bid", *rows]))
        rows = (",".join(map(str, row)) for row in amounts.reshape(-1, 10))
        wide.write_text("\n".join([",".join("ABCDEFGHIJ"), *rows]))
        large.write_text(
            "\n".join(["A,B,firm,bid", *(f"a,{k},f{k % 100},1" for k in range(300_000))])
        )
        for file in (long, wide):
            program = (
                "import pathlib, timeit; from csl_lab.files.values_file import read_values as read;"
                f"file = pathlib.Path('{file}');"
                "print(min(timeit.repeat(lambda: read(file), number=1, repeat=3)))"
            )
            before, now = (float(python_of(source, "-c", program)[0]) for source in sources)
            show(
                f"time to read a {file.name} table, now / before",
                now / before,
                "at most",
                1.2,
                f"{now:.2f} seconds",
            )
        command = [sys.executable, "-m", "csl_lab", "learn", "--game", "auction"]
        start, refusal = (
            timeit.timeit(partial(subprocess.run, [*command, *more], capture_output=True), number=3)
            for more in ([], ["--values", large, "--columns", "item=A+B"])
        )
    show("refusal of a large table / the command's start-up", refusal / start, "at most", 3, "A+B")


def training() -> None:
    with both_releases() as sources, tempfile.TemporaryDirectory() as out:
        before, now = (
            python_of(source, "-m", "csl_lab", "train", "--against", "ig", "--out", f"{out}/{k}")[1]
            for k, source in enumerate(sources)
        )
    detail = f"{now:.0f} and {before:.0f} seconds"
    show("time of csl train --against ig, now / before", now / before, "at most", 0.5, detail)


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


PARTS = auction, environments, vectors, watched, large, designers, learners, inspector
PARTS += language_model, tables, release, training, workers

if __name__ == "__main__":
    parts = {part.__name__: part for part in PARTS}
    if sys.argv[1:2] == ["--rate"]:
        print(rate(sys.argv[2]))
    elif unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"unknown part {min(unknown)!r}; valid ones: {', '.join(parts)}")
    else:
        for name in sys.argv[1:] or parts:
            parts[name]()
