import contextlib
import itertools
import json
import os
import shutil
import signal
import subprocess
import threading
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import csl_lab
from chat_server import best_letter, completion, rational, serving
from csl_agents.own.llm.log import RequestLog
from csl_agents.own.llm.migration import migrated
from csl_agents.own.llm.questions import MultipleChoice
from csl_agents.own.llm.replies import read_reply
from csl_env import InputError
from support import CSL, PATIENCE, ROOT, csl, stored_results

pytest.importorskip("openai")
KEY = "sk-never-shown-anywhere"


def learn(spec, **options):
    record = csl_lab.learn(population=spec, **{"agents": 4, "coalitions": 2, **options})
    return record | {"seconds": None, "population": None}


@pytest.mark.parametrize(
    ("game", "options"),
    [
        ("normal-form", {}),
        ("normal-form", {"designer": "simultaneous"}),
        ("congestion", {"designer": "simultaneous"}),
        ("graphical", {}),
        ("auction", {}),
        ("auction", {"bids": "continuous"}),
        ("designed-auction", {}),
    ],
)
def test_the_prompt_holds_all_that_a_best_response_needs(game, options):
    with serving() as (spec, prompts):
        records = [learn(spec, game=game, seed=seed, **options) for seed in range(4)]
    assert {record["outcome"] for record in records} == {"right"}
    assert sum(record["usage"]["calls"] for record in records) == len(prompts)
    assert records[0]["usage"]["prompt_tokens"] == 7 * records[0]["usage"]["calls"]
    assert len({best_letter(prompt) for prompt in prompts}) > 1  # the order varies


@pytest.mark.parametrize(
    ("reply", "action"),
    [
        ("Answer: A", 1),
        ("A looks good.\n**Answer:** (b).", 0),
        (" b.", 0),
        ("<think>Answer: A\n</think>Answer: B", 0),
        ("the answer is B\nNo, that is wrong.\nAnswer: A", 1),
        ("[THINK]Answer: B\n[/THINK]A", 1),
        ("<think>Answer: A", None),
        ("Answer: A or B", None),
        ("Answer: C", None),
        ("A good question", None),
        ("The answer is option B", None),
        ("", None),
        ("Answer: A\nOnly a fool would think the answer is B.", None),
        ("Answer: A\nA selfish player would say Answer: B", None),
        ("Answer: B\nOn reflection, the other one.", None),
        ("I doubt it, but if he defects the answer is B", None),
    ],
)
def test_only_a_clear_answer_is_a_move(reply, action):
    assert chosen(reply) == action


def test_an_older_log_is_read_as_it_was_but_for_a_wrong_move():
    assert chosen("The answer is option B", strict=False) == 0
    assert chosen("Answer: A (it pays more)\nThanks!", strict=False) == 1
    assert chosen("Answer: A\nOnly a fool would think the answer is B.", strict=False) is None


def chosen(reply, finish="stop", strict=True):
    entry = {"reply": reply, "finish": finish, "url": "", "strict": strict}
    entry["request"] = {"messages": [{"content": "Option A: go\nOption B: stay"}]}
    read = read_reply(migrated(entry), MultipleChoice("", ("", ""), (1, 0), "AB"))
    return None if isinstance(read, str) else read


DRAFTS = st.sampled_from(["The answer is B\n", "Answer: B\nHmm.\n", "B\n", "Maybe option B. ", ""])
BLOCKS = st.sampled_from(
    ["<think>{}</think>", "[THINK]{}[/THINK]", "<reasoning>{}</reasoning>\n", "{}</think>", "{}"]
)
FINALS = st.sampled_from(["Answer: A", "**Answer: A**", "A", "I choose A.", "I give up.", ""])
REMARKS = st.sampled_from(["", ".", " (it pays more)", "\nThanks!", "\nOption B is worse."])
ENDINGS = st.sampled_from(["stop", "length", "abort", "content_filter", "new", None])


