"""The environments, against PettingZoo's own."""

import time
import tracemalloc
from typing import Any

import numpy as np
import pettingzoo

from benchmarks.measure import ROUNDS, agent_steps_per_second, rows_per_second, show
from csl_env import parallel_env, vector_env
from csl_env.games.kinds import KINDS, games_with

WATCHED = [
    ("normal-form", "ig"),
    ("graphical", "graphical-ig"),
    ("auction", "auction-ig"),
    ("normal-form", "thrifty"),
    ("normal-form", "inspector-simultaneous"),
]


def environments() -> None:
    rps = pettingzoo.make("parallel", "classic/rps-v2")
    for kind in KINDS.values():
        env = pettingzoo.make("parallel", kind.env_id, n_agents=16)
        rates = np.array([list(map(agent_steps_per_second, (env, rps))) for _ in range(ROUNDS)])
        detail = "{:,.0f} and {:,.0f} a second".format(*np.median(rates, axis=0))
        ratio = np.median(rates[:, 0] / rates[:, 1])
        show(f"agent-steps of {kind.env_id} / rps-v2", ratio, "at least", 4, detail)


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


def under_a_designer(
    game: str, designer: str, tables: int = 256, steps: int = 120
) -> tuple[float, float]:
    """Agent-steps a second, without the steps that reset; and the seconds."""
    envs = vector_env(game, tables=tables, n_agents=16, designer=designer, history=True)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    plays, ended, start = [envs.action_space.sample() for _ in range(4)], 0, time.perf_counter()
    for step in range(steps):
        _, _, terminated, truncated, _ = envs.step(plays[step % 4])
        ended += np.count_nonzero(terminated | truncated)
    seconds = time.perf_counter() - start
    return (steps * envs.num_envs - ended) / seconds, seconds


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
        detail = f"{stock:.1f} times rps-v2"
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


def peak_memory(game: str, steps: int = 3, **settings: Any) -> tuple[int, int]:
    """In bytes: the most that many tables take, and the size of their observations."""
    tracemalloc.start()
    envs = vector_env(game, **settings)
    observations, _ = envs.reset(seed=0)
    for _ in range(steps):
        envs.step(np.zeros(envs.action_space.shape, dtype=int))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak, observations.nbytes


def remembering() -> None:
    for game in games_with("gadgets"):
        settings = [
            {"tables": 1024, "n_agents": 16, "observe": w} for w in ("allies,last", "allies")
        ]
        both = [vector_env(game, **each) for each in settings]
        ratios = [np.divide(*map(rows_per_second, both)) for _ in range(ROUNDS)]
        what, detail = f"of {game} tables, with last / without", f"from {min(ratios):.2f}"
        show(f"speed {what}", np.median(ratios), "at least", 0.5, detail)
        memory, observed = np.divide(*(peak_memory(game, **each) for each in settings))
        show(f"memory {what}", memory, "at most", observed, "the growth of the observations")


def robust_tables() -> None:
    robust, ig = (
        peak_memory("normal-form", tables=160, n_agents=8, designer=name)[0] / 1e6
        for name in ("robust", "ig")
    )
    show("MB for 160 tables under robust", robust, "at most", 200, f"{ig:.0f} under ig")


PARTS = environments, vectors, watched, remembering, robust_tables
