"""Measures the speed and memory targets, each as a ratio taken within this run.

python scripts/benchmark.py [PART ...]

The parts are auction, environments, vectors, large, designers, workers and training.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path
from typing import Any

import numpy as np
import pettingzoo

from csl_env import vector_env
from csl_env.games.kinds import KINDS
from csl_lab import learn, run_study
from csl_lab.experiment import Experiment, Settings

ROOT = Path(__file__).resolve().parent.parent
RELEASE_0_1 = "8b78f63"
ROUNDS = 7  # the two sides of a ratio take turns, and the median ratio counts
STUDY_SECONDS = 140  # on one worker, so that even two take over a minute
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
    settings = Settings("auction", "auction-ig-pruned", agents=1000, coalitions=500)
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


def seconds_to_train(game: str, source: Path, out: Path) -> float:
    paths = os.pathsep.join(str(source / part) for part in (".", "agents", "scripts"))
    command = [ROOT / "scripts/loopback-only", sys.executable, "-m", "csl_lab", "train"]
    start = time.perf_counter()
    subprocess.run(
        [*command, "--game", game, "--out", out],
        env={**os.environ, "PYTHONPATH": paths},
        cwd=source,
        capture_output=True,
        check=True,
    )
    return time.perf_counter() - start


def training() -> None:
    """The whole process, against release 0.1 from the repository's history."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.check_output(["git", "archive", RELEASE_0_1], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        for game in KINDS:
            old = seconds_to_train(game, folder, folder / f"old-{game}")
            new = seconds_to_train(game, ROOT, folder / f"new-{game}")
            detail = f"{old:.0f} and {new:.0f} seconds"
            show(f"csl train --game {game}, release 0.1 / now", old / new, "at least", 4, detail)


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


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (auction, environments, vectors, large, designers, workers, training)
    }
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"unknown part {min(unknown)!r}; valid ones: {', '.join(parts)}")
    for name in sys.argv[1:] or parts:
        parts[name]()
