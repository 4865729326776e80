"""`CoalitionRewards`, the core on arrays."""

import copy
import warnings
from unittest.mock import patch

import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete, MultiDiscrete
from hypothesis import given, settings
from hypothesis import strategies as st

from csl_env import CoalitionRewards, CoalitionWrapper, InputError
from csl_env.designers.price_lists.trial import Trial
from quick_learners import Learners, Room, half

AGENTS = dict.fromkeys(["p0", "p1", "p2"], Discrete(4))
GROUPS = (0, 2), (1,)
MONEY = {"designer": "follow-the-money", "warm_up": 16}
WEIGHTS = st.lists(st.sampled_from([0, 0.3, 1, -0.5]), min_size=9, max_size=9)


class Copies:
    """One learner for each agent, who plays all copies. It has a table of values for each view."""

    def __init__(self, seed, views=2):
        self._rng, self._values = np.random.default_rng(seed), np.zeros((3, views, 4))

    def step(self, core, copies=8, absence=0.0):
        rng, agents = self._rng, np.arange(3)
        views = rng.integers(self._values.shape[1], size=(copies, 3))
        actions = (self._values[agents, views] + rng.gumbel(size=(copies, 3, 4))).argmax(axis=2)
        present = rng.random((copies, 3)) >= absence
        rewards = core.step(actions, rng.random((copies, 3)), present, observations=views)
        places = np.broadcast_to(agents, views.shape), views, actions
        np.add.at(self._values, places, present * (rewards - self._values[places]) / copies / 2)
        return rewards


class Scripted(Room):
    """Each agent is absent by lot, and sees numbers."""

    def observation_space(self, agent):
        return Box(-9, 9, (2,))

    def reset(self, seed=None, options=None):
        super().reset(seed)
        return dict(zip(self.possible_agents, self._rng.normal(size=(3, 2)), strict=True)), {}

    def step(self, actions):
        seen = dict(zip(self.possible_agents, self._rng.normal(size=(3, 2)), strict=True))
        return seen, {name: self._rng.random() for name in self.agents}, {}, {}, {}


@settings(max_examples=30)
@given(
    st.one_of(
        WEIGHTS.map(lambda drawn: {"weights": np.reshape(drawn, (3, 3))}),
        st.sampled_from([{"coalitions": 2, "reward_sharing": 0.5}, {"utility": half}]),
    ),
    st.sampled_from([None, "follow-the-money", "revealed-weights", "robust"]),
    st.sampled_from([0, 0.4]),
    st.integers(0, 99),
)
@pytest.mark.filterwarnings("ignore:some weights")
def test_one_row_gives_the_wrappers_rewards(sharing, designer, absence, seed):
    options = sharing | {"seed": seed, "warm_up": 12}
    options |= {"designer": designer, "hold": 4} if designer else {}
    env, core = CoalitionWrapper(Scripted(), **options), CoalitionRewards(AGENTS, **options)
    (seen, _), rng = env.reset(seed=seed), np.random.default_rng(seed)
    for _ in range(50):
        actions, present = rng.integers(4, size=3), rng.random(3) >= absence
        present[rng.integers(3)] = True
        env.unwrapped.agents = [name for name, there in zip(AGENTS, present, strict=True) if there]
        observations = [list(seen.values())]
        seen, rewards, *_, infos = env.step({n: actions[int(n[1])] for n in env.agents})
        payoffs = [[infos[name]["payoff"] if name in infos else 0 for name in AGENTS]]
        [row] = core.step([actions], payoffs, [present], observations)
        assert row.tolist() == [rewards.get(name, 0) for name in AGENTS]


@settings(max_examples=15)
@given(st.permutations(range(3)), WEIGHTS, st.integers(0, 99))
def test_a_strangers_gifts_change_nothing_on_arrays_with_absent_agents(order, drawn, seed):
    (y, x, _), weights, draw = order, np.reshape(drawn, (3, 3)).astype(float), Trial.lists.func

    def experience(sign):
        def lists(trial):
            prices = draw(trial)
            prices[x, 4 * y : 4 * y + 4] *= sign
            return prices

        with patch.object(Trial, "lists", property(lists)):
            designer = "follow-the-money:confidence=0.999999999"
            core = CoalitionRewards(AGENTS, weights=weights, designer=designer, warm_up=8, hold=4)
            copies = Copies(seed)
            return [copies.step(core, 1 + k % 5, absence=0.3).tolist() for k in range(60)]

    weights[y, x] = 0
    assert experience(1) == experience(-1)
    weights[y, x] = 0.3
    assert experience(1) != experience(-1)


