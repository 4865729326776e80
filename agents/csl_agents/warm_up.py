"""Practice before the designer starts, among the same coalitions."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from csl_agents.behaviour import Behaviour
from csl_env.checks import MAX_ENV_AGENTS, InputError, whole_number
from csl_env.engine import Run
from csl_env.games.game import Game
from csl_env.games.items import ItemStream
from csl_env.seeding import Stream, generator

POINTS = 20  # of a learning curve
BLOCK = 4  # rounds, of which one is directed

Curve = dict[str, list[float | None]]


def checked_rounds(rounds: int, n_agents: int) -> int:
    if whole_number("warm-up", rounds) and n_agents > MAX_ENV_AGENTS:
        raise InputError(
            f"a warm-up lets every pair meet, so it takes at most {MAX_ENV_AGENTS:,} agents"
        )
    return rounds


def warm_up(
    agents: Behaviour,
    run: Run,
    rounds: int,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Curve | None:
    """Reset the agents, let them practise, and seat them in the run.

    Returns the learning curve: up to each of some `rounds`, the share of their choices in which
    `allies` and `strangers` left the default. It is None if there was nothing to practise.
    """
    agents.reset()
    curve = (
        _practise(agents, run, rounds, on_progress)
        if rounds and (agents.learns or run.memory)
        else None
    )
    agents.join(run, agents.env_info.agents)
    return curve


def _practise(
    agents: Behaviour, run: Run, rounds: int, on_progress: Callable[[int, int], None]
) -> Curve:
    setup, rng = replace(run.setup, designer=None, flip=0), generator(run.seed, Stream.WARM_UP)
    practice = Run(setup, int(rng.integers(2**63)), run.structure)
    practice.memory = run.memory
    kind, n = setup.rules.kind, setup.n_agents
    items = None if setup.values is None else ItemStream(n, rng, setup.values)
    curve: Curve = {"rounds": [], "allies": [], "strangers": []}
    counts = np.zeros(4, dtype=int)

    def games() -> Iterator[Game]:
        directed = 0
        for done in range(rounds):
            if done % BLOCK == 0:
                directed = done + int(rng.integers(BLOCK))
                on_progress(done, rounds)
            values = items.draw(1)[0] if items else None
            yield from kind.practice_round(n, rng, kind.has_directed and done == directed, values)
            if (done + 1) * POINTS // rounds > done * POINTS // rounds:
                curve["rounds"].append(done + 1)
                for who, (kept, left) in zip(
                    ("strangers", "allies"), counts.reshape(2, 2), strict=True
                ):
                    curve[who].append(
                        round(float(left / (kept + left)), 6) if kept + left else None
                    )
                counts.fill(0)

    practice.listeners.append(
        lambda played: np.add(counts, played.seats.tally(played.moves), counts)
    )
    practice.follow(games())
    agents.join(practice, agents.env_info.agents)
    while not practice.over:
        agents.play(practice)
    on_progress(rounds, rounds)
    return curve
