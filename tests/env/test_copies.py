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
from types import SimpleNamespace

import pytest

import csl_env
import csl_lab
from csl_env import CoalitionWrapper, Designer, InputError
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
        ("record.json", '{"format_version": 2}', "newer"),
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
    train([env], 400)
    saved, totals = pickle.dumps(env), env.trials.totals.as_json()
    del env
    assert pickle.loads(saved).trials.totals.as_json() == totals
    assert min(totals["squares"]) > 0


def test_no_temporary_record_stays_after_an_exit_or_for_long_after_a_kill(temporary):
    make = "import os; from csl_env import *"
    make += "; env = CoalitionWrapper(SealedBid(), designer='ig', hold=9)"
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
    assert isinstance(designer, Fickle)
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
