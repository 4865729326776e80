"""Prices that vary with what an agent saw."""

import json

import numpy as np
import pytest
from gymnasium import spaces
from hypothesis import given
from hypothesis import strategies as st

from csl_env import CoalitionRewards, CoalitionWrapper
from csl_env.designers.trials import lens
from csl_env.outside.rows import ObservationRows
from quick_learners import Learners, Room

AGENTS = dict.fromkeys("ab", spaces.Discrete(3))
MONEY = {"coalitions": 1, "designer": "follow-the-money", "warm_up": 20}


def rewards_with(observe):
    core, rng = CoalitionRewards(AGENTS, **MONEY), np.random.default_rng(0)
    steps = ((rng.integers(3, size=(4, 2)), rng.random((4, 2))) for _ in range(60))
    return np.array([core.step(*step, observations=observe()) for step in steps])


def test_only_observations_that_vary_change_the_lists():
    plain, rng = rewards_with(lambda: None), np.random.default_rng(1)
    constants = np.tile([[0.1, 1e9], [7, -3]], (4, 1, 1))  # each agent has its own
    for same in (constants, np.full((4, 2), "text"), np.full((4, 2, 3), np.nan)):
        assert (rewards_with(lambda same=same: same) == plain).all()
    for shape in ((), (18,), (88, 88, 3)):
        varied = rewards_with(
            lambda shape=shape: rng.integers(256, size=(4, 2, *shape), dtype="u1")
        )
        assert (varied[:20] == plain[:20]).all()
        assert (varied[20:] != plain[20:]).all()


@given(st.integers(0, 99), st.integers(1, 6))
def test_the_directions_are_uncorrelated_and_have_the_variance_1(seed, rank):
    rng = np.random.default_rng(seed)
    seen = rng.uniform(size=(400, 3, rank)) @ np.eye(rank, 8) * 10.0 ** rng.integers(-3, 4, 8)
    seen = seen[..., [*range(8), 0]] + rng.normal(size=(3, 9))  # one number occurs twice
    z = lens.Lens(lens.fitted(lens.moments_of(seen), 16)).of(seen, 400).reshape(1200, -1)
    assert z.T @ z / 1200 == pytest.approx(np.eye(1 + rank), abs=0.03)


def test_masks_and_text_are_left_out_and_an_unfit_observation_is_unknown():
    parts = {"action_mask": spaces.MultiBinary(3), "chat": spaces.Text(9)}
    parts["view"] = spaces.Tuple([spaces.Discrete(3, start=1), spaces.Box(0, 9, (1, 2))])
    rows = ObservationRows({"a": spaces.Dict(parts), "b": spaces.Box(0, 9, (2,)), "c": None})
    seen = {"action_mask": [1, 0, 1], "chat": "hello", "view": (2, [[4, 5]])}
    expected = [[0, 1, 0, 4, 5], [np.nan, np.nan, 0, 0, 0], [0] * 5]
    np.testing.assert_equal(rows.row({"a": seen, "b": "broken"}), [expected])


@pytest.mark.parametrize("heeds", [True, False])
def test_prices_keep_varying_only_with_what_the_learners_heed(heeds, tmp_path):
    class Distracting(Room):
        def step(self, actions):
            step, self.view = super().step(actions), self.view * heeds
            return step

    options = {"designer": "follow-the-money:precision=0", "warm_up": 64, "max_games": 2500}
    env, learners = (
        CoalitionWrapper(Distracting(views=4), 3, record=tmp_path, **options),
        Learners(3, 0),
    )
    env.reset(seed=0)
    while not env.designer.done:
        learners.step(env)
    first, *_, last, _ = map(json.loads, (tmp_path / "ledger.jsonl").open())
    assert np.shape(first["lens"]["directions"]) == (4, 3)
    assert last["observed"] > 0.5 if heeds else last["observed"] < 0.4
