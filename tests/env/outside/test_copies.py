"""Copies of a `CoalitionWrapper` pool their play through a record."""

import copy
import gc
import json
import multiprocessing
import os
import pickle
import random
import shutil
import sys
import tempfile
import time
from types import SimpleNamespace

import pytest

import csl_env
import csl_lab
from csl_env import CoalitionWrapper, Designer, InputError
from csl_env.support.storage import write_atomically
from outside_games import play
from quick_learners import Learners, Room
from support import ROOT, csl, execute

GROUPS = (0, 2), (1,)
MONEY = {"designer": "follow-the-money:confidence=0.999", "warm_up": 16}
HELD = {"designer": "ig-majority:repeats=5", "hold": 200, "warm_up": 200}
WHOLE_TRIALS = 800  # steps, of either designer. So no copy has a step that it has not reported


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


def wrapped(options=MONEY, **more):
    return CoalitionWrapper(Room(), GROUPS, **options | more)


def train(copies, steps=10**6, learners=None):
    """One set of learners plays the copies side by side."""
    learners = learners or Learners(3, 0)
    for seed, env in enumerate(copies):
        env.reset(seed=seed)
    for _ in range(steps):
        if copies[0].designer.done:
            break
        for env in copies:
            learners.step(env)
    return learners


def answer(env):
    return env.designer.status, env.estimate.groups


@pytest.mark.parametrize("options", [MONEY, HELD], ids=["money", "held"])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_wrapper_that_is_never_stepped_answers_for_its_copies(options, clone):
    env = wrapped(options)
    designer, copies = env.designer, [clone(env) for _ in range(4)]
    train(copies, options["warm_up"] + 5)
    assert designer.games == 4 * 5
    train(copies)
    assert {(*answer(each), each.designer.games) for each in copies} == {
        (*answer(env), designer.games)
    }
    assert answer(env) == ("done", GROUPS)
    assert not any(info["payment"] for info in copies[1].step({"p0": 0})[4].values())


def test_the_budget_counts_the_steps_of_all_copies():
    env = wrapped(max_games=101)
    train([copy.deepcopy(env) for _ in range(3)])
    assert (env.designer.games, env.designer.reason) == (101, "the budget of 101 games is spent")


@pytest.mark.parametrize(
    "method", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
@pytest.mark.filterwarnings("ignore:.*fork")
def test_copies_in_other_processes(method):
    """They run one after the other, so that the seeds decide the run."""
    env = wrapped()
    designer = env.designer
    for steps in (100, 10**6):
        process = multiprocessing.get_context(method).Process(target=train, args=([env], steps))
        process.start()
        process.join()
        assert designer.games > 0
    assert (designer.status, designer.estimate.groups) == ("done", GROUPS)


def test_processes_that_play_at_once_score_each_trial_once(tmp_path):
    env = wrapped(record=tmp_path, designer="follow-the-money:confidence=0.999999999", hold=4)
    context = multiprocessing.get_context("spawn")
    processes = [context.Process(target=train, args=([env], 400)) for _ in range(3)]
    for each in processes:
        each.start()
    for each in processes:
        each.join()
    trials = [json.loads(line)["trial"] for line in (tmp_path / "ledger.jsonl").open()]
    assert [each.exitcode for each in processes] == [0] * 3
    assert trials == list(range(1, env.designer.findings()["trials"] + 1))


def test_copies_that_die_start_late_or_only_evaluate_do_no_harm(tmp_path):
    copies = [wrapped(record=tmp_path) for _ in range(4)]
    learners, idle = train(copies, 105), copies[0]
    with (tmp_path / "ledger.jsonl").open("a") as ledger:
        ledger.write('{"trial": 4, "st')  # it was killed as it wrote
    copies[0] = late = wrapped(record=tmp_path)
    late.reset()
    assert all(info["payment"] for info in late.step(dict.fromkeys(late.agents, 0))[4].values())
    while not late.designer.done:
        train(copies, 200, learners)
        train([idle], 30, Learners(3, 1, rates=0, shared=0))
    assert answer(idle) == ("done", GROUPS)
    assert all(map(json.loads, (tmp_path / "ledger.jsonl").open()))


@pytest.mark.parametrize("options", [MONEY, HELD], ids=["money", "held"])
def test_a_restored_trainer_goes_on_and_the_ledger_is_only_appended_to(options, tmp_path):
    env = wrapped(options, record=tmp_path)
    learners = train([env], options["warm_up"] + WHOLE_TRIALS)
    findings, before = env.designer.findings(), (tmp_path / "ledger.jsonl").read_bytes()
    del env
    gc.collect()
    with pytest.warns(UserWarning, match="goes on with the unfinished run"):
        env = wrapped(options, record=tmp_path)
    assert (env.designer.games, env.designer.findings()) == (WHOLE_TRIALS, findings)
    train([env], learners=learners)
    assert answer(env) == ("done", GROUPS)
    assert (tmp_path / "ledger.jsonl").read_bytes().startswith(before)
    with pytest.warns(UserWarning, match="has already ended as done"):
        assert answer(wrapped(options, record=tmp_path)) == answer(env)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 1}, "seed"),
        ({"reward_sharing": 0.5}, "sharing"),
        ({"designer": "follow-the-money:confidence=0.999,least=0.3"}, "least"),
        ({"hold": 64}, "hold"),
    ],
)
def test_a_record_with_other_settings_is_refused(change, named, tmp_path):
    first = wrapped(record=tmp_path)
    with pytest.raises(InputError, match=f"other settings: {named}\\."):
        wrapped(record=tmp_path, **change)
    assert first.designer.status == "running"


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("ledger.jsonl", "words\n", "line 1 of .* is damaged"),
        ("ledger.jsonl", '{"scores": 3}\n', "line 1 of .* is damaged"),
        ("record.json", '{"format_version": 3}', "newer"),
    ],
)
def test_a_damaged_or_newer_record_is_refused(name, content, cause, tmp_path):
    wrapped(record=tmp_path)
    (tmp_path / name).write_text(content)
    for open_it in (lambda: wrapped(record=tmp_path), lambda: csl_lab.write_report(tmp_path)):
        with pytest.raises(InputError, match=cause):
            open_it()


