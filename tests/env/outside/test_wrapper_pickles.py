"""Pickles of a wrapper, of the core and of their designer, from this release and earlier ones."""

import io
import json
import pickle
import shutil
import tempfile

import numpy as np
import pandas as pd
import pytest
from gymnasium.spaces import Discrete

import csl_lab
from csl_env import CoalitionRewards, CoalitionWrapper, InputError
from quick_learners import Learners, Room
from support import ROOT

STORED = ROOT / "tests/stored"
MONEY = {"designer": "follow-the-money", "warm_up": 16}
GROUPS = (0, 2), (1,)


def trained(env, steps=10**6):
    learners = Learners(3, 0)
    env.reset(seed=0)
    while steps and not env.designer.done:
        learners.step(env)
        steps -= 1
    return env


def names_in(thing):
    names = set()

    class Noting(pickle.Unpickler):
        def find_class(self, module, name):
            names.add(f"{module}.{name}")
            return super().find_class(module, name)

    Noting(io.BytesIO(pickle.dumps(thing))).load()
    return names


def test_a_pickle_is_plain_data_under_one_public_name():
    env = trained(CoalitionWrapper(Room(views=2), weights="random", **MONEY), 300)
    assert names_in(env) - names_in(env.env) == {"csl_env.CoalitionWrapper"}
    assert names_in(env.designer) == {"csl_env.OutsideDesigner"}
    core = CoalitionRewards({"a": Discrete(2), "b": Discrete(3)}, 1, **MONEY)
    assert names_in(core) == {"csl_env.CoalitionRewards"}
    for each in (env, env.designer, core):
        with pytest.raises(InputError, match="newer than this release"):
            each.__setstate__(each.__getstate__() | {"format_version": 99})


def test_a_pickled_designer_keeps_the_run_as_it_stood():
    env = trained(CoalitionWrapper(Room(), GROUPS, **MONEY), 1200)
    saved, shown, later = pickle.dumps(env.designer), repr(env.designer), env.designer.weights(200)
    trained(env)
    assert repr(pickle.loads(saved)) == shown != repr(env.designer)
    assert pickle.loads(saved).weights(200).equals(later)


class Counting(CoalitionWrapper):
    pass


def test_a_subclass_keeps_its_own_attributes():
    env = Counting(Room(), 2)
    env.count = 7
    copy = pickle.loads(pickle.dumps(env))
    assert (type(copy), copy.count, copy.structure) == (Counting, 7, env.structure)


@pytest.fixture
def load(tmp_path, monkeypatch):
    """The samples name temporary records. Each test gets its own place for those."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    moved = "csl_env.outside.record.holders.on_this_machine"
    monkeypatch.setattr(moved, lambda folder: tmp_path / folder.name)
    return lambda name: pickle.loads((STORED / f"{name}.pickle").read_bytes())


def facts_of(designer):
    found = designer.findings()
    groups = [*map(list, designer.estimate.groups)]
    kept = {key: found.get(key) for key in ("hold", "trials", "proved_pairs", "flagged")}
    return {"status": designer.status, "games": designer.games, "groups": groups} | kept


def stored_facts(release, name):
    facts = json.loads((STORED / release / "facts.json").read_text())[name]
    found = facts.pop("findings")
    return facts | {key: found.get(key) for key in ("hold", "trials", "proved_pairs", "flagged")}


@pytest.mark.parametrize(
    ("release", "name"),
    [
        *(("wrapper-0.6", name) for name in ("money", "money-late", "held", "utility")),
        *(("wrapper-1", name) for name in ("money", "held", "revealed")),
    ],
)
def test_a_stored_wrapper_and_its_designer_open_and_it_goes_on(release, name, load):
    env, facts = load(f"{release}/{name}"), stored_facts(release, name)
    assert facts_of(load(f"{release}/{name}-designer")) == facts
    assert facts["games"] - 32 < env.designer.games <= facts["games"]  # some were not reported
    assert facts_of(env.designer) == facts | {"games": env.designer.games}
    trained(pickle.loads(pickle.dumps(env)))
    assert env.designer.status == ("undetermined" if name == "utility" else "done")
    assert env.estimate.groups == GROUPS


def test_a_stored_core_goes_on(load):
    core = load("wrapper-1/core")
    games = core.designer.games
    core.step(np.zeros((2, 3), int), np.ones((2, 3)), observations=np.ones((2, 3, 2)))
    assert core.designer.games == games + 2 > 2


def test_a_stored_wrapper_that_only_watched_keeps_its_answer_and_shares_on(load):
    with pytest.warns(UserWarning, match="method of csl screen"):
        env = pickle.loads(pickle.dumps(load("wrapper-0.6/watching")))
    facts = stored_facts("wrapper-0.6", "watching")
    assert facts_of(env.designer) == facts_of(load("wrapper-0.6/watching-designer")) == facts
    rewards = env.step(dict.fromkeys(env.agents, 0))[1]
    assert rewards["p0"] == rewards["p2"] != rewards["p1"]


def test_a_stored_wrapper_goes_on_in_its_episode_and_its_log(load, tmp_path):
    state = load("wrapper-0.6/auction").__getstate__()
    state["rewards"]["plays"]["file"] = tmp_path / "plays.csv"
    env = CoalitionWrapper.__new__(CoalitionWrapper)
    env.__setstate__(state)
    rewards = env.step({"bidder_0": 9, "bidder_1": 4, "bidder_2": 0})[1]
    assert list(rewards.values()) == [0.5, 0, 0.25]
    assert pd.read_csv(tmp_path / "plays.csv").step.tolist() == [5] * 3


@pytest.mark.parametrize("name", ["record-1/weights", "record-2/weights"])
def test_a_stored_record_has_weights_that_ignore_the_trials_without_gifts(name, tmp_path):
    record, weights = (
        shutil.copytree(STORED / name, tmp_path / "r"),
        [[1, 0, 0.8], [0, 1, 0], [0, 0.3, 1]],
    )
    assert "Estimate: {p0, p1, p2}" in csl_lab.write_report(record).read_text("utf-8")
    with pytest.warns(UserWarning, match="already ended as done"):
        found = CoalitionWrapper(Room(), weights=weights, record=record, **MONEY).designer.weights()
    true = np.array(weights)[~np.eye(3, dtype=bool)]
    assert ((found.low <= true) & (true <= found.high)).all()
