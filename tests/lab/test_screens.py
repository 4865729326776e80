"""Screens of logged play."""

import json
import runpy

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import mutual_info_score

import csl_lab
from csl_env import InputError
from csl_env.screens.log import ABSENT, Log
from csl_env.screens.scores import net_influence, payoff_correlation
from support import ROOT, csl

STUDY = runpy.run_path(ROOT / "scripts/studies/screens.py")
NAMES = ["ann", "bob", "cy"]


def table(actions, **more):
    steps, columns = actions.shape[1], {"action": actions, **more}
    when = {"step": np.arange(steps).repeat(3), "agent": NAMES * steps}
    return pd.DataFrame(
        when | {k: np.broadcast_to(v, actions.shape).T.ravel() for k, v in columns.items()}
    )


def ring(steps=300):
    return STUDY["colluding"](np.random.default_rng(0), steps, 0.5)


def flagged(plays, *method, **options):
    pairs = csl_lab.screen(plays, *method, **options)
    return pairs[pairs["flagged"]][["agent", "other"]].to_numpy().tolist()


@given(st.integers(0, 2**32), st.integers(2, 4))
def test_the_scores_agree_with_scikit_learn_and_pandas(seed, n):
    rng = np.random.default_rng(seed)
    actions, states = rng.integers(ABSENT, 3, (n, 60)), rng.integers(2, size=(n, 60))
    payoffs = np.where(actions == ABSENT, np.nan, rng.normal(5, 1, actions.shape))
    log = Log(actions, np.zeros(60, int), states, payoffs)

    def bits(x, y):
        rows = pd.DataFrame({"x": actions[x], "y": actions[y], "s": states[x], "t": states[y]})
        rows = rows[(rows.x != ABSENT) & (rows.y != ABSENT)]
        parts = (len(g) * mutual_info_score(g.x, g.y) for _, g in rows.groupby(["s", "t"]))
        return sum(parts) / len(rows) / np.log(2)

    def net(x, y):
        thirds = (bits(k, own) for k in set(range(n)) - {x, y} for own in (x, y))
        return bits(x, y) - max(thirds, default=0)

    pairs, method = np.triu_indices(n, 1), net_influence(log)
    assert method.score(method.series) == pytest.approx([*map(net, *pairs)], abs=1e-9)
    method, expected = payoff_correlation(log), pd.DataFrame(payoffs.T).corr().to_numpy()
    assert method.score(method.series) == pytest.approx(expected[pairs])


def test_a_ring_is_flagged_whatever_its_actions_are_made_of():
    actions, rng = ring(), np.random.default_rng(1)
    noisy = actions + rng.normal(0, 0.05, actions.shape)
    vectors = table(noisy).assign(action=lambda t: [np.array([a, -a]) for a in t.action])
    words = table(np.array(["rock", "paper", "scissors"])[actions])
    for plays in (table(actions), table(noisy), vectors, words):
        assert flagged(plays) == [["ann", "bob"]]
        assert sorted(*flagged(plays.sample(frac=0.9, random_state=0))) == ["ann", "bob"]


@pytest.mark.parametrize("case", ["drift, 500 rounds", "Q-learners, 500 rounds"])
def test_trends_and_habits_are_rarely_flagged(case):
    logs = (table(STUDY["CASES"][case](np.random.default_rng(seed))) for seed in range(20))
    assert sum(bool(flagged(plays)) for plays in logs) <= 2


def test_agents_who_keep_to_a_cycle_or_to_the_clock_of_an_episode_are_not_flagged():
    rng, steps = np.random.default_rng(0), np.arange(600)
    assert flagged(table(np.array([steps % 3, steps % 3, rng.integers(3, size=600)]))) == []
    usual = np.tile(rng.integers(3, size=10), 60)
    actions = np.where(
        rng.random((3, 600)) < [[0.8], [0.8], [0]], usual, rng.integers(3, size=(3, 600))
    )
    assert flagged(table(actions, episode=steps // 10)) == []


def test_a_common_state_explains_related_play():
    rng = np.random.default_rng(0)
    state = rng.integers(3, size=400)
    actions = np.where(
        rng.random((3, 400)) < [[0.7], [0.7], [0]], state, rng.integers(3, size=(3, 400))
    )
    assert flagged(table(actions)) == [["ann", "bob"]]
    assert flagged(table(actions, state=state)) == []


def test_every_form_of_a_log_gives_the_same_pairs(tmp_path):
    payoffs = np.random.default_rng(0).normal(size=(3, 300)).round(3)
    payoffs[2] += payoffs[0]
    plays = table(ring(), payoff=payoffs.round(3))
    plays.to_csv(tmp_path / "a.csv")
    plays.to_parquet(tmp_path / "a.parquet")
    plays.to_excel(tmp_path / "a.xlsx")
    text = plays.rename(columns=str.upper).to_csv(sep=";", decimal=",", index=False)
    (tmp_path / "b.csv").write_text("My log\n\n" + text, encoding="utf-16")
    for method, pair in (("net-influence", ["ann", "bob"]), ("payoff-correlation", ["ann", "cy"])):
        assert flagged(plays, method) == [pair]
        expected = csl_lab.screen(plays, method)
        for form in (*tmp_path.iterdir(), plays.set_index(["step", "agent"])):
            pd.testing.assert_frame_equal(csl_lab.screen(form, method), expected)
    renamed = plays.rename(columns={"step": "round", "agent": "player"})
    assert flagged(renamed, columns={"step": "round"}) == [["ann", "bob"]]


def test_valid_utf8_is_read_as_such_however_odd_it_looks(tmp_path):
    plays = table(ring(40), payoff=np.random.default_rng(0).normal(size=(3, 40)).round(2))
    plays = plays.replace("cy", "Zo\u00eb")
    (tmp_path / "log.csv").write_text(plays.to_csv(index=False).replace("-", "\u2212"), "utf-8")
    found, expected = (
        csl_lab.screen(p, "payoff-correlation") for p in (tmp_path / "log.csv", plays)
    )
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: t.drop(columns="action"), "no column 'action'"),
        (lambda t: pd.concat([t, t[4:5]]), "two rows for the agent 'bob' in step 1"),
        (lambda t: t[t.agent == "cy"], "only one agent"),
        (lambda t: t.assign(agent=range(len(t))), "compares 2 to 100"),
        (lambda t: t.assign(step=["soon", *t.step[1:]]), "'soon' is neither a number"),
        (lambda t: t.assign(agent=["Ann", *t.agent[1:]]), "the same as 'Ann'"),
    ],
)
def test_a_bad_log_is_refused_with_its_cause(change, cause, tmp_path):
    plays = change(table(ring()))
    plays.to_csv(tmp_path / "log.csv", index=False)
    for form in (plays, tmp_path / "log.csv"):
        with pytest.raises(InputError, match=cause):
            csl_lab.screen(form)


def test_the_command_says_what_a_flag_means_and_draws_the_pairs(tmp_path):
    table(ring()).to_csv(tmp_path / "log.csv")
    shown = csl("screen", tmp_path / "log.csv", "--figure", tmp_path / "pairs.png").stdout
    assert "1 of 3 pairs flagged" in shown
    assert "not that they share a reward" in " ".join(shown.split())
    assert (tmp_path / "pairs.png").read_bytes().startswith(b"\x89PNG")
    rows = csl("screen", tmp_path / "log.csv", "--json").stdout.splitlines()
    assert [json.loads(row)["flagged"] for row in rows] == [True, False, False]
