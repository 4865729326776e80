"""Runs and studies in outside environments."""

import csv
import json
import shutil
from functools import partial
from itertools import combinations

import numpy as np
import pytest
from gymnasium.spaces import Box
from matplotlib.colors import to_hex, to_rgb
from pettingzoo.utils import BaseParallelWrapper

import csl_env
import csl_lab
from csl_agents import Agent, make_population
from csl_agents.builtin.learners.tabular_q import TabularQ
from csl_env import InputError
from csl_env.designers import ALL_DESIGNERS
from csl_lab.report.style import _cielab, colours_of
from outside_games import Copycat
from support import ROOT, csl, stored_results

BIDDERS = {"game": "sealed-bid:n_values=2", "population": "tabular-q", "warm_up": 1000}


def test_learning_bidders_are_found_under_their_own_names():
    groups = [["bidder_0", "bidder_2"], ["bidder_1"]]
    results = [csl_lab.learn(coalitions=groups, seed=seed, **BIDDERS) for seed in range(5)]
    record, *others = (each for each in results if each["outcome"] == "right")
    assert len(others) >= 3  # the confidence allows a wrong run now and then
    assert (record["estimate"], record["doubts"]) == (groups, [])
    assert "proved" in record["claims"]
    curves = record["curves"]
    assert set(curves) == {"steps", "payoff", "revenue"}
    assert curves["steps"][-1] == 1000 + record["games"] + 100
    assert -1 < record["payoff_after"] != record["payoff_before"] < 1


def test_an_agent_who_is_steered_is_not_accused():
    record = csl_lab.learn(game=Copycat, population="tabular-q", coalitions=3, warm_up=500)
    assert record["outcome"] == "right"


@pytest.mark.parametrize("designer", ["ig", "robust", "certified", "placebo", "inspector"])
def test_other_designers_run_with_a_hold_and_claim_no_proof(designer):
    record = csl_lab.learn(designer=designer, hold=8, max_games=400, agents=3, **BIDDERS)
    assert record["games"] % 8 == 0 < record["games"]
    assert (record["claims"], record["certificate"], record["confidence"]) == (None, None, None)


def test_frozen_agents_get_a_doubt_and_are_not_done():
    class Random(Agent):
        def act(self, observation):
            return self.action_space.sample()

    with pytest.warns(UserWarning, match="frozen"):
        record = csl_lab.learn(game=Copycat, population=Random, warm_up=50, max_games=1500)
    assert (record["outcome"], record["accused"]) == ("undetermined", 0)


def test_agents_get_whole_transitions_through_a_wrapper():
    steps, closed = [], []

    class Listener(Agent):
        def act(self, observation):
            return int(self.rng.integers(19))

        def learn_from(self, step):
            steps.append((self.name, step))

    class Doubled(BaseParallelWrapper):
        def step(self, actions):
            observations, rewards, *rest = self.env.step(actions)
            return observations, {name: 2 * r for name, r in rewards.items()}, *rest

        def close(self):
            closed.append(True)

    options = {"game": "sealed-bid:max_cycles=7,n_values=3", "coalitions": 2, "warm_up": 20}
    csl_lab.learn(population=Listener, wrapper=Doubled, max_games=2, **options)
    assert (len(steps), closed) == (2 * (20 + 2 + 2), [True])
    assert all(s.reward == 2 * (s.info["payoff"] + s.info["payment"]) for _, s in steps)
    own = [step for name, step in steps if name == "bidder_0"]
    assert [step.truncated for step in own[:8]] == [False] * 6 + [True, False]
    assert all((own[k].next_observation == own[k + 1].observation).all() for k in range(6))


def test_tabular_q_breaks_ties_by_lot():
    env = csl_env.SealedBid(1, n_bids=3)
    population = make_population("tabular-q:learning_rate=0,exploration=0", env, 0)
    observations, _ = env.reset(seed=0)
    assert {population.act(observations)["bidder_0"] for _ in range(60)} == {0, 1, 2}


