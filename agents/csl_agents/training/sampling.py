"""Plays the games of one iteration. It needs only NumPy, so a worker starts quickly."""

import math
from typing import NamedTuple

import numpy as np

from csl_agents.plumbing.policy_files import SeatNetwork
from csl_agents.plumbing.threads import one_thread
from csl_agents.training.settings import TrainingSettings
from csl_env import vector_env
from csl_env.envs.coalition_tables import SeatTables
from csl_env.envs.vector import CoalitionVectorEnv
from csl_env.support.arrays import Array, Bools, Floats, Ints
from csl_env.support.seeding import softmax_sample
from csl_env.support.steps import Space

DIRECTED_SHARE = 0.25
WAVE_GROWTH = 16
EPISODE = 16  # games


class Share(NamedTuple):
    """A worker's part of an iteration. It alone decides the games, so any worker can redo it."""

    settings: TrainingSettings
    network: SeatNetwork
    iteration: int  # from 1
    number: int
    steps: int

    @property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng([self.settings.seed, self.iteration, self.number])


class Samples(NamedTuple):
    """A row for each choice made."""

    observations: Floats
    actions: Ints
    rewards: Floats
    last: Bools  # whether no later choice depends on this one


def spaces_of(settings: TrainingSettings) -> tuple[Space, Space]:
    if settings.against is not None:
        seat = settings.coalition_seat()
        return seat.observation_space, seat.action_space
    envs = _tables(settings, 1, 0)
    return envs.single_observation_space, envs.single_action_space


def play(share: Share) -> Samples:
    with one_thread():
        return _play_games(share) if share.settings.against is None else _play_runs(share)


def _tables(settings: TrainingSettings, tables: int, iteration: int) -> CoalitionVectorEnv:
    # Allies who deviate together for a small loss are stuck there, as neither gains by stopping
    # alone. A cost that falls to its true value lets them approach such games from the safe side.
    factor = np.interp(iteration, [0, settings.iterations], [settings.ppo.first_cost, 1])
    return vector_env(
        settings.game,
        tables=tables,
        n_agents=settings.ppo.agents,
        directed_share=DIRECTED_SHARE * settings.rules.kind.has_directed,
        gadget=settings.gadget,
        switching_cost=settings.switching_cost * float(factor),
        reward_sharing=settings.reward_sharing,
        observe=settings.observe,
    )


def _play_games(share: Share) -> Samples:
    """One game at each of so many tables; or, for agents who remember, an episode at fewer."""
    settings, rng, steps = share.settings, share.rng, []
    length = EPISODE if "last" in settings.rules.observe else 1
    envs = _tables(settings, -(-share.steps // length), share.iteration)
    observations, _ = envs.reset(seed=int(rng.integers(2**63)))
    if length > 1:
        # Where allies are common, a first gift pays. Its reward can be the same for an ally and for
        # a stranger, who then take turns at giving. So allies are made as rare as in a large run.
        alone = {"reset_mask": np.arange(envs.tables) % 3 > 0, "coalitions": settings.ppo.agents}
        observations, _ = envs.reset(options=alone)
    places = np.array([envs.fields[name] for name in settings.description["observation_layout"]]).T
    for _ in range(length):
        seen = observations.take(places, axis=1).reshape(*envs.action_space.shape or (), -1)
        logits = share.network.logits(seen)
        if seen.ndim > 2:  # as in `SeatModule`
            logits *= seen[..., :1] > 0
        actions = softmax_sample(logits, rng)
        observations, rewards, *_ = envs.step(actions)
        steps.append((seen.reshape(len(seen), -1), actions, settings.ppo.reward_scale * rewards))
    seen, actions, rewards = map(np.concatenate, zip(*steps, strict=True))
    shaped = np.arcsinh(rewards) if settings.ppo.squash else rewards
    return Samples(seen, actions, shaped, np.ones(len(actions), dtype=bool))


def _play_runs(share: Share) -> Samples:
    """Whole runs of the designer, until the coalition has made so many choices. They are played
    in waves, each of as many runs as still seem to be needed."""
    seat, rng = share.settings.coalition_seat(), share.rng
    steps: list[tuple[Array, ...]] = []
    runs = choices = 0
    while choices < share.steps:
        # The first few runs say little about the mean length, so waves grow step by step.
        count = (
            min(WAVE_GROWTH * runs, math.ceil((share.steps - choices) * runs / choices))
            if runs
            else 1
        )
        tables, numbers = SeatTables(seat, count), np.arange(runs, runs + count)
        tables.start(numbers - runs, rng.integers(2**63, size=count).tolist(), None)
        runs += count
        while len(numbers):
            seen, last = tables.observe(), np.zeros(len(numbers), dtype=bool)
            tactics = softmax_sample(share.network.logits(seen), rng)
            gains, ended = tables.play(tactics, ~last)
            last[list(ended)] = True
            steps.append((numbers, seen, tactics, tables.rewards(gains, ended), last))
            choices += len(numbers)
            if ended:
                numbers = numbers[~last]
                tables.keep(~last)
    numbers, *columns = map(np.concatenate, zip(*steps, strict=True))
    order = numbers.argsort(kind="stable")
    return Samples(*(column[order] for column in columns))
