"""A study always ends, whatever users' code leaves behind."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from support import CSL, PATIENCE, csl, stored_results

AGENT = """
import asyncio, atexit, csl_agents, multiprocessing, os, subprocess, sys, threading, time
from concurrent.futures import ProcessPoolExecutor

pool, log = ProcessPoolExecutor(1), open("log", "a")
atexit.register(log.write, "left\\n")

def sleeper():
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(9999)"])
    open(f"{child.pid}.pid", "w").close()

class Mine(csl_agents.Agent):
    does, done = "", False

    def __init__(self, does=""):
        self.does = does

    def act(self, observation):
        if self.does == "cancel":
            raise asyncio.CancelledError
        if not Mine.done:
            Mine.done = True
            assert pool.submit(abs, -1).result() == 1
            if self.does:
                sleeper()
            if self.does == "linger":
                threading.Thread(target=time.sleep, args=(9999,)).start()
                multiprocessing.Process(target=time.sleep, args=(9999,)).start()
            if self.does == "hang":
                time.sleep(9999)
        return 0
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "mine.py").write_text(AGENT)
    return tmp_path


def write_study(folder, *does):
    specs = [f"mine:Mine:does={each}" for each in does]
    grid = f"[grid]\ngame = 'graphical'\nagents = 2\npopulation = {specs}"
    (folder / "s.toml").write_text(f"runs = 1\n{grid}")


def require_no_sleepers(folder):
    sleepers = [int(file.stem) for file in folder.glob("*.pid")]
    assert sleepers
    deadline = time.monotonic() + PATIENCE
    while any(map(is_alive, sleepers)):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_alive(process):
    try:
        return psutil.Process(process).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_pools_threads_and_processes_hold_up_no_study_and_a_cancelled_run_fails_alone(folder):
    write_study(folder, "", "linger", "cancel")
    csl("study", "s.toml", "--out", "o", cwd=folder, expect=1)
    assert [run["status"] for run in stored_results(folder / "o")] == ["done", "done", "failed"]
    assert (folder / "log").read_text().count("left") >= 4  # the check, and each run
    require_no_sleepers(folder)


@pytest.mark.parametrize(
    ("command", "sign"),
    [
        ("study s.toml --out o", signal.SIGINT),
        ("study s.toml --out o", signal.SIGTERM),
        ("learn --game graphical --population mine:Mine:does=hang", signal.SIGTERM),
    ],
)
def test_a_signal_ends_the_command_and_users_processes(command, sign, folder):
    write_study(folder, "hang")
    options = {"cwd": folder, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*CSL, *command.split()], **options) as process:
        while not list(folder.glob("*.pid")):
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(sign)
        assert "Traceback" not in process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 128 + sign
    require_no_sleepers(folder)


def test_ctrl_c_while_the_command_loads_prints_no_traceback(tmp_path):
    (tmp_path / "typer.py").write_text("import os, signal\nos.kill(os.getpid(), signal.SIGINT)")
    variables = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, "-m", "csl_lab"], env=variables, capture_output=True)
    assert (done.returncode, done.stderr) == (-signal.SIGINT, b"")
