"""Steps a second, through names that the previous release has too."""

import time
from functools import partial

import gymnasium
import numpy as np

from benchmarks.measure import agent_steps_per_second, rows_per_second
from csl_env import CoalitionWrapper, parallel_env, vector_env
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


def seconds_among_bidders(n_values: int) -> float:
    bidders = {"game": f"sealed-bid:n_values={n_values}", "population": "tabular-q", "agents": 6}
    return 1 / games(**bidders, coalitions=3, warm_up=500, max_games=1500)


def seconds_among_particles() -> float:
    from mpe2 import simple_spread_v4

    particles = simple_spread_v4.parallel_env()
    env = CoalitionWrapper(particles, 2, designer="follow-the-money", warm_up=50)
    return 3 / agent_steps_per_second(env, 1000)


WRAPPED = {
    "a step of simple_spread": seconds_among_particles,
    "a step of tabular-q bidders with four values": partial(seconds_among_bidders, 4),
    "a step of tabular-q bidders who all see the same": partial(seconds_among_bidders, 1),
}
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
# Each has its measure, and the least share of the previous release's speed that it should have.
LEARNING = {
    f"a {phase} of {n} agents in {gadget or 'the dilemma'}": (
        partial(seconds_a_round, phase, agents=n, coalitions=n // 2, gadget=gadget),
        target,
    )
    for phase, gadget, n, target in (
        ("warm_up", "bertrand", 2, 0.95),
        ("warm_up", "bertrand", 16, 0.95),
        ("warm_up", None, 16, 0.95),
    )
} | {
    "follow-the-money among 1,000 agents": (
        lambda: 1 / games(designer="follow-the-money", agents=1000, coalitions=500, max_games=20),
        0.95,
    ),
}
