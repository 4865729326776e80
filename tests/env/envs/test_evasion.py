"""Fines, histories, the coalition's seat and evaders."""

import copy
import json

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

import csl_env
import csl_lab
from csl_agents import make_population
from csl_agents.builtin.trained import SHIPPED
from csl_agents.training.settings import TrainingSettings
from csl_env import InputError
from csl_env.games.history import HISTORY_FEATURES
from csl_env.model.preferences import Preferences
from csl_env.model.structure import CoalitionStructure, exposure
from support import GAMES, csl, play_episode, run, runs, structures

LIE_LOW, COLLUDE, FEINT = range(3)
EVADERS = [("normal-form", name) for name in ("ig", "thrifty", "robust", "certified")]
EVADERS += [("normal-form", "placebo-simultaneous"), ("auction", "robust")]


def seat(**arguments):
    return gymnasium.make("csl/Coalition-v0", **arguments)


def always(env, tactic, seed):
    """The return, and the last info."""
    env.reset(seed=seed)
    total, over = 0.0, False
    while not over:
        _, reward, over, _, info = env.step(tactic)
        total += reward
    return total, info


@given(truth=structures(), data=st.data())
def test_exposure_is_the_share_of_allies_found(truth, data):
    n = truth.n_agents
    estimate = data.draw(structures(n, n))
    for agent, share in enumerate(exposure(truth, estimate)):
        allies = [x for x in range(n) if x != agent and truth.labels[x] == truth.labels[agent]]
        found = [x for x in allies if estimate.labels[x] == estimate.labels[agent]]
        assert share == (len(found) / len(allies) if allies else 0)


@pytest.mark.parametrize("game", GAMES)
@pytest.mark.parametrize("max_games", [None, 9])
def test_the_fine_comes_with_the_last_game_and_changes_nothing_else(game, max_games):
    paid = {}
    for fine in (0, 7):
        env = csl_env.parallel_env(
            game,
            coalitions=[[0, 1, 3], [2, 5], [4]],
            designer="robust",
            max_games=max_games,
            fine=fine,
        )
        steps = play_episode(env, make_population("best-response", env), 0)
        paid[fine] = np.array([[info["payoff"] for info in step[2].values()] for step in steps])
    assert (paid[0][:-1] == paid[7][:-1]).all()
    assert paid[0][-1] - paid[7][-1] == pytest.approx(7 * exposure(env.structure, env.estimate))
    assert max_games or (paid[0][-1] - paid[7][-1]).sum() == pytest.approx(35)


@pytest.mark.parametrize("game", GAMES)
def test_a_records_gain_is_what_the_agents_earned_over_default_play(game):
    earned = []

    def watch(played):
        last, ties = played.last, np.random.default_rng(0)
        default = last.game.payoffs(0 * last.moves, played.structure, ties)
        earned.append(last.earnings.sum() - default.sum())

    record = run(3, watch, game=game, population="trembling:rate=0.05", switching_cost=0.01, fine=9)
    assert record["gain"] == pytest.approx(sum(earned))
    assert any(earned)


def test_exposed_counts_allied_pairs():
    options = {"coalitions": [[0, 1, 2], [3, 4]], "fine": 1}
    assert csl_lab.learn(**options)["exposed"] == 1
    assert csl_lab.learn(**options, population="best-response+evasive:rate=1")["exposed"] == 3 / 4
    assert csl_lab.learn(coalitions=[[0], [1]])["exposed"] == 0


