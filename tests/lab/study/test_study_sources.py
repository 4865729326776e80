"""A study runs the code and policies that are there now, and notices when they change."""

import contextlib
import importlib
import json
import os
import shutil
import subprocess
import sys
import time
import types
from importlib.metadata import version

import psutil
import pytest

from csl_agents.builtin.trained import SHIPPED
from csl_env import InputError
from csl_lab import run_study, write_report
from csl_lab.study import runner
from csl_lab.study.plan import load_study
from csl_lab.users_code.modules import collect
from support import CSL, ROOT, csl, execute, stored_results

COLLUDE = "def act(seen):\n    return int(seen[2]) * {}\n"
GRID = "game = 'graphical'\ncoalitions = '0,1/2,3'\npopulation = {}\n"


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Writes files into a new working directory, and forgets its modules afterwards."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", False)

    def write(name, text):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        os.utime(tmp_path / name, (10**9, 10**9))  # so that a bytecode cache cannot tell an edit
        importlib.invalidate_caches()

    yield write
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


def study(project, population, runs=2):
    project("s.toml", f"runs = {runs}\n[grid]\n" + GRID.format(json.dumps(population)))
    return "s.toml"


def exact(records):
    return [record["exact"] for record in records]


@pytest.mark.parametrize("workers", [1, 2])
def test_an_edited_plugin_runs_as_edited(project, workers):
    project("mine.py", COLLUDE.format(1))
    assert exact(run_study(study(project, "mine:act"), "a", workers=workers)) == [True, True]
    project("mine.py", COLLUDE.format(0))
    assert "mine" not in sys.modules
    assert exact(run_study("s.toml", "b", workers=workers)) == [False, False]


def test_resuming_refuses_a_change_in_whatever_a_plugin_imports(project):
    project("pack/__init__.py", "")
    project("pack/front.py", "from .inner import act\n")
    project("pack/inner.py", "def act(seen):\n    import helper\n    return helper.act(seen)\n")
    project("pack/unused.py", "")
    project("helper.py", "import json, numpy, csl_env\n" + COLLUDE.format(1))
    assert list(collect("pack.front", "pack")) == ["helper", "pack", "pack.front", "pack.inner"]
    first = run_study(study(project, "pack.front:act"), "out", workers=1)
    project("pack/unused.py", "x = 1")
    assert run_study(study(project, "pack.front:act", 3), "out", workers=1)[:2] == first
    project("helper.py", COLLUDE.format(0))
    with pytest.raises(InputError, match="the module helper changed"):
        run_study("s.toml", "out")
    assert len(stored_results("out")) == 3


def test_a_plugin_that_always_failed_may_be_mended(project):
    project("mine.py", COLLUDE.format("oops"))
    done = csl("study", study(project, ["mine:act", "best-response"]), "--out", "out", expect=1)
    assert "2 of 4 runs failed, the first with: NameError" in done.stderr
    project("mine.py", COLLUDE.format(1))
    assert exact(run_study("s.toml", "out", workers=1)) == [True] * 4


def test_resuming_refuses_a_changed_policy(project, tmp_path):
    shutil.copytree(SHIPPED / "graphical", "policy")
    spec = "best-response+trained:path=policy,stage=middle"
    assert run_study(study(project, spec), "out", workers=1)[0]["population"] == spec
    shutil.copy("policy/weights.npz", "policy/middle")
    with pytest.raises(InputError, match=r"the policy policy.middle changed"):
        run_study("s.toml", "out")


def test_what_was_there_at_the_start_is_what_runs(project, tmp_path):
    project("mine.py", COLLUDE.format(1))
    shutil.copytree(SHIPPED / "graphical", "policy")
    loaded = load_study(study(project, ["mine:act", "trained:path=policy"]))
    os.remove("mine.py")
    shutil.rmtree("policy")
    assert exact(runner.run(loaded, tmp_path / "out", 1, None)) == [True] * 4


def test_a_plugin_in_the_main_script_runs_and_its_changes_are_noticed(project):
    study(project, "__main__:act")
    main = "import csl_lab\nprint(csl_lab.run_study('s.toml', 'out')[0]['exact'])\n"
    project("main.py", COLLUDE.format(1) + main)
    assert execute([sys.executable, "main.py"]).stdout == "True\n"
    project("main.py", COLLUDE.format(1) + "# a remark\n" + main)
    assert execute([sys.executable, "main.py"]).stdout == "True\n"
    project("main.py", COLLUDE.format(0) + main)
    assert "__main__:act changed" in execute([sys.executable, "main.py"], expect=1).stderr


@pytest.mark.parametrize("death", ["os._exit(3)", "os.kill(os.getpid(), 9)"])
def test_a_run_that_kills_its_process_fails_alone(project, death):
    project("mine.py", f"import os\ndef act(seen):\n    {death}\n")
    spec = study(project, ["mine:act", "best-response"], runs=1 + (death == "os._exit(3)"))
    done = csl("study", spec, "--out", "out", "--workers", 2, expect=1)
    for record in stored_results("out"):
        assert record["status"] == ("failed" if record["population"] == "mine:act" else "done")
    assert "its process died" in done.stderr
    assert ("memory" in done.stderr) == ("kill" in death)


def test_a_study_resumed_after_an_upgrade_says_that_versions_are_mixed(tmp_path):
    stored = shutil.copytree(ROOT / "tests/stored/study-1", tmp_path / "stored")
    assert "mixed" not in write_report(stored / "out").read_text("utf-8")
    results = stored / "out/results.jsonl"
    results.write_text("".join(results.read_text().splitlines(True)[:3]))
    said = csl("study", stored / "study.toml", "--out", stored / "out").stderr
    for text in (" ".join(said.split()), (stored / "out/report.html").read_text("utf-8")):
        assert f"mixed versions: csl-env 0.1.0 (3 runs), csl-env {version('csl-env')}" in text


