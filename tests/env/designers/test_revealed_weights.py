"""`revealed-weights`: sharing that nobody planted."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import csl_lab
from csl_env import CoalitionWrapper, InputError
from quick_learners import Learners, Room, half

MIX = np.array([[1, 1, 0], [0, 1, 0], [-0.5, 0, 1]])
OFF_DIAGONAL = ~np.eye(3, dtype=bool)


def measured(mix, precision=0.4, room=None, steps=10**6, **options):
    designer = f"revealed-weights:precision={precision}"
    env = CoalitionWrapper(room or Room(), designer=designer, warm_up=64, hold=16, **options)
    learners, designer = Learners(3, 0, shared=0), env.designer
    env.reset(seed=0)
    while not designer.done and designer.games < steps:
        learners.step(env, mix)
    return env, learners


def holds(found, matrix):
    return ((found.low <= matrix[OFF_DIAGONAL]) & (matrix[OFF_DIAGONAL] <= found.high)).all()


def test_it_finds_signed_weights_that_the_trainer_mixed_in_and_reports_them(tmp_path):
    env, _ = measured(MIX, record=tmp_path)
    found = env.designer.weights()
    assert (env.designer.status, env.estimate.groups, env.structure) == (
        "done",
        ((0, 1), (2,)),
        None,
    )
    assert list(found.columns) == ["agent", "other", "weight", "low", "high"]
    assert found[["agent", "other"]].iloc[4].tolist() == ["p2", "p0"]
    assert holds(found, MIX)
    assert found.high[4] < 0
    assert max((found.high - found.weight).max(), (found.weight - found.low).max()) <= 0.4
    assert list(env.designer.findings()["claims"]) == ["assumed"]

    assert (
        "prove" not in csl_lab.write_report(tmp_path).read_text("utf-8").partition("<body")[2][:900]
    )
    table = pd.read_csv(tmp_path / "tables/pairs.csv")
    assert table.weight.tolist() == pytest.approx(found.weight.tolist(), abs=1e-3)
    for name in ("weights", "weights-over-time-1"):
        assert imread(tmp_path / f"figures/{name}.png").shape[1] / 130 < 3.4  # inches


@pytest.mark.parametrize(
    "sharing", [{"weights": [[1, 0, 0.5], [0, 1, 0], [0, 0, 1]]}, {"utility": half}]
)
def test_it_sees_the_sharing_in_the_wrapper_too(sharing):
    env, _ = measured(None, **sharing)
    assert (env.designer.status, env.estimate.groups) == ("done", ((0, 2), (1,)))
    assert holds(env.designer.weights(), np.array([[1, 0, 0.5], [0, 1, 0], [0, 0, 1]]))


def test_a_receiver_who_is_often_absent_has_its_whole_weight():
    env, _ = measured(MIX, room=Room(absentee="p1"), steps=12_000)
    found = env.designer.weights()
    assert 0.5 < found.low[0] < 1 < found.high[0]  # it is there for half of the gifts


def test_a_range_of_games_shows_a_weight_that_changes():
    env, learners = measured(np.eye(3), precision=0, steps=5000, max_games=10_000)
    while not env.designer.done:
        learners.step(env, MIX)
    assert env.designer.reason == "the budget of 10,000 games is spent"
    before, after = env.designer.weights(until=5000), env.designer.weights(since=5000)
    assert holds(before, np.eye(3))
    assert holds(after, MIX)
    assert before.high[0] < after.low[0]
    assert env.designer.weights(since=20_000).weight.isna().all()
    with pytest.raises(InputError, match="until must be at least 9"):
        env.designer.weights(since=9, until=3)


@pytest.mark.parametrize("values", [1, 4])
def test_strangers_with_one_table_are_not_joined(values):
    options = {"population": "csl_agents.examples:OneTable", "agents": 3, "coalitions": 3}
    options |= {"game": f"sealed-bid:n_values={values}", "warm_up": 1000, "max_games": 8000}
    record = csl_lab.learn(designer="revealed-weights", **options)
    assert (record["status"], record["accused"]) == ("undetermined", 0)
    assert values > 1 or "cannot be told from one table" in record["reason"]