def test_a_new_wrapper_starts_afresh_where_a_record_was_deleted(tmp_path):
    old = wrapped(record=tmp_path / "record")
    train([old], 200)
    shutil.rmtree(tmp_path / "record")
    assert wrapped(record=tmp_path / "record").designer.games == 0


@pytest.mark.parametrize("options", [MONEY, HELD], ids=["money", "held"])
def test_a_pickle_outlives_its_temporary_record(options, temporary):
    env = wrapped(options)
    learners = train([env], options["warm_up"] + WHOLE_TRIALS)
    saved, findings = pickle.dumps(env), env.designer.findings()
    assert len(list(temporary.iterdir())) == 1
    del env
    assert not list(temporary.iterdir())
    copies = [pickle.loads(saved) for _ in range(2)]
    assert (copies[0].designer.games, copies[1].designer.findings()) == (WHOLE_TRIALS, findings)
    train(copies, learners=learners)
    assert answer(copies[1]) == ("done", GROUPS)


def test_the_scores_that_a_pickle_carries_are_all_the_scores(temporary):
    env = wrapped()
    train([env], 2500)
    saved, totals = pickle.dumps(env), env.designer.weights()
    del env
    designer = pickle.loads(saved).designer
    assert designer.weights().equals(totals)
    assert designer.weights(until=10**6).equals(totals)
    assert totals.weight.notna().any()
    with pytest.raises(InputError, match="only the total of the first"):
        designer.weights(since=100)


def test_no_temporary_record_stays_after_an_exit_or_for_long_after_a_kill(temporary):
    make = "import os; from csl_env import *"
    make += "; env = CoalitionWrapper(SealedBid(), 2, designer='ig', hold=9)"
    variables = os.environ | {"TMPDIR": str(temporary)}
    execute([sys.executable, "-c", make], env=variables)
    assert not list(temporary.iterdir())
    execute([sys.executable, "-c", f"{make}; os._exit(0)"], env=variables)
    [left] = temporary.iterdir()
    wrapped()
    assert not left.exists()


def test_a_copys_memory_does_not_grow():
    env = wrapped(hold=4)
    frozen = train([env], 200, Learners(3, 0, rates=0, shared=0))
    size = len(pickle.dumps(env))
    train([env], 3000, frozen)
    assert len(pickle.dumps(env)) < 1.05 * size


def test_a_plan_that_asks_otherwise_when_it_is_restored_is_undetermined(tmp_path):
    class Fickle(Designer):
        def plan(self):
            while True:
                yield self.gift([(0, 1)], cost=random.random(), benefit=1)

    options = {"designer": Fickle, "hold": 8, "warm_up": 16, "record": tmp_path}
    train([wrapped(options)], 60)
    gc.collect()
    with pytest.warns(UserWarning, match="ended"):
        designer = wrapped(options).designer
    assert isinstance(designer.algorithm, Fickle)
    assert "no longer asks the questions" in designer.reason


def test_supersuit_copies_answer_through_the_original():
    supersuit = pytest.importorskip("supersuit")
    import csl_env

    env = CoalitionWrapper(csl_env.SealedBid(3), GROUPS, **MONEY)
    vector = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(env), 4)
    vector.reset(seed=0)
    for step in range(26):
        vector.step([(step + k) % 19 for k in range(12)])
    assert env.designer.games == 40


@pytest.mark.parametrize("name", ["money", "held"])
def test_a_stored_record_opens_goes_on_and_is_reported(name, tmp_path):
    record = shutil.copytree(ROOT / "tests/stored/record-1" / name, tmp_path / name)
    env = wrapped({"money": MONEY, "held": HELD}[name], record=record)
    assert (env.designer.status, env.designer.games) == ("running", 400)
    train([env])
    assert answer(env) == ("done", GROUPS)
    assert "report.html" in csl("report", record).stdout
    assert "Estimate: {p0, p2} {p1}" in (record / "report.html").read_text()
    assert (record / "figures/evidence.png").exists() == (name == "money")


