"""A run of users' code is an ordinary Python program, whatever its caller has done before."""

import gzip
import json
import os
import signal
import subprocess
import sys
import time

import pytest

from csl_agents.builtin.trained import SHIPPED
from support import CSL, PATIENCE, csl, execute

GRID = "runs = 2\n[grid]\ngame = 'graphical'\ncoalitions = '0,1/2,3'\npopulation = '{}'"
STUDY = """
import csl_lab
print([record["outcome"] for record in csl_lab.run_study("s.toml", "out", workers=2)])
"""
LOGGING = """
import atexit, csv, gzip, os, pathlib
table = csv.writer(open(f"{os.getpid()}.csv", "w"))
packed = gzip.open(f"{os.getpid()}.gz", "wt")
played = []
atexit.register(lambda: pathlib.Path(f"{os.getpid()}.saved").write_text("x" * len(played)))

def act(seen):
    table.writerow(["x"])
    packed.write("x")
    played.append(1)
    return int(seen[2])
"""


@pytest.mark.parametrize(
    "command", ["study s.toml", "learn --game graphical --population mine:act --runs 2"]
)
def test_what_a_module_logs_or_saves_at_exit_is_in_its_files(command, tmp_path):
    (tmp_path / "mine.py").write_text(LOGGING)
    (tmp_path / "s.toml").write_text(GRID.format("mine:act"))
    csl(*command.split(), cwd=tmp_path)
    saved = [path for path in tmp_path.glob("*.saved") if path.read_text()]
    assert len(saved) == 2
    for path in saved:
        assert "".join(path.with_suffix(".csv").read_text().split()) == path.read_text()
        assert gzip.decompress(path.with_suffix(".gz").read_bytes()).decode() == path.read_text()


THREADS = """
import threading
from concurrent.futures import ThreadPoolExecutor
pool, lock, log = ThreadPoolExecutor(2), threading.Lock(), open("log", "a")
pool.submit(int).result()

def act(seen):
    with lock:
        log.write("x")
        return pool.submit(int, seen[2]).result()
"""
PARALLEL = """
import numba, numpy

@numba.njit(parallel=True)
def total(numbers):
    return numbers.sum()

total(numpy.ones(9, numpy.float32))

def act(seen):
    return int(total(seen[2:3]))
"""


@pytest.mark.parametrize(
    ("code", "module"),
    [(THREADS, "__main__"), (THREADS, "mine"), (PARALLEL, "__main__")],
    ids=["threads", "a module's threads", "numba"],
)
def test_a_script_may_have_used_threads_that_its_agent_uses_too(code, module, tmp_path):
    (tmp_path / "mine.py").write_text(code)
    (tmp_path / "main.py").write_text((code if module == "__main__" else "import mine") + STUDY)
    (tmp_path / "s.toml").write_text(GRID.format(f"{module}:act"))
    for _ in ("run", "resumed"):
        assert execute([sys.executable, "main.py"], cwd=tmp_path).stdout == "['right', 'right']\n"
    assert code is PARALLEL or (tmp_path / "log").read_text()


def test_the_caller_is_never_forked(tmp_path):
    hook = "import os\nos.register_at_fork(after_in_child=lambda: open('forked', 'w'))\n"
    (tmp_path / "main.py").write_text(hook + "def act(seen):\n    return int(seen[2])" + STUDY)
    (tmp_path / "s.toml").write_text(GRID.format("__main__:act"))
    execute([sys.executable, "main.py"], cwd=tmp_path)
    assert not (tmp_path / "forked").exists()


def test_what_cannot_be_sent_to_a_new_process_is_named(tmp_path):
    code = "import socket\nline = socket.socket()\ndef act(seen):\n    return line.fileno()"
    (tmp_path / "main.py").write_text(code + STUDY)
    (tmp_path / "s.toml").write_text(GRID.format("__main__:act"))
    said = execute([sys.executable, "main.py"], expect=1, cwd=tmp_path).stderr
    assert "__main__:act cannot be sent to a new process (cannot pickle 'socket'" in said


def test_a_killed_study_leaves_no_temporary_folder_once_it_is_resumed(tmp_path):
    waiting = "import os, time\ndef act(seen):\n    open('begun', 'w')\n"
    waiting += "    while os.path.exists('wait'):\n        time.sleep(0.05)\n    return 0"
    (tmp_path / "mine.py").write_text(waiting)
    (tmp_path / "wait").touch()
    (temporary := tmp_path / "tmp").mkdir()
    policy = tmp_path / "policy"
    policy.symlink_to(SHIPPED / "graphical")
    players = json.dumps({"agent_0": "mine:act", "others": "trained:path=policy"})
    (tmp_path / "s.toml").write_text(GRID.format(players))
    place = {"cwd": tmp_path, "env": os.environ | {"TMPDIR": str(temporary)}}
    with subprocess.Popen([*CSL, "study", "s.toml"], start_new_session=True, **place) as study:
        while study.poll() is None and not (tmp_path / "begun").exists():
            time.sleep(0.05)
        os.killpg(study.pid, signal.SIGKILL)
        study.wait(PATIENCE)
    assert list(tmp_path.rglob("weights.npz"))
    (tmp_path / "wait").unlink()
    csl("study", "s.toml", **place)
    assert not [*temporary.iterdir(), *(tmp_path / "out").rglob("weights.npz")]
