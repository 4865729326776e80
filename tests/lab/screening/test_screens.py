"""Screens of logged play."""

import json
import os
import resource
import runpy
from collections import Counter, defaultdict
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import mutual_info_score

import csl_lab
from csl_env import InputError
from csl_env.outside.screens.log import ABSENT, Log
from csl_env.outside.screens.replies import replies
from csl_env.outside.screens.scores import net_influence, payoff_correlation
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


@given(st.integers(0, 2**32), st.integers(2, 4), st.booleans())
def test_the_scores_agree_with_scikit_learn_and_pandas(seed, n, has_states):
    rng = np.random.default_rng(seed)
    actions, states = rng.integers(ABSENT, 3, (n, 60)), rng.integers(1 + has_states, size=(n, 60))
    payoffs = np.where(actions == ABSENT, np.nan, rng.normal(5, 1, actions.shape))
    log = Log(actions, np.zeros(60, int), states if has_states else None, payoffs)

    def bits(x, y):
        rows = pd.DataFrame({"x": actions[x], "y": actions[y], "s": states[x], "t": states[y]})
        rows = rows[(rows.x != ABSENT) & (rows.y != ABSENT)]
        parts = (len(g) * mutual_info_score(g.x, g.y) for _, g in rows.groupby(["s", "t"]))
        return sum(parts) / np.log(2)

    def net(x, y):
        thirds = (bits(k, own) for k in set(range(n)) - {x, y} for own in (x, y))
        steps = ((actions[x] != ABSENT) & (actions[y] != ABSENT)).sum()
        return (bits(x, y) - max(thirds, default=0)) / steps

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
        (lambda t: pd.concat([t, t]).assign(agent=range(2 * len(t))), "compares 2 to 1,000"),
        (lambda t: t.assign(action=t.action.map({0: "up", 1: "null", 2: "in"})), "may be a word"),
        (lambda t: t.assign(action=[f"{k / 7:.2f}%" for k in t.index]), "hardly ever repeat"),
        (lambda t: t.assign(action=[f"({k}.5)" for k in t.index]), "hardly ever repeat"),
        (lambda t: t.assign(state=t.index), "states, such as '0', hardly ever repeat.*skip="),
        (lambda t: t.assign(action=[[0] * (1 + k % 2) for k in t.index]), "another count of"),
        (lambda t: t.assign(action=[[0.5] * 3000, *t.action[1:]]), "more than 1,000 numbers"),
        (lambda t: t.assign(action=[{"a": k} for k in t.index]), "neither a word|hardly ever"),
        (lambda t: t.assign(action=["1,052", "3", "4"] * 300), "a thousands separator"),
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


def long_form(actions, **more):
    n, steps = actions.shape
    when = {"step": np.arange(steps).repeat(n), "agent": np.tile(np.arange(n), steps)}
    return pd.DataFrame(when | {k: v.T.ravel() for k, v in {"action": actions, **more}.items()})


@given(st.integers(0, 2**32), st.integers(2, 5))
def test_the_score_of_replies_is_that_of_two_forecasters_who_go_step_by_step(seed, size):
    actions = np.random.default_rng(seed).integers(ABSENT, size, (3, 40))
    actions[0, 0], episodes = size - 1, np.arange(40) // 15

    def before(agent, step, lag):
        return actions[agent, step - lag] if step % 15 >= lag else ABSENT

    def log_chance(x, y, sees_other):
        seen, total = defaultdict(Counter), 0
        for step in np.flatnonzero(actions[y] != ABSENT):
            if before(x, step, 1) != ABSENT:
                own = before(y, step, 1), before(y, step, 2) * (size <= 3)
                counts = seen[own, before(x, step, 1) * sees_other]
                total += np.log((counts[actions[y, step]] + 0.5) / (counts.total() + size / 2))
                counts[actions[y, step]] += 1
        return total

    def factor(x, y):
        return sum(log_chance(*pair, 1) - log_chance(*pair, 0) for pair in ((x, y), (y, x)))

    method = replies(Log(actions, episodes))
    assert method.score(method.series) == pytest.approx([*map(factor, *np.triu_indices(3, 1))])


@pytest.mark.parametrize("rounds", [100, 2000])
def test_partners_who_repeat_each_others_moves_are_flagged_by_replies(rounds):
    plays = table(STUDY["replying"](np.random.default_rng(0), rounds, 0.1))
    assert flagged(plays, "replies") == [["ann", "bob"]]