@settings(max_examples=600)
@given(st.lists(st.tuples(BLOCKS, DRAFTS), max_size=3), FINALS, REMARKS, ENDINGS)
def test_the_move_is_the_final_answer_or_none(thoughts, final, remark, ending):
    drafts = "".join(block.format(draft) for block, draft in thoughts)
    move = chosen(f"{drafts}{final or 'Let me think again.'}{remark}", ending)
    assert move in ((1, None) if "A" in final and ending == "stop" else (None,))
    on_its_own_line = not drafts or drafts.endswith(("\n", ">", "]"))
    if "Answer" in final and ending == "stop" and remark in ("", ".") and on_its_own_line:
        assert move == 1


UNREADABLE = {
    "rambling": completion("Both have their merits."),
    "empty": completion(None),
    "cut off": completion("Answer: A", "length"),
    "refused": completion("Answer: A", refusal="No."),
    "aborted": completion("Answer: A", "abort"),
    "only reasoning": completion("", reasoning_content="Answer: A"),
}
FAILURES = {
    "429": (429, {}),
    "500": (500, {}),
    "200": (200, {"error": "busy"}),
    "null": (200, {"choices": None}),
}


@pytest.mark.parametrize("fault", UNREADABLE)
def test_no_move_is_made_up(fault):
    with serving(lambda *_: UNREADABLE[fault]) as (spec, prompts):
        record = learn(spec + ",attempts=2")
    assert (record["outcome"], record["games"]) == ("undetermined", 0)
    assert "no readable answer in 2 attempts" in record["reason"]
    causes = {"cut off": "raise max_tokens", "only reasoning": "only reasoning", "aborted": "abort"}
    assert causes.get(fault, "") in record["reason"]
    assert record["usage"]["unreadable"] == len(prompts) == 12


@pytest.mark.parametrize("fault", [*UNREADABLE, *FAILURES])
def test_a_passing_fault_is_asked_again_and_counts_against_the_cap(fault):
    bad = (UNREADABLE | FAILURES)[fault]
    with serving(lambda prompt, k: bad if k < 3 else rational(prompt, k)) as (spec, prompts):
        record = learn(spec)
    assert (record["outcome"], record["usage"]["calls"]) == ("right", len(prompts))
    with serving(lambda *_: bad) as (spec, prompts):
        record = learn(spec + ",max_calls=13,retries=9,attempts=9")
    assert (record["outcome"], "max_calls" in record["reason"]) == ("undetermined", True)
    assert 12 <= len(prompts) <= 13


def never_answer(*_):
    threading.Event().wait()


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (lambda *_: (401, {"error": f"bad key {KEY}"}), "check OPENAI_API_KEY"),
        (lambda *_: (404, {}), "check url and model"),
        (lambda *_: (500, {}), "answered 500"),
        (lambda *_: (307, {}), "answered 307"),
        (lambda *_: (200, "<html>"), "chat protocol"),
        (never_answer, "few requests at a time, lower parallel"),
        (lambda *_: (200, {"error": {"message": "out of credit"}}), "out of credit"),
    ],
)
def test_a_failing_server_gives_one_error_without_the_key(reply, cause, tmp_path):
    with serving(reply) as (spec, prompts):
        timeout = 1 if reply is never_answer else PATIENCE
        spec += f",timeout={timeout},retries=0,log={tmp_path}/log"
        env = os.environ | {"OPENAI_API_KEY": KEY}
        done = csl("learn", "--agents", 2, "--population", spec, expect=2, env=env)
    assert done.stderr.count("error: ") == 1
    assert cause in done.stderr
    assert KEY not in done.stdout + done.stderr + (tmp_path / "log").read_text()
    assert len(prompts) <= 2


def test_a_dead_server_and_a_missing_url():
    with serving() as (spec, _):
        pass
    with pytest.raises(InputError, match="cannot be reached"):
        learn(spec + ",retries=0")
    with pytest.raises(InputError, match="needs the option url"):
        learn("llm:model=test")


