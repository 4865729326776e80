"""Weights load as they are published."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import csl_env
from csl_env import InputError
from csl_lab import TableWarning, learn
from support import ROOT, csl

INPUTS = ROOT / "tests/inputs"
TRIO = [["Alder", "Beech", 0.4], ["Beech", "Alder", 0.7]]
LONG = pd.DataFrame(TRIO, columns=["from", "to", "weight"])


def read(tmp_path, text, **options):
    (tmp_path / "w.csv").write_text(text)
    return learn(weights=tmp_path / "w.csv", **options)


@pytest.mark.parametrize(
    "text",
    [
        "from,to,weight\nAlder,Beech,0.4\nBeech,Alder,0.7",
        "Target,Source,Type,Weight\nBeech,Alder,Directed,0.4\nAlder,Beech,Directed,0.7",
        "Owners\nfrom;to;kappa\nAlder;Beech;0,4\nBeech;Alder;0,7\nAlder;Alder;self",
        ",Alder,Beech\nAlder,-,0.4\nBeech,0.7,-1",
        "firm,Beech,Alder\nAlder,0.4,\nBeech,x,0.7",
    ],
)
def test_usual_headers_and_labelled_matrices(tmp_path, text):
    assert read(tmp_path, text)["true_weights"] == TRIO


def test_a_matrix_from_r():
    record = learn(weights=INPUTS / "matrix-from-r.csv")
    assert (record["true_weights"], record["truth"]) == (TRIO, [["Alder", "Beech"], ["Cedar"]])


@pytest.mark.parametrize("columns", [[], ["--columns", "agent=from,other=to,weight=kappa"]])
def test_profit_weights_above_one(columns):
    printed = csl("learn", "--weights", INPUTS / "profit-weights.csv", *columns, "--json").stdout
    assert ["Beech", "Alder", 1.18] in json.loads(printed)["true_weights"]


def test_columns_decide_the_direction():
    record = learn(weights=INPUTS / "profit-weights.csv", columns="agent=to,other=from")
    assert ["Alder", "Beech", 1.18] in record["true_weights"]


def test_observations_stay_inside_their_space_under_high_weights():
    env = csl_env.parallel_env(weights=[[1, 4], [0, 1]], observe="allies,last,weight")
    env.reset(seed=0)
    seen = env.step({"agent_0": [1, 1], "agent_1": [0, 0]})[0]
    assert all(env.observation_space(agent).contains(seen[agent]) for agent in seen)


def test_numbers_are_ids_unless_they_start_at_zero(tmp_path):
    with pytest.warns(TableWarning, match="ids of 3 agents"):
        assert learn(weights=INPUTS / "numbered-firms.csv")["truth"] == [["101", "205", "310"]]
    with warnings.catch_warnings(action="error", category=TableWarning):
        assert read(tmp_path, "agent,other,weight\n2,1,0.5\n3,3,1")["truth"] == [["1", "2"], ["3"]]
    with pytest.warns(TableWarning, match="agents 1 are alone"):
        assert read(tmp_path, "agent,other,weight\n0,2,0.5")["truth"] == [[0, 2], [1]]
    with pytest.warns(TableWarning, match="agents 0 are alone"):
        assert read(tmp_path, "agent,other,weight\n1,2,0.5", agents=3)["truth"] == [[0], [1, 2]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("agent,other,weight\nA,NA,0.5\nB,NA,0.5", "an agent is NA"),
        ("agent,other,weight\nA,B,", "write each weight as a number"),
        ("agent,other,weight\nA,B,-1", "weights must be finite and not negative"),
        ("a,b,c\n1,2,0.5\n2,1,0.5", "--columns 'agent=...,other=...,weight=...'"),
        ("A,B\n1,0.5\n0.5,1", "first column name the agents"),
        (",A,A\nA,1,0.5\nB,0.2,0.3", "repeated weight"),
    ],
)
def test_refusals(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_data_frames_are_read_by_their_labels():
    square = LONG.pivot(index="from", columns="to", values="weight")
    for frame in (LONG, square, square[["Beech", "Alder"]]):
        assert learn(weights=frame)["true_weights"] == TRIO
    apart = pd.DataFrame([[0.5, None], [None, 0.8]], index=["A", "C"], columns=["B", "D"])
    assert learn(weights=apart)["truth"] == [["A", "B"], ["C", "D"]]
    assert len(csl_env.parallel_env(weights=apart).possible_agents) == 4
    assert learn(weights=pd.DataFrame([[1, 0.5], [0, 1]]))["true_weights"] == [[0, 1, 0.5]]
    with pytest.raises(InputError, match="first column name the agents"):
        learn(weights=pd.DataFrame([[1, 0.5], [0, 1]], columns=["A", "B"]))


def test_a_huge_array_is_refused_before_it_is_copied():
    with pytest.raises(InputError, match="above the limit of 2,000"):
        learn(weights=np.broadcast_to(0.5, (10**6, 10**6)))


def test_a_designer_may_give_its_weights_by_number_or_by_name_and_in_no_other_way(tmp_path):
    def error_of(rows):
        class Knowing(csl_env.Designer):
            def plan(self):
                yield self.probe(0, [1])

            def findings(self):
                return {"weights_found": rows}

        return read(tmp_path, LONG.to_csv(index=False), designer=Knowing)["weight_error"]

    assert error_of(TRIO) == error_of([[0, 1, 0.4], [1, 0, 0.7]]) == 0
    with pytest.raises(InputError, match="numbers or names"):
        error_of([["Elm", 1, 0.4]])


def test_a_record_does_not_repeat_a_large_table():
    assert len(json.dumps(learn(weights=np.full((200, 200), 0.5)))) < 20_000