def test_tabular_q_refuses_images_at_once():
    env = csl_env.SealedBid(1)
    env.observation_space = lambda agent: Box(0, 255, (84, 84, 3), np.uint8)
    with pytest.raises(InputError, match="at most 512 numbers"):
        make_population("tabular-q", env, 0)


def test_tabular_q_learns_one_of_our_games():
    options = {"population": "tabular-q:discount=0", "warm_up": 1000, "game": "graphical"}
    curve = csl_lab.learn(coalitions=[[0, 2], [1]], **options)["learning"]
    assert np.mean(curve["allies"][-5:]) > 0.8
    assert np.mean(curve["strangers"][-5:]) < 0.2


def test_the_fast_path_of_tabular_q_plays_as_its_agents_do_one_by_one():
    class OneByOne(TabularQ):
        pass

    options = {"game": "sealed-bid:n_values=3", "agents": 3, "warm_up": 300, "max_games": 300}
    fast, plain = (csl_lab.learn(population=each, **options) for each in ("tabular-q", OneByOne))
    assert fast["curves"] == plain["curves"]


def test_tabular_q_by_hand():
    env = csl_env.CoalitionWrapper(csl_env.SealedBid(1, n_bids=3), 1)
    spec = "tabular-q:learning_rate=0.5,discount=0.5,exploration=0,start=2,ties=first"
    population, (observations, _) = make_population(spec, env, 0), env.reset(seed=0)
    for _ in range(2):
        observations, *_ = env.step(population.act(observations))
    [values] = population.population._boundaries[0].agent.table.values()
    assert values == [2 + 0.5 * (0.75 + 1 - 2), 2 + 0.5 * (0.5 + 1 - 2), 2]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"population": "best-response"}, "cannot play an outside"),
        ({"population": "tabular-q+repeated-q"}, "cannot play an outside"),
        ({"warm_up": 0}, "without a warm-up"),
        ({"designer": "net-influence"}, "method of csl screen"),
        ({"game": "graphical", "designer": "revealed-weights"}, "fits outside environments"),
        (
            {"game": "graphical", "designer": "follow-the-money:precision=1"},
            "precision fits outside",
        ),
        ({"flip": 0.1}, "flip does not fit"),
        ({"game": "sealed"}, "unknown game.*sealed-bid"),
        ({"game": "sealed-bid:price=third"}, "unknown price"),
        ({"game": Copycat, "agents": 5}, "the game has 3"),
        ({"game": Copycat()}, "function that makes"),
        ({"game": partial(int)}, "PettingZoo"),
    ],
)
def test_misfits_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        csl_lab.learn(**BIDDERS | options)


def test_a_study_of_a_users_environment_resumes_reports_and_notices_an_edit(tmp_path):
    shutil.copy(ROOT / "tests/outside_games.py", tmp_path / "mine.py")
    grid = "[grid]\ngame = 'mine:Copycat:n=2'\npopulation = 'tabular-q'\nwarm_up = 300"
    (tmp_path / "s.toml").write_text(f"runs = 2\n{grid}\nmax_games = 1500")
    csl("study", "s.toml", "--out", "o", cwd=tmp_path)
    last = stored_results(tmp_path / "o")[-1]
    line = "--game mine:Copycat:n=2 --population tabular-q --warm-up 300 --max-games 1500 --json"
    alone = json.loads(csl("learn", *line.split(), "--seed", last["seed"], cwd=tmp_path).stdout)
    assert alone["curves"] == last["curves"]
    figures = {path.stem for path in (tmp_path / "o/figures").iterdir()}
    assert "01-results-payoffs-1" in figures
    [summary], points = (
        list(csv.DictReader((tmp_path / "o" / name).read_text("utf-8-sig").splitlines()))
        for name in ("summary.csv", "curves.csv")
    )
    games = [record["games"] for record in stored_results(tmp_path / "o")]
    assert float(summary["games"]) == np.mean(games)
    assert 0 <= float(summary["right_low"]) <= float(summary["right"]) <= 1
    assert [float(p["value"]) for p in points if p["run"] == "1"] == last["curves"]["payoff"]
    with (tmp_path / "mine.py").open("a") as file:
        file.write("EDITED = True\n")
    assert "mine changed" in csl("study", "s.toml", "--out", "o", cwd=tmp_path, expect=2).stderr