def test_a_stored_study_with_a_plugin_resumes_until_the_plugin_changes(tmp_path):
    stored = shutil.copytree(ROOT / "tests/stored/study-1-plugins", tmp_path / "stored")
    before, command = stored_results(stored / "out"), ("study", "study.toml", "--out", "out")
    csl(*command, cwd=stored)
    assert stored_results(stored / "out") == before
    (stored / "stored_plugin.py").write_text(COLLUDE.format(0))
    assert "stored_plugin changed" in " ".join(csl(*command, cwd=stored, expect=2).stderr.split())


HOARDER = """
import csl_agents

class Hoarder(csl_agents.Agent):
    table = []

    def act(self, seen):
        self.table.append(1)
        return int(seen[2]) * (len(self.table) < 40)
"""


def test_state_in_a_class_does_not_outlive_its_run(project):
    project("mine.py", HOARDER)
    study(project, "mine:Hoarder", 2)
    run_study("s.toml", "resumed", workers=1)
    study(project, "mine:Hoarder", 4)
    for out, workers in {"one": 1, "two": 2, "resumed": 1}.items():
        records = run_study("s.toml", out, workers=workers)
    assert stored_results("one") == stored_results("two") == stored_results("resumed")
    line = [
        "learn",
        "--json",
        "--game",
        "graphical",
        "--coalitions",
        "0,1/2,3",
        "--population",
        "mine:Hoarder",
    ]
    alone = json.loads(csl(*line, "--seed", records[-1]["seed"]).stdout)
    assert alone["gain"] == records[-1]["gain"] > 0
    assert (
        exact(map(json.loads, csl(*line, "--runs", 3).stdout.splitlines()))
        == exact(records[:3])
        == [True] * 3
    )


NOTEBOOK = """
import csl_agents, helper
LIMIT = 40
def above(floor):
    return lambda number: number > floor
positive = above(0)
def allied(seen, scale=1):
    return int(positive(seen[2])) * scale * helper.FACTOR
class Base(csl_agents.Agent):
    table, spare = [], 0
class Mine(Base):
    def act(self, seen):
        self.table.append(1)
        return allied(seen) * (len(self.table) < LIMIT)
"""


@pytest.mark.parametrize(
    "edit",
    [
        ("40", "41"),
        ("above(0)", "above(-1)"),
        ("scale=1", "scale=0"),
        ("[2]", "[1]"),
        ("[], 0", "[], 1"),
        ("= 1", "= 0"),
    ],
    ids=str,
)
def test_code_without_a_file_is_fresh_and_all_that_it_uses_counts(project, monkeypatch, edit):
    def define(text):
        monkeypatch.setitem(sys.modules, "notebook", module := types.ModuleType("notebook"))
        exec(text, vars(module))
        return module

    project("helper.py", "FACTOR = 1")
    define(NOTEBOOK)
    assert exact(run_study(study(project, "notebook:Mine", 4), "out")) == [True] * 4
    assert sys.modules["notebook"].Mine.table == []
    define(f"# a remark\n{NOTEBOOK}")
    run_study("s.toml", "out")
    project("helper.py", "FACTOR = 1".replace(*edit))
    define(NOTEBOOK.replace(*edit))
    with pytest.raises(InputError, match="changed since"):
        run_study("s.toml", "out")


def test_a_module_that_is_imported_by_its_name_is_recorded(project):
    project(
        "mine.py",
        "import importlib\ndef act(seen):\n    return importlib.import_module('late').act(seen)",
    )
    project("late.py", COLLUDE.format(1))
    assert exact(run_study(study(project, "mine:act"), "out", workers=1)) == [True] * 2
    run_study("s.toml", "out")
    project("late.py", COLLUDE.format(0))
    with pytest.raises(InputError, match="the module late changed"):
        run_study("s.toml", "out")


def test_what_python_prints_as_it_starts_does_not_stop_a_worker(project, tmp_path, monkeypatch):
    project("site/sitecustomize.py", "print('hello', end='', flush=True)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    assert exact(run_study(study(project, "best-response"), "out", workers=1)) == [True] * 2


def test_an_agents_output_stays_out_of_the_json_and_its_exit_is_an_error(project):
    project(
        "mine.py",
        "import os, sys\nprint(0)\ndef act(seen):\n    return os.write(1, b'x') - 1\n"
        "def leave(seen):\n    sys.exit(0)",
    )
    line = ["learn", "--json", "--game", "graphical", "--population"]
    assert json.loads(csl(*line, "mine:act").stdout)["games"]
    assert "called sys.exit(0)" in csl(*line, "mine:leave", expect=2).stderr


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells a child of its parent's end")
def test_a_worker_that_is_stuck_in_compiled_code_ends_with_the_study(project, tmp_path):
    stuck = (
        "open('pid', 'w').write(str(os.getpid())); os.rename('pid', 'stuck'); sum(range(10**13))"
    )
    project("mine.py", f"import os\ndef act(seen):\n    {stuck}")
    with subprocess.Popen([*CSL, "study", study(project, "mine:act"), "--workers", "1"]) as parent:
        while parent.poll() is None and not (tmp_path / "stuck").exists():
            time.sleep(0.05)
        worker = psutil.Process(int((tmp_path / "stuck").read_text()))
        parent.terminate()
    with contextlib.suppress(psutil.NoSuchProcess):
        for _ in range(200):
            time.sleep(0.05 * (worker.status() != "zombie"))
        alive = worker.status() != "zombie"
        worker.kill()
        assert not alive
