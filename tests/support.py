"""What several test modules share."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pettingzoo
import pytest
from hypothesis import strategies as st

import csl_env
from csl_env import CoalitionStructure
from csl_env.designers import DESIGNERS
from csl_env.games.kinds import KINDS
from csl_lab.arenas.arena import Audience
from csl_lab.config import RunConfig
from csl_lab.runs import open_arena, play, run_once

ROOT = Path(__file__).parent.parent
GAMES = list(KINDS)
GADGET_GAMES = GAMES[:3]
FITTING = [(game, name) for name, designer in DESIGNERS.items() for game in designer.fits]
CSL = [sys.executable, "-m", "csl_lab"]
PATIENCE = 900  # seconds. It only ends a test that hangs, so no machine is too slow for it


def make_env(game, form="parallel", **arguments):
    if not hasattr(pettingzoo, "make"):  # the oldest release that we support has no registry
        return {"parallel": csl_env.parallel_env, "aec": csl_env.env}[form](game, **arguments)
    return pettingzoo.make(form, KINDS[game].env_id, **arguments)


def partitions(n):
    """Every partition of range(n), each as a list of groups."""
    if n == 0:
        yield []
        return
    for groups in partitions(n - 1):
        yield [*groups, [n - 1]]
        for i, group in enumerate(groups):
            yield [*groups[:i], [*group, n - 1], *groups[i + 1 :]]


def structures(low=1, high=8):
    labels = st.integers(low, high).flatmap(
        lambda n: st.lists(st.integers(0, n - 1), min_size=n, max_size=n)
    )
    return labels.map(CoalitionStructure.from_labels)


def run(seed=0, watcher=None, **settings):
    if isinstance(settings.get("coalitions"), list | tuple):
        settings["coalitions"] = json.dumps(settings["coalitions"])
    audience = Audience()
    audience.watcher = watcher
    return run_once(RunConfig(**settings), seed, audience=audience)


def runs(count, **settings):
    game = open_arena(RunConfig(**settings))
    return [play(game, seed) for seed in range(count)]


def play_episode(env, population, seed):
    """Each step's actions, rewards and infos."""
    observations, _ = env.reset(seed=seed)
    steps = []
    while env.agents:
        actions = population.act(observations)
        observations, rewards, _, _, infos = env.step(actions)
        steps.append((actions, rewards, infos))
    return steps


def assert_same_play(game, settings, steps=25):
    """Of the last of three tables and the parallel form, across resets."""
    envs, env = (
        csl_env.vector_env(game, tables=3, **settings),
        csl_env.parallel_env(game, **settings),
    )
    n, (rows, _), (seen, _) = env.max_num_agents, envs.reset(seed=[1, 2, 3]), env.reset(seed=3)
    envs.action_space.seed(0)
    for _ in range(steps):
        assert rows in envs.observation_space
        assert np.array_equal(rows[-n:], [*seen.values()])
        rows, rewards, *_ = envs.step(actions := envs.action_space.sample())
        if env.agents:
            seen, paid, *_ = env.step(dict(zip(env.agents, actions[-n:], strict=True)))
            assert rewards[-n:] == pytest.approx([*paid.values()])
        else:
            seen, _ = env.reset()


def execute(command, expect=0, timeout=PATIENCE, **options):
    done = subprocess.run(
        [str(word) for word in command], capture_output=True, text=True, timeout=timeout, **options
    )
    assert done.returncode == expect, done.stdout + done.stderr
    return done


def csl(*arguments, expect=0, **options):
    done = execute([*CSL, *arguments], expect, **options)
    assert "Traceback" not in done.stderr
    return done


def stored_results(folder):
    """A study's lines, without the time that each run took."""
    lines = (Path(folder) / "results.jsonl").read_text().splitlines()
    return [{**json.loads(line), "seconds": None} for line in lines]
