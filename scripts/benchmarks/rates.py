"""Steps a second, through names that the previous release has too."""

import time
from functools import partial

import gymnasium
import numpy as np

from benchmarks.measure import agent_steps_per_second, rows_per_second
from csl_env import Gadget, parallel_env, vector_env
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


def bertrand() -> Gadget:
    prices = np.linspace(1.427725, 1.970185, 15)[[1, 0, *range(2, 15)]]
    appeal = np.exp((2 - prices) / 0.25)
    profits = ((prices - 1) * appeal)[:, None] / (appeal[:, None] + appeal + 1)
    return Gadget(np.stack([profits, profits.T], axis=2))


def rounds(gadget: Gadget | None, count: int = 10_000) -> float:
    start = time.perf_counter()
    learn(
        population="repeated-q", agents=16, coalitions=5, gadget=gadget, warm_up=count, max_games=1
    )
    return count / (time.perf_counter() - start)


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
RATES |= {
    f"a round of warm-up, {name}": partial(rounds, gadget)
    for name, gadget in {"dilemma": None, "bertrand": bertrand()}.items()
}