def test_the_callback_logs_a_run_that_has_not_ended_as_neither_exact_nor_done():
    env = csl_env.CoalitionWrapper(csl_env.SealedBid(2), [[0], [1]], designer="follow-the-money")
    runner, logged = SimpleNamespace(env=SimpleNamespace(unwrapped=SimpleNamespace())), {}
    logger = SimpleNamespace(log_value=lambda key, value, **_: logged.update({key[1:]: value}))
    csl_env.log_to_rllib(env_runner=runner, metrics_logger=logger)  # an asynchronous vector
    assert not logged
    runner.env.unwrapped.envs = [env]
    csl_env.log_to_rllib(env_runner=runner, metrics_logger=logger)
    assert env.estimate == env.structure
    assert (logged["exact",], logged["determined",], logged["status", "running"]) == (0, 0, 1)
    assert (logged["estimate", "bidder_0"], logged["estimate", "bidder_1"]) == (0, 1)


def test_a_copy_that_comes_too_late_says_so_when_it_is_reset(recwarn):
    base = wrapped()
    first, early = copy.deepcopy(base), copy.deepcopy(base)
    train([first])
    first.reset()
    assert not recwarn
    for late in (early, copy.deepcopy(base)):
        with pytest.warns(UserWarning, match="has already ended as done.*make a new one"):
            late.reset()


def test_a_greedy_evaluation_before_the_training_leaves_the_warm_up_whole():
    env = CoalitionWrapper(csl_env.SealedBid(2), 1, designer="follow-the-money", warm_up=100)
    play(copy.deepcopy(env), 300, lambda _: {"bidder_0": 3, "bidder_1": 1})
    paid = [step[4]["bidder_0"]["payment"] for step in play(env, 110)]
    assert [*map(bool, paid)] == [False] * 100 + [True] * 10


def test_a_record_is_refused_for_another_utility_of_the_same_name(tmp_path):
    def sharing(weight):
        return lambda agent, payoffs: payoffs[agent] + weight * payoffs["p0"]

    first = wrapped(utility=sharing(1), record=tmp_path)
    assert wrapped(utility=sharing(1), record=tmp_path).designer.status == first.designer.status
    with pytest.raises(InputError, match="other settings: what the utility returns"):
        wrapped(utility=sharing(0), record=tmp_path)


class OtherAuction(csl_env.SealedBid):
    pass


@pytest.mark.parametrize(
    ("other", "named"),
    [(csl_env.SealedBid(n_values=5), "observation_spaces"), (OtherAuction(), "class")],
)
def test_a_record_is_refused_for_another_environment(other, named, tmp_path):
    CoalitionWrapper(csl_env.SealedBid(), 2, record=tmp_path, **MONEY)
    with pytest.raises(InputError, match=f"other settings: {named}"):
        CoalitionWrapper(other, 2, record=tmp_path, **MONEY)


def test_processes_go_on_while_their_record_is_deleted_or_moved(tmp_path):
    record = tmp_path / "record"
    env = wrapped(record=record, designer="follow-the-money:precision=0", hold=4)
    context = multiprocessing.get_context("spawn")
    processes = [context.Process(target=train, args=([env], 2000)) for _ in range(2)]
    for each in processes:
        each.start()
    for number in range(6):
        games = env.designer.games
        while env.designer.games < games + 100 and any(each.is_alive() for each in processes):
            time.sleep(0.01)
        if number % 2:
            record.rename(tmp_path / f"moved-{number}")
        else:
            shutil.rmtree(record, ignore_errors=True)
    for each in processes:
        each.join()
    assert [each.exitcode for each in processes] == [0, 0]
    assert env.designer.games > 0
    assert all(map(json.loads, (record / "ledger.jsonl").open()))


def test_supersuit_keeps_the_payoff_of_an_episodes_last_step():
    supersuit = pytest.importorskip("supersuit")
    env = CoalitionWrapper(csl_env.SealedBid(2, max_cycles=2), 2)
    vector = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(env), 1)
    vector.reset(seed=0)
    assert [vector.step([bid, 0])[4][0]["payoff"] for bid in (4, 9, 14)] == [0.75, 0.5, 0.25]


def test_two_writers_of_one_file_do_not_share_a_partial_one(tmp_path, monkeypatch):
    sync = os.fsync

    def interrupt(descriptor):
        monkeypatch.setattr(os, "fsync", sync)
        write_atomically(tmp_path / "file", b"second")

    monkeypatch.setattr(os, "fsync", interrupt)
    write_atomically(tmp_path / "file", b"first")
    assert [(each.name, each.read_bytes()) for each in tmp_path.iterdir()] == [("file", b"first")]
