"""This release, against the one before."""

import os
import subprocess
import sys
import tempfile
import time
import timeit
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import ROOT, ROUNDS, show, show_ratios
from benchmarks.rates import LEARNING, RATES, WRAPPED

PREVIOUS_RELEASE = os.environ.get("CSL_BASELINE", "d7749d7")  # any commit
SLOWER = 1.05  # the most that a time may grow
# The release's own lab is loaded first, and then today's benchmarks, which lie beside today's lab.
OUR_BENCHMARKS = f"import csl_lab, sys; sys.path.insert(0, {str(ROOT / 'scripts')!r})"
# In kB. `getrusage` would count the memory of the process that started this one.
PEAK = "open('/proc/self/status').read().split('VmHWM:')[1].split()[0]"
LEARN = [
    "learn --json --agents 200 --runs 60",
    "learn --json --agents 100 --runs 40 --game auction",
    "learn --json --agents 20 --runs 10 --designer robust --population logit:rationality=3",
]


@contextmanager
def both_releases() -> Iterator[tuple[Path, Path]]:
    """The previous release, from the repository's history, and this one."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", PREVIOUS_RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        _declare_entry_points(Path(folder))
        yield Path(folder), ROOT


def _declare_entry_points(source: Path) -> None:
    """The release's own take the place of those that are installed."""
    groups = tomllib.loads((source / "pyproject.toml").read_text())["project"]["entry-points"]
    lines = [f"[{group}]\n{name} = {to}" for group in groups for name, to in groups[group].items()]
    (info := source / "csl_env-0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: csl-env\nVersion: 0\n")
    (info / "entry_points.txt").write_text("\n".join(lines))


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


def release() -> None:
    def compare(what: str, measure: Callable[[Path], float], limit: str, target: float) -> None:
        ratios = [np.divide(*map(measure, sources)) for _ in range(ROUNDS)]
        show_ratios(what, ratios, limit, target)

    def rate_of(name: str) -> Callable[[Path], float]:
        program = (
            f"{OUR_BENCHMARKS};"
            "from benchmarks.rates import RATES;"
            "print(max(RATES[sys.argv[1]]() for _ in range(3)))"
        )
        return lambda source: float(python_of(source, "-c", program, name)[0])

    def speed_of(line: str) -> Callable[[Path], float]:
        return lambda source: 1 / python_of(source, "-m", "csl_lab", *line.split())[1]

    with both_releases() as sources:
        for name in RATES:
            compare(f"time of {name}, now / before", rate_of(name), "at most", SLOWER)
        for line in LEARN:
            compare(f"time of csl {line}, now / before", speed_of(line), "at most", SLOWER)


def learning() -> None:
    program = (
        f"{OUR_BENCHMARKS}; from benchmarks.rates import LEARNING;"
        "print(*(measure() for measure, _ in LEARNING.values()))"
    )
    with both_releases() as sources:
        measured = [[python_of(s, "-c", program)[0].split() for s in sources] for _ in range(3)]
    before, now = np.array(measured, dtype=float).swapaxes(0, 1)
    for (name, (_, target)), ratios in zip(LEARNING.items(), (before / now).T, strict=True):
        show_ratios(f"speed of {name}, now / before", ratios, "at least", target)


def largest() -> None:
    program = (
        "import csl_lab; run = csl_lab.learn(agents=10_000, coalitions=5000);"
        f"print(run['seconds'], {PEAK})"
    )
    with both_releases() as sources:
        measured = [[python_of(s, "-c", program)[0].split() for s in sources] for _ in range(3)]
    before, now = np.array(measured, dtype=float).swapaxes(0, 1)
    for what, ratios in zip(("time", "memory"), (now / before).T, strict=True):
        show_ratios(f"{what} of ig at n = 10,000, now / before", ratios, "at most", 1)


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
                SLOWER,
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
    show("time of csl train --against ig, now / before", now / before, "at most", SLOWER, detail)


def weights() -> None:
    """Reading and playing a labelled matrix of 2,000 agents."""
    n, rng = 2000, np.random.default_rng(0)
    labels, names = rng.integers(n // 2, size=n), [f"a{number}" for number in range(n)]
    matrix = (labels[:, None] == labels) * rng.uniform(0.5, 1, (n, n)).round(3)
    with both_releases() as sources, tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(matrix, names, names).to_csv(file := Path(folder, "weights.csv"))
        program = (
            "import csl_lab, sys; csl_lab.learn(weights=sys.argv[1], designer='thrifty');"
            f"print({PEAK})"
        )
        measured = [[python_of(s, "-c", program, file) for s in sources] for _ in range(2)]
    before, now = np.array(measured, dtype=float).swapaxes(0, 1)
    for what, ratios, most in zip(("memory", "time"), (now / before).T, (0.5, 0.2), strict=True):
        show_ratios(f"{what} of 2,000 x 2,000 weights, now / before", ratios, "at most", most)


def wrapped() -> None:
    """A step under a `CoalitionWrapper` and `follow-the-money`."""
    program = (
        f"{OUR_BENCHMARKS}; from benchmarks.rates import WRAPPED;"
        "print(*(min(measure() for _ in range(2)) for measure in WRAPPED.values()))"
    )
    with both_releases() as sources:
        measured = [[python_of(s, "-c", program)[0].split() for s in sources] for _ in range(5)]
    before, now = np.array(measured, dtype=float).swapaxes(0, 1)
    for name, ratios in zip(WRAPPED, (now / before).T, strict=True):
        show_ratios(f"time of {name}, now / before", ratios, "at most", 1)


def start_up() -> None:
    with both_releases() as sources:
        times = [[python_of(s, "-m", "csl_lab", "--help")[1] for s in sources] for _ in range(8)]
    ratios = [now / before for before, now in times[1:]]  # the first compiles the modules
    show_ratios("time of csl --help, now / before", ratios, "at most", 1)


PARTS = release, learning, wrapped, largest, tables, weights, start_up, training