def test_many_pairs_do_not_hide_each_other():
    rng = np.random.default_rng(0)
    actions = np.vstack([STUDY["replying"](rng, 100, 0.1, players=2) for _ in range(30)])
    found = flagged(long_form(actions), "replies")
    assert len(found) >= 15
    assert all(x % 2 == 0 and y == x + 1 for x, y in found)
    payoffs = rng.normal(size=(5, 1000)).repeat(2, axis=0)
    plays = long_form(0 * payoffs, payoff=payoffs).assign(episode=lambda t: t.step // 20)
    assert flagged(plays, "payoff-correlation") == [[k, k + 1] for k in range(0, 10, 2)]


@pytest.mark.parametrize(
    "case", ["habits", "cycles", "drift, 1,000 rounds", "Q-learners, each in a game of its own"]
)
def test_independent_players_are_rarely_flagged_by_replies(case):
    logs = (table(STUDY["REPLIES"][case](np.random.default_rng(seed))) for seed in range(20))
    assert sum(bool(flagged(plays, "replies")) for plays in logs) <= 2


@pytest.mark.parametrize("seed", range(3))
def test_rare_play_hides_no_other_pair(seed):
    rng = np.random.default_rng(seed)
    guest = pd.DataFrame({"step": range(5), "agent": "guest", "action": rng.integers(3, size=5)})
    assert flagged(pd.concat([table(STUDY["colluding"](rng, 1000, 0.5)), guest])) == [
        ["ann", "bob"]
    ]
    actions = (rng.random((22, 100)).argsort(axis=1) < 2).astype(int)
    actions[0] = rng.integers(2, size=100)
    actions[1] = actions[0] ^ (rng.random(100) < 0.1)
    for method in ("net-influence", "payoff-correlation"):
        assert [0, 1] in flagged(long_form(actions, payoff=actions), method)


def test_the_logs_with_thousands_and_dollars():
    rivals = csl_lab.screen(ROOT / "tests/inputs/rivals-in-thousands.csv", "payoff-correlation")
    assert (rivals.score[0].round(2), rivals.flagged.any()) == (-0.91, False)
    assert flagged(ROOT / "tests/inputs/bids-in-dollars.csv") == [["north", "south"]]


@pytest.mark.parametrize(
    "written",
    [
        "{:,.2f}".format,
        lambda x: f"{x:,.0f}".replace(",", " "),
        lambda x: f"{x:,.2f} \u20ac".translate({ord(","): ".", ord("."): ","}),
        lambda x: f"{'-' * (x < 0)}${abs(x):,.2f}",
        "tensor({:.2f}, device='cuda:0')".format,
        "[{:.2f},0.7]".format,
        "[np.float64({:.2f}), np.float64(1.234)]".format,
        "array([{:.2f}, 1. ], dtype=float32)".format,
    ],
)
def test_numbers_are_read_however_they_are_written(written, tmp_path):
    plays = table(
        100_000.0 * ring() - 70_000 + np.random.default_rng(0).integers(999, size=(3, 300))
    )
    expected = csl_lab.screen(plays)
    plays.assign(action=plays.action.map(written)).to_csv(tmp_path / "log.csv")
    pd.testing.assert_frame_equal(csl_lab.screen(tmp_path / "log.csv"), expected)
    assert expected.flagged.tolist() == [True, False, False]


def test_the_usual_names_of_columns_are_known(tmp_path):
    rng = np.random.default_rng(0)
    state = rng.integers(3, size=400)
    actions = np.where(
        rng.random((3, 400)) < [[0.7], [0.7], [0]], state, rng.integers(3, size=(3, 400))
    )
    names = {"step": "t", "agent": "agent_id", "state": "obs", "payoff": "reward"}
    table(actions, state=state, payoff=actions).rename(columns=names).to_csv(tmp_path / "log.csv")
    assert (
        flagged(tmp_path / "log.csv") == flagged(tmp_path / "log.csv", "payoff-correlation") == []
    )
    assert flagged(tmp_path / "log.csv", columns="skip=obs") == [["ann", "bob"]]


def test_an_export_of_z_tree_is_named(tmp_path):
    rows = ["globals\tPeriod\tNumPeriods", "globals\t1\t9", "subjects\tPeriod\tSubject\tChoice"]
    (tmp_path / "z.xls").write_text("".join(f"261231_1015\t1\t{row}\n" for row in rows))
    with pytest.raises(InputError, match="several tables, as z-Tree"):
        csl_lab.screen(tmp_path / "z.xls")


def test_a_session_of_120_people_is_screened_in_a_gigabyte_of_memory(tmp_path):
    long_form(np.random.default_rng(0).integers(2, size=(120, 20))).to_csv(tmp_path / "log.csv")
    limit = partial(resource.setrlimit, resource.RLIMIT_AS, (1_024_000_000,) * 2)
    variables = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    printed = csl("screen", tmp_path / "log.csv", preexec_fn=limit, env=variables).stdout
    assert "of 7,140 pairs flagged" in printed


def test_an_encoding_is_known_or_named_as_unknown(tmp_path):
    plays = table(ring(60)).replace("cy", "\u592a\u90ce")
    plays.to_csv(tmp_path / "log.csv", encoding="iso2022_jp")
    assert csl_lab.screen(tmp_path / "log.csv", encoding="iso2022_jp").other[1] == "\u592a\u90ce"
    with pytest.raises(InputError, match="unknown encoding 'nonsense'"):
        csl_lab.screen(tmp_path / "log.csv", encoding="nonsense")
