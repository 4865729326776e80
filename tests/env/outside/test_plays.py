"""The log that `plays` writes."""

import copy
import multiprocessing
import sys

import numpy as np
import pandas as pd
import pytest
from gymnasium.spaces import Box, Discrete

import csl_lab
from csl_env import CoalitionRewards, CoalitionWrapper, InputError
from outside_games import Copycat, play
from support import execute

MONEY = {"designer": "follow-the-money", "warm_up": 20}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "plays.csv"


def test_a_run_logs_every_step_and_another_run_is_refused(file):
    options = {"game": "sealed-bid", "population": "tabular-q", "warm_up": 10, "max_games": 20}
    csl_lab.learn(plays=file, **options)
    assert len(pd.read_csv(file)) == 2 * (10 + 20 + 1)
    with pytest.raises(InputError, match="already has rows"):
        csl_lab.learn(plays=file, **options)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_copies_forks_and_wrappers_made_apart_write_one_readable_log(file):
    env = CoalitionWrapper(Copycat(), 2, plays=file)
    play(env, 9)
    for _ in range(2):
        process = multiprocessing.get_context("fork").Process(target=play, args=(env, 9))
        process.start()
        process.join()
    others = [copy.deepcopy(env), CoalitionWrapper(Copycat(), 2, plays=file)]
    for each in others:
        play(each, 9)
    assert pd.read_csv(file).groupby("episode").size().tolist() == [27] * 5
    assert len(csl_lab.screen(file)) == 3
    with pytest.raises(InputError, match="rows of another run"):
        CoalitionWrapper(Copycat(), 3, plays=file)
    for each in (env, *others):
        each.close()
    with pytest.raises(InputError, match="rows of another run"):
        CoalitionWrapper(Copycat(), 2, plays=file)


def test_a_record_goes_on_only_with_its_own_log(file, tmp_path):
    first = CoalitionWrapper(Copycat(), 2, record=tmp_path / "a", plays=file, **MONEY)
    play(first, 5)
    play(CoalitionWrapper(Copycat(), 2, record=tmp_path / "a", plays=file, **MONEY), 5)
    with pytest.raises(InputError, match="rows of another run"):
        CoalitionWrapper(Copycat(), 2, record=tmp_path / "b", plays=file, **MONEY)
    assert len(pd.read_csv(file)) == 30


def test_the_log_has_what_was_played_though_the_environment_changes_its_actions(file):
    class Greedy(Copycat):
        def action_space(self, agent):
            return Box(0, 1, (2,))

        def step(self, actions):
            for name in list(actions):
                actions.pop(name)[:] *= 100
            return super().step(dict.fromkeys(self.agents, 0))

    env = CoalitionWrapper(Greedy(), 2, plays=file)
    play(env, 1, lambda _: {name: np.array([0.25, 0.5]) for name in env.agents})
    assert pd.read_csv(file).action.tolist() == ["[0.25 0.5]"] * 3


def test_the_core_logs_each_copy_as_an_episode(file):
    core = CoalitionRewards({"a": Discrete(3), "b": Discrete(3)}, 1, plays=file)
    core.step([[0, 1], [2, 2]], [[1, 2], [3, 4]], present=[[1, 1], [0, 1]])
    assert file.read_text().split()[1:] == ["0,0,a,0,1.0", "0,0,b,1,2.0", "1,0,b,2,4.0"]


def test_a_full_disk_leaves_whole_rows_and_an_error(file):
    program = f"""
import csl_env, resource
env = csl_env.CoalitionWrapper(csl_env.SealedBid(3), 2, plays={str(file)!r})
env.reset()
resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))
try:
    while True:
        env.step(dict.fromkeys(env.agents, 1))
except csl_env.InputError as error:
    print(error)
"""
    assert "cannot write" in execute([sys.executable, "-B", "-c", program]).stdout
    assert file.read_text().endswith("\n")
    assert len(pd.read_csv(file).dropna()) in (3, 6, 9)
