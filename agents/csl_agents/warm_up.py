"""Practice before the designer starts, among the same coalitions."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from csl_agents.behaviour import Behaviour
from csl_agents.curve import Curve
from csl_env.arrays import Ints
from csl_env.checks import MAX_ENV_AGENTS, InputError, whole_number
from csl_env.engine import Run
from csl_env.games.game import Game, Outcome
from csl_env.games.items import ItemStream
from csl_env.games.product import GadgetGame
from csl_env.seeding import Stream, generator

BLOCK = 4  # rounds, of which one is directed
SEATS_AT_ONCE = 12_000  # so many are drawn, practised and counted together

Progress = Callable[[int, int], None]  # hears how many rounds are done, and of how many


def checked_rounds(rounds: int, n_agents: int) -> int:
    if whole_number("warm-up", rounds) and n_agents > MAX_ENV_AGENTS:
        raise InputError(
            f"a warm-up lets every pair meet, so it takes at most {MAX_ENV_AGENTS:,} agents"
        )
    return rounds


def warm_up(
    agents: Behaviour, run: Run, rounds: int, on_progress: Progress = lambda done, total: None
) -> Curve | None:
    """Reset the agents, let them practise, and seat them in the run. Returns the learning curve,
    or None if they had nothing to learn or to remember."""
    agents.reset()
    curve = Curve(rounds) if rounds and (agents.learns or run.memory) else None
    if curve:
        rng = generator(run.seed, Stream.WARM_UP)
        practice = run.alongside(int(rng.integers(2**63)))
        practice.listeners.append(curve.outcomes.append)
        practice.follow(_games(agents, run, rounds, rng, curve, on_progress))
        agents.join(practice, agents.env_info.agents)
        while not practice.over:
            agents.play(practice)
    agents.join(run, agents.env_info.agents)
    return curve


def _games(
    agents: Behaviour,
    run: Run,
    rounds: int,
    rng: np.random.Generator,
    curve: Curve,
    on_progress: Progress,
) -> Iterator[Game]:
    """Those that the agents cannot practise by themselves."""
    games, counted, at_once = list[Game](), 0, max(1, SEATS_AT_ONCE // run.setup.n_agents**2)
    for done, own in enumerate(islice(_rounds(run, rng), rounds), 1):
        games += own
        if done in curve.ends or done - counted == at_once:
            alone = games and not run.memory
            moves = agents.practise(games, done - counted, run.preferences) if alone else None
            if moves is None:
                yield from games
            else:
                curve.outcomes += _as_outcomes(games, moves, run)
            curve.count(done)
            on_progress(done, rounds)
            games, counted = [], done


def _as_outcomes(games: list[Any], moves: Ints, run: Run) -> Iterator[Outcome]:
    """One for each stage game, with all the pairs that have played it."""
    for stage in dict.fromkeys(game.stage for game in games):
        chosen = [place for place, game in enumerate(games) if game.stage is stage]
        pairs = np.concatenate([games[place].agents for place in chosen])
        joint = GadgetGame(stage, pairs, run.setup.n_agents)
        yield Outcome(joint.seats(run.preferences), moves[chosen].reshape(-1, 2), run.ties)


def _rounds(run: Run, rng: np.random.Generator) -> Iterator[list[Game]]:
    setup, kind = run.setup, run.setup.rules.kind
    items = None if setup.values is None else ItemStream(setup.n_agents, rng, setup.values)
    # Directed rounds would disturb an experiment with another gadget, so they need a reason.
    needed = run.designer is not None and run.designer.attached_to().poses_directed
    mixed = kind.has_directed and (setup.rules.has_own_gadget or needed)
    while True:
        directed = int(rng.integers(BLOCK))
        for place in range(BLOCK):
            values = items.draw(1)[0] if items else None
            yield kind.practice_round(setup.n_agents, rng, mixed and place == directed, values)