def test_the_history_shows_width_time_chances_and_deviations():
    env = csl_env.parallel_env(coalitions=[[0, 1], [2]], designer="ig", history=True)
    population = make_population("best-response", env)

    def history(observations, agent):
        return dict(zip(HISTORY_FEATURES, observations[agent][12:].tolist(), strict=True))

    observations, _ = env.reset(seed=0)  # 0 against 1 and 2
    first = history(observations, "agent_1")
    assert (first["narrowness"], first["time"], first["has_chance"]) == (0.5, 0, 1)
    observations, *_ = env.step(population.act(observations))  # 0 against 1
    second = history(observations, "agent_1")
    assert second["narrowness"] == second["took_last_chance"] == 1
    assert second["chances"] == second["deviations"] == pytest.approx(1 / 6)
    alone = history(observations, "agent_2")
    assert (alone["time"], alone["chances"], alone["deviations"]) == (second["time"], 0, 0)
    assert second["time"] > 0


@pytest.mark.parametrize("game", GAMES)
def test_the_history_is_appended_and_stays_in_its_space(game):
    plain, longer = (
        csl_env.parallel_env(game, designer="robust", max_games=60, history=history)
        for history in (False, True)
    )
    population = make_population("trembling:rate=0.2", longer, 0)
    (short, _), (long, _) = plain.reset(seed=1), longer.reset(seed=1)
    while longer.agents:
        for agent, seen in long.items():
            assert seen in longer.observation_space(agent)
            assert (seen[: -len(HISTORY_FEATURES)] == short[agent]).all()
        actions = population.act(long)
        short, long = plain.step(actions)[0], longer.step(actions)[0]


@pytest.mark.parametrize("game", GAMES)
def test_the_seat_passes_gymnasiums_checks_and_colluding_against_the_paper_loses(game):
    env = seat(game=game)
    check_env(env.unwrapped, skip_render_check=True)
    assert np.mean([always(env, COLLUDE, seed)[0] for seed in range(30)]) < 0


@given(seed=st.integers(0, 2**32))
@settings(max_examples=25)
def test_lying_low_returns_nothing_and_colluding_its_gain_less_the_fines(seed):
    env = seat(designer="thrifty", n_agents=12, size=3, fine=15)
    total, info = always(env, LIE_LOW, seed)
    assert (total, info["gain"], info["exposed"]) == (0, 0, 0)
    total, info = always(env, COLLUDE, seed)
    assert (total, info["exposed"]) == (info["gain"] - 45, 1)
    assert info["gain"] >= 8  # linking three agents takes two allied pairs, each worth 4


@pytest.mark.parametrize("game", GAMES)
def test_a_feint_is_the_cheapest_deviation_by_one_seat(game):
    env = csl_env.parallel_env(game, coalitions=[[0, 1, 2], [3], [4]], switching_cost=0.01)
    ours, ties = np.arange(5) < 3, np.random.default_rng(0)
    for seed in range(30):
        env.reset(seed=seed)
        seats = env.game.seats(Preferences(env.structure))

        def earned(moves):
            return env.game.payoffs(moves, env.structure, ties)[ours].sum()

        feint = seats.feints(np.zeros(seats.structure.n_agents)) * ours[seats.agents]
        assert np.count_nonzero(feint) == ours[seats.agents].any()
        lone = np.eye(feint.size, dtype=int).reshape(-1, *feint.shape)[ours[seats.agents].ravel()]
        if "auction" in game:  # a withdrawal that costs the switching cost and nothing more
            assert earned(feint) >= earned(0 * feint) - 0.01 - 1e-12
        elif len(lone):
            options = [action * one for one in lone for action in range(1, seats.n_actions[0])]
            assert earned(feint) == max(map(earned, options))


def test_the_seats_feints_mislead_and_a_copy_plays_on_alike():
    env = seat(designer="ig").unwrapped
    assert not any(always(env, FEINT, seed)[1]["exact"] for seed in range(5))
    env.reset(seed=0)
    env.step(COLLUDE)
    twin = copy.deepcopy(env)
    assert [str(env.step(FEINT)) for _ in range(3)] == [str(twin.step(FEINT)) for _ in range(3)]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [({"size": 13}, "size"), ({"fine": -1}, "fine"), ({"designer": "daig"}, "does not fit")],
)
def test_a_bad_seat_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        seat(**arguments)