def test_a_killed_run_resumes_and_a_finished_one_replays(tmp_path):
    halfway, killed, log = threading.Event(), threading.Event(), tmp_path / "log.jsonl"

    def stalling(prompt, number):
        if number == 9:
            halfway.set()
            killed.wait()
        return rational(prompt, number)

    with serving(stalling) as (spec, prompts):
        logged = f"{spec},log={log},parallel=1"
        options = ["--agents", "4", "--coalitions", "2", "--population", logged]
        with subprocess.Popen([*CSL, "learn", *options]) as process:
            assert halfway.wait(PATIENCE)
            process.kill()
        killed.set()
        log.write_bytes(log.read_bytes() + b'{"format_version": 1, "ke')
        resumed = learn(logged)
        assert len(prompts) == resumed["usage"]["calls"] + 1  # only the one in flight is repeated
        assert resumed == learn(spec)
    assert learn(logged) == resumed


def test_two_games_with_one_prompt_stay_two_samples(tmp_path):
    with serving() as (spec, prompts):
        record = learn(f"{spec},log={tmp_path}/log", designer="ig-majority:repeats=5")
    assert len(set(prompts)) < len(prompts) == record["usage"]["calls"]


def test_workers_share_a_log(tmp_path):
    with serving() as (spec, prompts):
        grid = f'agents = 4\ndesigner = ["ig", "pairwise"]\npopulation = "{spec},log=log"'
        (tmp_path / "s.toml").write_text(f"runs = 3\n[grid]\n{grid}")
        csl("study", "s.toml", "--out", "live", "--workers", 2, cwd=tmp_path)
    assert len([*map(json.loads, (tmp_path / "log").read_text().splitlines())]) == len(prompts)
    csl("study", "s.toml", "--out", "replay", "--workers", 1, cwd=tmp_path)
    assert stored_results(tmp_path / "live") == stored_results(tmp_path / "replay")


def test_a_stored_log_replays_and_another_file_is_left_alone(tmp_path):
    log = shutil.copy(ROOT / "tests/stored/llm-log-1.jsonl", tmp_path)
    with serving() as (spec, prompts):
        assert learn(f"{spec},log={log}")["exact"]
        (notes := tmp_path / "notes.txt").write_text("mine")
        with pytest.raises(InputError, match="not a log"):
            learn(f"{spec},log={notes}")
    assert (prompts, notes.read_text()) == ([], "mine")


def test_the_calls_of_a_game_are_under_way_together():
    together = threading.Barrier(8, timeout=PATIENCE)
    with serving(lambda prompt, k: (together.wait(), rational(prompt, k))[1]) as (spec, _):
        assert learn(spec, game="auction", agents=8, max_games=2)["games"] == 2


def test_recall_the_warning_and_a_template(tmp_path):
    with serving() as (spec, prompts):
        assert learn(spec + ",recall=2,watched=true")["exact"]
    assert max(prompt.count("The round gave you") for prompt in prompts) == 2
    assert all("may be fined" in prompt for prompt in prompts)
    (template := tmp_path / "t.txt").write_text("$$5 for $name:\n$options")
    assert csl("prompt", "--population", f"llm:template={template}").stdout.startswith("$5 for a")
    template.write_text("$truth $options")
    with pytest.raises(InputError, match="may hold only"):
        learn(f"{spec},template={template}")


@pytest.mark.parametrize(
    ("reply", "failed"),
    [
        (rational, 0),
        (lambda *_: completion("A"), 1),
        (lambda prompt, _: completion(prompt.partition("Option ")[2][0]), 2),
    ],
)
def test_the_controls_catch_a_model_that_ignores_the_payoffs(reply, failed):
    with serving(reply) as (spec, prompts):
        printed = csl("rationality", "--agents", 4, "--population", f"{spec},max_calls=150").stdout
    assert " ".join(printed.split()).count("fails this control") == failed
    assert "Not all games were played" in printed
    assert len(prompts) <= 150


def test_two_servers_with_one_model_name_and_one_log_are_both_asked(tmp_path):
    with serving() as (first, _), serving(lambda *_: completion("A")) as (second, prompts):
        records = [learn(f"{spec},log={tmp_path}/log") for spec in (first, second)]
    assert len(prompts) == records[1]["usage"]["calls"] > 0


