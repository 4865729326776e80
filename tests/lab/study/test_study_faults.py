"""However a study is run or disturbed, it ends with the same results."""

import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time

import psutil
import pytest

from csl_agents.plumbing import extras, ray_address, ray_session
from csl_env import InputError
from csl_lab import run_study
from support import CSL, PATIENCE, ROOT, csl, execute, stored_results

STUDY = """
runs = 60
[grid]
game = ["normal-form", "auction"]
designer = "thrifty"
population = ["best-response", "trembling:rate=0.001"]
agents = 30
"""


@pytest.fixture(scope="module")
def spec(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "study.toml"
    path.write_text(STUDY)
    return path


@pytest.fixture(scope="module")
def undisturbed(spec):
    run_study(spec, spec.parent / "out", workers=1)
    return stored_results(spec.parent / "out")


def saved_lines(out):
    path = out / "results.jsonl"
    return path.read_bytes().count(b"\n") if path.exists() else -1


def start(spec, out, until_lines):
    process = subprocess.Popen(
        [*CSL, "study", spec, "--out", out, "--workers", "2"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while saved_lines(out) < until_lines:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)
    return process


def test_kill_9_at_any_moment(spec, undisturbed, tmp_path):
    for lines, kill in [(0, os.killpg), (17, os.kill), (90, os.killpg)]:
        process = start(spec, tmp_path, lines)
        kill(process.pid, signal.SIGKILL)
        process.communicate(timeout=PATIENCE)  # returns once the workers have gone too
        assert lines <= saved_lines(tmp_path) < len(undisturbed)
    csl("study", spec, "--out", tmp_path, "--workers", 2)
    assert stored_results(tmp_path) == undisturbed


def test_ctrl_c(spec, undisturbed, tmp_path):
    process = start(spec, tmp_path, 30)
    os.killpg(process.pid, signal.SIGINT)
    error = process.communicate(timeout=PATIENCE)[1]
    assert "resumes" in error
    assert "Traceback" not in error, error
    assert process.returncode == 130
    run_study(spec, tmp_path, workers=1)
    assert stored_results(tmp_path) == undisturbed


def test_a_killed_worker(spec, undisturbed, tmp_path):
    process = start(spec, tmp_path, 30)
    children = psutil.Process(process.pid).children()
    next(each for each in children if "--process-name" in each.cmdline()).kill()
    error = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 0, error
    assert stored_results(tmp_path) == undisturbed


@pytest.mark.parametrize("cut", [1, 40])
def test_a_half_written_last_line(spec, undisturbed, tmp_path, cut):
    (tmp_path / "study.json").write_bytes((spec.parent / "out/study.json").read_bytes())
    whole = (spec.parent / "out/results.jsonl").read_bytes().splitlines(True)
    (tmp_path / "results.jsonl").write_bytes(b"".join(whole[:-3])[:-cut])
    run_study(spec, tmp_path, workers=1)
    assert stored_results(tmp_path) == undisturbed

    (tmp_path / "results.jsonl").write_bytes(b"".join([whole[0], b"{oops\n", whole[1]]))
    with pytest.raises(InputError, match="line 2 is damaged"):
        run_study(spec, tmp_path)


@pytest.mark.rl
def test_a_ray_cluster_gives_the_same_results(spec, undisturbed, tmp_path):
    execute([sys.executable, ROOT / "tests/two_node_cluster.py", spec], cwd=tmp_path)
    assert stored_results(tmp_path / "direct") == stored_results(tmp_path / "client") == undisturbed


@pytest.mark.rl
@pytest.mark.parametrize("scheme", ["", "ray://"])
def test_a_head_that_is_gone_or_frozen_fails_soon(spec, tmp_path, monkeypatch, scheme):
    monkeypatch.setattr(ray_address, "PATIENCE", 0.2)
    with socket.socket() as head:
        head.bind(("127.0.0.1", 0))
        address = f"{scheme}127.0.0.1:{head.getsockname()[1]}"
        with pytest.raises(InputError, match=r"cannot connect to Ray at 127.*Is the head running"):
            run_study(spec, tmp_path, ray=address)
        head.listen()
        with pytest.raises(InputError, match="no answer in"):
            run_study(spec, tmp_path, ray=address)


def test_a_head_that_goes_in_the_middle_of_a_call_ends_the_wait(monkeypatch):
    called, released = threading.Event(), threading.Event()

    def answer_until_called(head):
        if called.is_set():
            raise InputError("the head has gone")

    monkeypatch.setattr(ray_session, "require_answer", answer_until_called)
    cluster = ray_session.Cluster(("127.0.0.1", 1))
    assert cluster.ask(lambda: 7) == 7
    with pytest.raises(ZeroDivisionError):
        cluster.ask(lambda: 1 / 0)
    with pytest.raises(InputError, match="the head has gone"):
        cluster.ask(lambda: (called.set(), released.wait(30)))
    released.set()


@pytest.mark.parametrize("address", ["nowhere", "127.0.0.1:port", ""])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="a Ray address is HOST:PORT"):
        ray_address.head_of(address)


def test_a_worker_may_grow_and_needs_no_other_program(tmp_path):
    (tmp_path / "heavy.py").write_text(
        "import os, time\nweights = []\n\n"
        "def act(observation):\n"
        "    if not weights:\n"
        "        weights.append(b'x' * 350 * 2**20)\n"
        "        print('loaded', os.getpid())\n"
        "        time.sleep(1.1)\n"
        "    return observation[2::4].astype(int)\n"
    )
    (tmp_path / "s.toml").write_text("runs = 3\n[grid]\npopulation = 'heavy:act'")
    env = os.environ | {"PATH": "", "PYTHONPATH": str(tmp_path)}
    done = csl("study", "s.toml", "--workers", 1, cwd=tmp_path, env=env)
    assert [record["outcome"] for record in stored_results(tmp_path / "out/s")] == ["right"] * 3
    assert len(set(re.findall(r"loaded \d+", done.stderr))) == 3  # a process each


def test_an_untested_ray_is_named(monkeypatch):
    monkeypatch.setattr(extras, "version", lambda _: "3.0.0")
    with pytest.raises(InputError, match=r"works with Ray 2\.\d+ to 2\.\d+, not 3\.0\.0"):
        extras.require_tested_ray("csl train")
    (_, oldest), (_, newest) = extras.OLDEST_RAY, extras.NEWEST_RAY
    assert f"rllib]>=2.{oldest},<2.{newest + 1}" in (ROOT / "pyproject.toml").read_text()


@pytest.mark.parametrize(("platform", "found"), [("linux", "own"), ("darwin", "/tmp")])
def test_tmpdir_counts_only_where_ray_reads_it(monkeypatch, platform, found):
    monkeypatch.delenv("RAY_TMPDIR", raising=False)
    monkeypatch.setenv("TMPDIR", "own")
    monkeypatch.setattr("sys.platform", platform)
    assert ray_address._scratch_folder() == found
