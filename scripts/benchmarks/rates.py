"""Steps a second, through names that the previous release has too."""

import time
from functools import partial

import gymnasium
import numpy as np

from benchmarks.measure import agent_steps_per_second, rows_per_second
from csl_env import parallel_env, vector_env
from csl_lab import learn


def environment(game: str) -> float:
    return agent_steps_per_second(parallel_env(game, n_agents=16))


def tables(game: str, count: int, **more: object) -> float:
    return rows_per_second(vector_env(game, tables=count, n_agents=16, **more), episodes=1)


def seats() -> float:
    envs = gymnasium.make_vec("csl/CoalitionVector-v0", 256)
    envs.reset(seed=0)
    tactics, start = np.random.default_rng(0).integers(2, size=(100, 256)), time.perf_counter()
    for row in tactics:
        envs.step(row)
    return tactics.size / (time.perf_counter() - start)


def games(**settings: object) -> float:
    record = learn(**settings)
    return record["games"] / record["seconds"]


def seconds_a_round(phase: str, **settings: object) -> float:
    """Of `repeated-q` in a warm-up or a wash-out that is long enough to take a second or two."""
    rounds, seconds = 100, 0.0
    learn(population="repeated-q", max_games=1, **{phase: rounds}, **settings)  # compiles
    while seconds < 1:
        rounds, start = rounds * 3, time.perf_counter()
        learn(population="repeated-q", max_games=1, **{phase: rounds}, **settings)
        seconds = time.perf_counter() - start
    return seconds / rounds


def seconds_a_step() -> float:
    bidders = {"game": "sealed-bid:n_values=4", "population": "tabular-q", "agents": 6}
    return 1 / games(**bidders, coalitions=3, warm_up=2000, max_games=2000)


RATES = {
    **{f"a step of {game}": partial(environment, game) for game in ("normal-form", "auction")},
    **{f"random {game} tables": partial(tables, game, 1024) for game in ("normal-form", "auction")},
    "tables under ig": partial(tables, "normal-form", 256, designer="ig", history=True),
    "tables under auction-ig": partial(tables, "auction", 256, designer="auction-ig", history=True),
    "the vector seat": seats,
    "a game of ig": partial(games, agents=1000, coalitions=500),
    "an auction": partial(
        games, game="auction", designer="auction-ig-pruned", agents=1000, coalitions=500
    ),
}
# Each has its measure, and the factor by which it should be faster than in the previous release.
LEARNING = {
    f"a {phase} of {n} agents in {gadget or 'the dilemma'}": (
        partial(seconds_a_round, phase, agents=n, coalitions=n // 2, gadget=gadget),
        target,
    )
    for phase, gadget, n, target in (
        ("warm_up", "bertrand", 2, 1),
        ("warm_up", "bertrand", 16, 3),
        ("warm_up", None, 16, 3),
    )
} | {
    "tabular-q bidders under the wrapper": (seconds_a_step, 2),
    "follow-the-money among 1,000 agents": (
        lambda: 1 / games(designer="follow-the-money", agents=1000, coalitions=500, max_games=20),
        5,
    ),
}