@pytest.mark.parametrize("outage", [FAILURES["null"], UNREADABLE["aborted"]])
def test_an_outage_is_never_replayed(outage, tmp_path):
    down = [True]
    with serving(lambda *asked: outage if down else rational(*asked)) as (spec, _):
        with contextlib.suppress(InputError):
            assert learn(logged := f"{spec},log={tmp_path}/log")["outcome"] == "undetermined"
        down.clear()
        assert learn(logged)["outcome"] == "right"
    assert learn(logged)["outcome"] == "right"


@pytest.mark.parametrize("written", [rb"sk-a\/b+c", rb"sk-a\\\/b\u002Bc", b"sk-a%2Fb%2Bc"])
def test_an_escaped_key_is_hidden_too(written, monkeypatch):
    monkeypatch.setenv("OPENAI_API_KEY", "sk-a/b+c")
    with (
        serving(lambda *_: (401, [b"bad ", written])) as (spec, _),
        pytest.raises(InputError, match=r"'bad \[key\]'"),
    ):
        learn(spec)


def test_the_timeout_holds_for_the_whole_request():
    def blank_lines(*_):
        return 200, (time.sleep(0.02) or b"\n" for _ in itertools.count())

    with serving(blank_lines) as (spec, _), pytest.raises(InputError, match="within timeout"):
        learn(f"{spec},timeout=0.3,retries=0")


def test_a_request_that_times_out_is_repeated():
    with serving(lambda prompt, k: rational(prompt, k) if k > 1 else never_answer()) as (spec, _):
        assert learn(f"{spec},timeout=1,retries=99,parallel=1", agents=2, max_games=1)["games"] == 1


def test_a_server_that_needs_the_newer_name_for_the_limit_gets_it():
    def picky(prompt, number):
        if prompt.request.get("max_completion_tokens") != 9 or "max_tokens" in prompt.request:
            return 400, {"error": "Use 'max_completion_tokens' instead."}
        return rational(prompt, number)

    with serving(picky) as (spec, _):
        assert learn(f"{spec},max_tokens=9")["exact"]
        assert learn(f"{spec},max_completion_tokens=9")["exact"]


def test_ctrl_c_sends_no_more_requests():
    arrived = threading.Event()
    with serving(lambda *_: arrived.set() or never_answer()) as (spec, prompts):
        with subprocess.Popen([*CSL, "learn", "--population", f"{spec},parallel=1"]) as process:
            assert arrived.wait(PATIENCE)
            process.send_signal(signal.SIGINT)
            process.wait(PATIENCE)
        assert len(prompts) == 1


def test_a_log_is_read_once_for_many_runs_and_again_if_it_is_replaced(tmp_path, monkeypatch):
    lines, take = [], RequestLog._take
    monkeypatch.setattr(
        RequestLog, "_take", lambda log, line: lines.append(line) or take(log, line)
    )
    with serving() as (spec, prompts):
        for seed in range(3):
            learn(f"{spec},log={tmp_path}/log", seed=seed)
        assert len(lines) == len(prompts)
        (tmp_path / "log").unlink()
        prompts.clear()
        assert learn(f"{spec},log={tmp_path}/log")["usage"]["calls"] == len(prompts)


def test_the_prompt_recalls_the_last_meeting_if_it_is_observed():
    with serving() as (spec, prompts):
        learn(spec, agents=2, coalitions=1, observe="last", designer="ig-majority:repeats=3")
    assert "last game" not in prompts[0]
    assert "Your last game with it counted 2 for you" in prompts[-1]


def test_the_prompt_holds_the_price_and_the_weight_if_it_is_observed():
    options = {
        "designer": "price-search",
        "weights": [[1, 0.5], [0, 1]],
        "agents": 2,
        "coalitions": None,
    }
    with serving() as (spec, prompts):
        learn(spec, observe="allies,weight", **options)
        with pytest.warns(UserWarning, match="size of the weights"):
            learn(spec, **options)
    assert "you get -0.1 and it gets 2" in prompts[0]
    assert ("0.5 times its" in prompts[1], "a part of its" in prompts[-1]) == (True, True)