def test_no_two_designers_of_a_figure_have_nearly_the_same_colour():
    specs = [*ALL_DESIGNERS, "mine:A", "mine:B", "yours:A", "ig-majority:repeats=3"]
    places = [_cielab(colour) for colour in colours_of(specs).values()]
    assert len(places) == len(specs)
    assert min(np.linalg.norm(a - b) for a, b in combinations(places, 2)) > 25


# On linear RGB, from Machado, Oliveira and Fernandes (2009).
@pytest.mark.parametrize(
    "vision",
    [
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    ],
    ids=["protanopia", "deuteranopia"],
)
def test_colour_blind_readers_can_tell_the_headline_designers_apart(vision):
    colours = colours_of(["ig", "ig-majority", "robust", "follow-the-money"]).values()
    seen = [np.dot(vision, np.power(to_rgb(each), 2.2)).clip(0, 1) ** (1 / 2.2) for each in colours]
    places = [_cielab(to_hex(each)) for each in seen]
    assert min(np.linalg.norm(a - b) for a, b in combinations(places, 2)) > 25


def test_a_study_that_release_0_5_began_in_an_outside_environment_resumes(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/study-0.5-outside", tmp_path / "copy")
    before, study = stored_results(folder / "out"), folder / "study.toml"
    study.write_text(study.read_text().replace("runs = 1", "runs = 2"))
    csl("study", "study.toml", "--out", "out", cwd=folder)
    assert stored_results(folder / "out")[::2] == before
    assert (folder / "out/figures/01-results-responses-1.png").exists()


def test_a_study_that_names_the_screens_opens_and_resumes_its_other_runs(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/study-0.6-watching", tmp_path / "copy")
    before, study = stored_results(folder / "out"), folder / "study.toml"
    assert "net-influence" in csl_lab.write_report(folder / "out").read_text("utf-8")
    study.write_text(study.read_text().replace("runs = 1", "runs = 2"))
    assert "method of csl screen" in csl("study", "study.toml", "--out", "out", cwd=folder).stdout
    *kept, new = stored_results(folder / "out")
    assert (kept, new["designer"], new["run"]) == (before, "follow-the-money", 1)


def test_price_search_doubts_weights_that_miss_its_precision():
    options = {"weights": [[1, 0.5], [0.5, 1]], "hold": 2, "max_games": 400}
    with pytest.warns(UserWarning, match="further from the truth than the precision"):
        csl_lab.learn(designer="price-search:precision=0.01", **BIDDERS | options)


def test_the_command_prints_signed_weights_and_the_result_keeps_them(tmp_path):
    (tmp_path / "w.csv").write_text("agent,other,weight\nbidder_0,bidder_1,-0.8\n")
    line = "learn --game sealed-bid --population tabular-q --warm-up 300 --weights w.csv"
    line += " --designer revealed-weights:precision=0.6"
    record = json.loads(csl(*line.split(), "--json", cwd=tmp_path).stdout)
    [(agent, other, weight, low, high), _] = record["findings"]["weights"]
    assert (record["outcome"], agent, other) == ("right", "bidder_0", "bidder_1")
    assert low < -0.8 < high < 0
    printed = " ".join(csl(*line.split(), cwd=tmp_path).stdout.split())
    assert f"bidder_0 bidder_1 {weight:.3f} {low:.3f} {high:.3f} -0.800" in printed
    assert "prove" not in printed.lower()
