"""Each table must play as the single environment does with the table's seed."""

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from hypothesis import given, settings
from hypothesis import strategies as st

import csl_env
from csl_env import InputError, vector_env
from csl_env.designers.paper.ig import IterativeGrouping
from csl_env.engine.grouping_tables import GroupingTables
from csl_env.engine.tables import RunTables
from csl_env.games.kinds import KINDS
from support import GAMES

TABLES = 3


@pytest.mark.parametrize("game", GAMES)
@pytest.mark.parametrize("designer", ["paper's", "inspector-simultaneous", None])
@settings(max_examples=8)
@given(
    st.integers(1, 5),
    st.lists(st.integers(0, 2**40), min_size=TABLES, max_size=TABLES),
    st.sampled_from(list(AutoresetMode)),
    st.booleans(),
)
def test_a_table_equals_the_pettingzoo_form(game, designer, n, seeds, mode, unusual):
    arguments = {"n_agents": n, "history": True, "max_cycles": 7}
    if designer:
        name = KINDS[game].paper_designer if designer == "paper's" else designer
        arguments |= {"designer": name, "fine": 3, "max_games": 9, "flip": 0.1 * unusual}
    if unusual:
        arguments |= {"switching_cost": 0.01, "reward_sharing": 0.5}
        arguments |= {"directed_share": 0.5} if KINDS[game].gadgets else {"bids": "continuous"}
    envs = vector_env(game, tables=TABLES, autoreset_mode=mode, **arguments)
    singles = [csl_env.parallel_env(game, **arguments) for _ in seeds]
    rng, rows = np.random.default_rng(0), np.arange(TABLES * n).reshape(TABLES, n)
    envs.action_space.seed(0)

    def same(batched, by_agent):
        assert np.array_equal(np.stack(batched), list(by_agent.values()))

    seen = envs.reset(seed=seeds)[0]
    for own, env, seed in zip(rows, singles, seeds, strict=True):
        same(seen[own], env.reset(seed=seed)[0])
    for _ in range(24):
        actions = envs.action_space.sample()
        actions[rng.random(len(actions)) < 0.6] = 0
        seen, *paid, infos = envs.step(actions)
        for own, env in zip(rows, singles, strict=True):
            if not env.agents:
                same(seen[own], env.reset()[0])
                assert not any(each[own].any() for each in paid)
                continue
            observations, *expected, told = env.step(
                dict(zip(env.agents, actions[own], strict=True))
            )
            for batched, by_agent in zip(paid, expected, strict=True):
                same(batched[own], by_agent)
            final = mode is AutoresetMode.SAME_STEP and not env.agents
            same((infos["final_obs"] if final else seen)[own], observations)
            last = infos["final_info"] if final else infos
            keys = [key for key in last if key[0] != "_" and last[f"_{key}"][own[0]]]
            assert [{key: last[key][row] for key in keys} for row in own] == list(told.values())
            if final:
                same(seen[own], env.reset()[0])
        if mode is AutoresetMode.DISABLED:
            seen = envs.reset(options={"reset_mask": paid[1] | paid[2]})[0]
            for own, env in zip(rows, singles, strict=True):
                if not env.agents:
                    same(seen[own], env.reset()[0])


@settings(max_examples=25)
@given(
    st.integers(1, 12),
    st.integers(0, 2**40),
    st.sampled_from([0, 0.02, 0.3]),
    st.sampled_from([{}, {"max_games": 11, "fine": 2}, {"weights": "random"}, {"observe": "last"}]),
)
def test_ig_on_arrays_equals_ig_with_a_run_at_each_table(n, seed, slips, more):
    class SameIG(IterativeGrouping):
        pass

    fast, plain = (
        vector_env(tables=4, n_agents=n, designer=designer, **more) for designer in ("ig", SameIG)
    )
    assert (type(fast._tables), type(plain._tables)) == (GroupingTables, RunTables)
    seen, rng = fast.reset(seed=seed)[0], np.random.default_rng(seed)
    assert np.array_equal(seen, plain.reset(seed=seed)[0])
    for _ in range(80):
        actions = (seen[:, fast.fields["ally"]] > 0) ^ (rng.random((4 * n, n)) < slips)
        seen, *rest = fast.step(actions)
        np.testing.assert_equal((seen, *rest), plain.step(actions))


@pytest.mark.parametrize("game", GAMES)
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_vector_seat_equals_gymnasiums_vector_of_single_seats(game, mode):
    arguments = {"game": game, "n_agents": 7, "switching_cost": 0.01, "max_games": 25}
    ours = gymnasium.make_vec("csl/CoalitionVector-v0", 4, autoreset_mode=mode, **arguments)
    theirs = gymnasium.make_vec(
        "csl/Coalition-v0", 4, vector_kwargs={"autoreset_mode": mode}, **arguments
    )
    assert np.array_equal(ours.reset(seed=5)[0], theirs.reset(seed=5)[0])
    for actions in np.random.default_rng(0).integers(3, size=(80, 4)):
        (*got, infos), (*expected, told) = ours.step(actions), theirs.step(actions)
        assert all(map(np.allclose, got, expected))
        assert set(infos) == set(told)
        assert all(
            np.allclose(infos[key], told[key]) for key in ("exact", "exposed", "games", "gain")
        )


@pytest.mark.parametrize("game", GAMES)
def test_a_mask_resets_only_its_tables_of_random_games(game):
    envs = vector_env(game, tables=30, n_agents=4, max_cycles=2)
    envs.reset(seed=np.int64(0))
    idle, mask = 0 * envs.action_space.sample(), np.arange(120) < 60
    before = envs.step(idle)[0]
    after = envs.reset(options={"reset_mask": mask})[0]
    assert np.array_equal(after[60:], before[60:])
    assert not np.array_equal(after[:60], before[:60])
    assert np.array_equal(envs.step(idle)[3], ~mask)
    everyone = envs.reset(seed=1, options={"reset_mask": mask | True})[0]
    assert np.array_equal(everyone, envs.reset(seed=1)[0])
    with pytest.raises(InputError, match="only some of the rows of table 0"):
        envs.reset(options={"reset_mask": np.arange(120) < 2})
    with pytest.raises(InputError, match="one for each of the 30 tables"):
        envs.reset(seed=[1, 2])


def test_tables_share_the_constants_of_their_designers():
    from csl_env.designers.robust.noise import GadgetNoise

    assert np.shares_memory(GadgetNoise(0.75, 8)._alarm, GadgetNoise(0.75, 8)._alarm)


def test_a_table_that_resets_while_another_plays_pays_nothing_in_that_step():
    envs = vector_env("graphical", tables=2, n_agents=2, coalitions=2, max_cycles=3)
    defect = np.zeros(envs.num_envs, dtype=int)
    envs.reset(seed=0)
    envs.step(defect)
    envs.reset(options={"reset_mask": np.array([False, True])})
    rewards = [envs.step(defect)[1][::2].tolist() for _ in range(5)]
    assert rewards == [[1, 1], [1, 1], [0, 1], [1, 0], [1, 1]]
