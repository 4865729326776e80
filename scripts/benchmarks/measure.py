"""What all parts measure and print with."""

import time
from collections.abc import Collection
from pathlib import Path
from statistics import median
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
ROUNDS = 7  # the two sides of a ratio take turns, and the median ratio counts


def show(what: str, measured: float, limit: str, target: float, detail: str) -> None:
    met = measured <= target if limit == "at most" else measured >= target
    verdict = "met" if met else "MISSED"
    print(f"{what}: {measured:.2f} ({limit} {target}: {verdict}; {detail})", flush=True)


def show_ratios(what: str, ratios: Collection[float], limit: str, target: float) -> None:
    """The median is held against the target, and the range is shown with it."""
    show(what, median(ratios), limit, target, f"{min(ratios):.2f} to {max(ratios):.2f}")


def seconds_per_game(record: dict[str, Any]) -> float:
    assert record["exact"]
    return record["seconds"] / record["games"]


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


def rows_per_second(envs: Any, episodes: int = 2) -> float:
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions, start = envs.action_space.sample(), time.perf_counter()
    for _ in range(episodes * (envs.max_cycles + 1)):  # the step that resets is timed, not counted
        envs.step(actions)
    return episodes * envs.max_cycles * envs.num_envs / (time.perf_counter() - start)