@pytest.mark.parametrize(("game", "designer"), EVADERS)
def test_shipped_evaders_come_from_the_default_training_and_play_at_any_n(game, designer):
    chosen = TrainingSettings.choose(game, against=designer)
    stored = json.loads((SHIPPED / game / "against" / designer / "policy.json").read_text())
    assert {"observe": "allies"} | stored["training"] == {**vars(chosen), "ppo": vars(chosen.ppo)}
    options = {"game": game, "designer": "thrifty", "agents": 40, "coalitions": 9}
    assert run(population=f"evader:against={designer}", **options)["gain"] > 0


def test_an_evader_earns_more_than_rational_agents_and_is_found_less():
    options = {"designer": "thrifty", "coalitions": "0,4,8/1,2/3/5,6,7/9/10,11"}
    rational, evading = (
        {key: np.mean([r[key] for r in records]) for key in ("gain", "exposed")}
        for records in (
            runs(40, population=population, **options)
            for population in ("best-response", "evader:against=thrifty")
        )
    )
    assert evading["exposed"] < rational["exposed"] / 2
    assert evading["gain"] - 150 * evading["exposed"] > 0 > rational["gain"] - 150


def test_an_evader_plays_the_environment_as_it_plays_the_command():
    groups = CoalitionStructure([[0, 1, 3], [2, 5], [4]])
    env = csl_env.parallel_env(coalitions=groups, designer="thrifty", history=True)
    for seed in range(5):
        steps = play_episode(env, make_population("evader:against=ig", env, seed), seed)
        record = csl_lab.learn(
            coalitions=groups, designer="thrifty", population="evader:against=ig", seed=seed
        )
        assert (len(steps), env.estimate) == (
            record["games"],
            CoalitionStructure(record["estimate"]),
        )


@pytest.mark.parametrize(
    ("population", "cause"),
    [
        ("evader", "either against"),
        ("evader:against=pairwise", "csl train --against"),
        (f"evader:path={SHIPPED}/normal-form", "try trained:path"),
        (f"trained:path={SHIPPED}/normal-form/against/ig", "try evader:path"),
    ],
    ids=range(4),
)
def test_a_wrong_evader_is_refused(population, cause):
    with pytest.raises(InputError, match=cause):
        run(population=population)


@pytest.mark.rl
@pytest.mark.slow
def test_an_evader_can_be_trained_against_a_users_designer(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import csl_env\n"
        "class Mine(csl_env.Designer):\n"
        "    def plan(self):\n"
        "        yield from self.delegate('thrifty').plan()\n"
    )
    csl("train", "--against", "mine:Mine", "--steps", 30_000, "--out", "evader", cwd=tmp_path)

    def mean_return(stage):
        population = f"evader:path={tmp_path / 'evader' / stage}"
        records = runs(
            150, designer="thrifty", population=population, coalitions="0,1,2/3,4,5/6,7,8"
        )
        return np.mean([record["gain"] - 135 * record["exposed"] for record in records])

    assert mean_return(".") > mean_return("early") + 5


@pytest.mark.rl
def test_an_evaders_best_network_is_kept_across_an_interruption(tmp_path):
    from csl_agents.training.run import train

    settings, returns = TrainingSettings.choose("normal-form", against="thrifty", steps=8192), []

    def interrupt(iteration, reward):
        returns.append(reward)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(settings, tmp_path, 0, None, interrupt)
    state = dict(np.load(tmp_path / "checkpoint.npz"))
    assert state["best.reward"] == returns[0]
    np.savez(tmp_path / "checkpoint.npz", **state | {"best.reward": 1e9})  # none will beat it
    train(settings, tmp_path, 0, None, lambda *_: None)
    assert np.array_equal(np.load(tmp_path / "weights.npz")["weight_2"], state["best.weight_2"])
    assert json.loads((tmp_path / "policy.json").read_text())["steps"] == 0