def test_copies_of_the_core_pool_their_play_and_find_the_allies():
    core, copies = CoalitionRewards(AGENTS, GROUPS, **MONEY), Copies(0)
    others = [copy.deepcopy(core) for _ in range(2)]
    for _ in range(16 + 3):
        for count, each in zip((5, 7), others, strict=True):
            copies.step(each, count)
    assert core.designer.games == 3 * (5 + 7)
    while not core.designer.done:
        copies.step(others[0], absence=0.1)
    assert (core.designer.status, core.estimate) == ("done", core.structure)
    assert core.step([[0, 0, 0]], [[1, 2, 4]]).tolist() == [[5, 2, 5]]


def test_it_changes_no_input_and_returns_a_new_array():
    actions, payoffs, seen = np.ones((2, 3), int), np.ones((2, 3)), np.full((2, 3, 2), np.inf)
    for each in (actions, payoffs, seen):
        each.setflags(write=False)
    for options in ({}, {"designer": "revealed-weights", "warm_up": 0, "payment": 1}):
        rewards = CoalitionRewards(AGENTS, **options).step(actions, payoffs, observations=seen)
        assert not np.shares_memory(rewards, payoffs)


def test_an_absent_agents_action_is_ignored_and_it_gets_no_share():
    core = CoalitionRewards(AGENTS, 1, **MONEY | {"warm_up": 0, "payment": 1, "max_games": 9})
    payoffs = [[1, np.nan, 2], [np.nan] * 3]
    rewards = core.step([[0, -7, 0], [np.nan] * 3], payoffs, present=[[1, 0, 1], [0, 0, 0]])
    assert (rewards == 0).tolist() == [[False, True, False], [True] * 3]
    assert core.designer.games == 1


def test_agents_with_different_actions_come_by_name_or_in_rows():
    agents = {"a": Discrete(3, start=-1), "b": MultiDiscrete([2, 3]), "c": Box(0, 1, (2, 2))}
    rows = [[-1, [1, 2], np.eye(2)], [1, [0, 0], np.ones((2, 2)) / 3]]
    by_name = dict(zip(agents, zip(*rows, strict=True), strict=True))
    first, second = (
        CoalitionRewards(agents, 2, **MONEY | {"warm_up": 0, "payment": 1}).step(
            each, np.ones((2, 3))
        )
        for each in (rows, by_name)
    )
    assert first.tolist() == second.tolist()
    assert len(np.unique(first)) == 6


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"payoffs": np.ones((5, 3, 1))}, r"\(copies, 3\), not \(5, 3, 1\)"),
        ({"payoffs": np.ones(3)}, r"\(copies, 3\), not \(3,\)"),
        ({"payoffs": np.ones((3, 5))}, r"\(copies, 3\), not \(3, 5\)"),
        ({"actions": np.ones((1, 3))}, r"\(5, 3\), not \(1, 3\)"),
        ({"actions": np.ones((5, 3, 1))}, r"\(5, 3\), not \(5, 3, 1\)"),
        ({"present": [True] * 3}, r"\(5, 3\), not \(3,\)"),
        ({"present": np.full((5, 3), 2)}, "only true and false"),
        ({"observations": np.ones((3, 5, 2))}, r"\(5, 3, ...\), not \(3, 5, 2\)"),
        ({"actions": np.full((5, 3), 4)}, "4.0 of p0 is outside its space"),
        ({"actions": np.full((5, 3), "1")}, "must be numbers"),
        ({"actions": {"p0": [0] * 5}}, "lack the agents p1, p2"),
        ({"payoffs": np.full((5, 3), np.nan)}, "p0 in copy 0 must be a finite number"),
        ({"payoffs": [[1, 2, 3], [1]]}, "NumPy cannot read the payoffs"),
    ],
)
def test_a_wrong_step_is_refused(change, cause):
    step = {"actions": np.ones((5, 3), int), "payoffs": np.ones((5, 3))}
    with pytest.raises(InputError, match=cause):
        CoalitionRewards(AGENTS, 2, **MONEY).step(**step | change)


@pytest.mark.parametrize("spaces", [[Discrete(2)] * 3, {}, {"a": 5}])
def test_wrong_action_spaces_are_refused(spaces):
    with pytest.raises(InputError, match=r"dictionary|at least 1|needs Discrete"):
        CoalitionRewards(spaces, **MONEY | {"designer": "revealed-weights"})


def test_learners_who_never_respond_get_one_early_warning(monkeypatch):
    monkeypatch.setattr("csl_env.outside.record.pool.PATIENCE", 1000)

    def train(**learning):
        env = CoalitionWrapper(Room(), designer="revealed-weights:precision=0", warm_up=16)
        learners = Learners(3, 0, **learning)
        env.reset(seed=0)
        for _ in range(2000):
            learners.step(env)

    with pytest.warns(UserWarning, match="frozen policies, a replay buffer") as heard:
        train(rates=0, shared=0)
    assert len(heard) == 1
    with warnings.catch_warnings(action="error"):
        train()
