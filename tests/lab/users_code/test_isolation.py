"""Each run of users' code has its own process, and its seed decides it."""

import json
import random
import sys

import numpy as np
import pytest

import csl_lab
from csl_lab.users_code.fileless import Description
from support import csl, execute, stored_results

AGENTS = """
import dataclasses, enum, functools, multiprocessing, pickle
from random import random
import numpy as np
import csl_agents

np.random.seed(0)
OWN = np.random.default_rng(0)

class Mood(enum.Enum):
    LOYAL = 1

@dataclasses.dataclass
class Note:
    ally: int

@functools.cache
def mood():
    return Mood.LOYAL

class Slips(csl_agents.Agent):
    calls = []

    def act(self, seen):
        self.calls.append(1)
        slips = random() < 0.1 or np.random.random() < 0.1 or len(self.calls) > 200
        note = pickle.loads(pickle.dumps(Note(int(seen[2]))))
        return (note.ally ^ slips) * (mood() == Mood.LOYAL)

class Stubborn(csl_agents.Agent):
    def act(self, seen):
        return int(OWN.random() < 0.5)
"""
DRIVER = """
import json, os, pathlib, sys, csl_lab
spec = sys.argv[1]

def study(runs, out, workers):
    grid = f"game = 'graphical'\\ncoalitions = '0,1/2,3'\\npopulation = '{spec}'"
    pathlib.Path("s.toml").write_text(f"runs = {runs}\\n[grid]\\n{grid}")
    records = csl_lab.run_study("s.toml", out, workers=workers)
    return [(r["seed"], r["gain"], r["games"]) for r in records]

study(2, "resumed", 1)
studies = [study(4, "resumed", 2), study(4, "one", 1)]
alone = []
for seed, *_ in studies[0]:
    r = csl_lab.learn(game="graphical", coalitions="0,1/2,3", population=spec, seed=seed)
    alone.append((seed, r["gain"], r["games"]))
print(json.dumps([alone, *studies]))
"""


@pytest.mark.parametrize("module", ["pack.mine", "__main__"])
def test_studies_and_single_runs_agree_and_each_run_has_its_own_noise(tmp_path, module):
    (tmp_path / "pack").mkdir()
    (tmp_path / "pack/__init__.py").touch()
    (tmp_path / "pack/mine.py").write_text(AGENTS)
    (tmp_path / "main.py").write_text(AGENTS + DRIVER)
    command = [sys.executable, "main.py", f"{module}:Slips"]
    alone, *studies = json.loads(execute(command, cwd=tmp_path).stdout)
    assert all(each == alone for each in studies)
    assert len({gain for _, gain, _ in alone}) > 1


def test_what_a_module_may_do_only_once_works_in_every_run_and_own_noise_is_a_doubt(tmp_path):
    (tmp_path / "mine.py").write_text(AGENTS + "multiprocessing.set_start_method('spawn')")
    line = ["--game", "graphical", "--population", "mine:Stubborn", "--runs", 3]
    done = csl("learn", *line, cwd=tmp_path)
    assert "Use self.rng" in done.stderr
    assert "runs with a doubt 3 of 3" in " ".join(done.stdout.split())


def test_doubts_reach_a_studys_records_table_and_report(tmp_path):
    (tmp_path / "s.toml").write_text(
        "runs = 2\n[grid]\nwarm_up = 5\nobserve = ['allies', 'partner']"
    )
    printed = csl("study", "s.toml", "--out", "o", "--workers", 1, cwd=tmp_path).stdout
    assert [len(record["doubts"]) for record in stored_results(tmp_path / "o")] == [0, 0, 1, 1]
    assert "doubted" in printed
    page = (tmp_path / "o/report.html").read_text()
    assert "In 2 runs: the population best-response reads who its allies are" in page
    assert page.count("warm_up cannot act") == 1  # a note, and no doubt


def test_learn_seeds_the_global_generators_and_restores_the_callers():
    def noisy(seen):
        return int(random.random() < 0.5) ^ int(np.random.random() < 0.5)  # noqa: NPY002

    def states():
        return random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002

    before = states()
    gains = [csl_lab.learn(game="graphical", population=noisy, seed=s)["gain"] for s in (0, 0, 1)]
    assert gains[0] == gains[1] != gains[2]
    assert states() == before


@pytest.mark.rl
def test_torch_is_seeded_and_may_be_set_up_at_import(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import torch\ntorch.set_num_interop_threads(1)\n"
        "def act(seen):\n    return int(torch.rand(1) < 0.5)"
    )
    line = ["learn", "--json", "--game", "graphical", "--population", "mine:act"]
    many = csl(*line, "--runs", 3, cwd=tmp_path).stdout.splitlines()
    alone = json.loads(csl(*line, "--seed", 2, cwd=tmp_path).stdout)
    assert json.loads(many[2]) | {"seconds": 0} == alone | {"seconds": 0}


def test_a_wrapper_from_a_library_serves_many_runs(tmp_path):
    wrapper = "pettingzoo.utils.wrappers:BaseParallelWrapper"
    line = ["--population", "csl_agents.examples:Fond", "--wrapper", wrapper, "--runs", 2]
    assert len(csl("learn", "--json", *line).stdout.splitlines()) == 2


def test_a_modules_data_is_loaded_in_the_runs_own_process_and_never_piles_up(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import builtins\n"
        "builtins.copies = getattr(builtins, 'copies', 0) + 1\n"
        "def act(seen):\n    return int(builtins.copies > 1)"
    )
    line = ["learn", "--json", "--game", "graphical", "--population", "mine:act", "--runs", 4]
    records = map(json.loads, csl(*line, cwd=tmp_path).stdout.splitlines())
    assert [record["gain"] for record in records] == [0] * 4


def test_the_digest_of_code_without_a_file_holds_its_closures_and_hashes_large_arrays():
    def described(value):
        notebook = {"__name__": "notebook"}
        exec("def make(value):\n    return lambda seen: value", notebook)
        return Description(notebook["make"](value)).text

    large = np.zeros(10**6)
    assert described(1) == described(1) != described(0)
    assert described(large) != described(np.append(large[1:], 1))
    assert len(described(large)) < 2000


def test_a_doubt_about_a_table_reaches_every_run_of_a_study(tmp_path):
    (tmp_path / "w.csv").write_text("agent,other,weight\n0,3,1\n3,0,1\n")
    (tmp_path / "s.toml").write_text("runs = 2\n[grid]\nweights = 'w.csv'")
    with pytest.warns(csl_lab.TableWarning):
        records = csl_lab.run_study(tmp_path / "s.toml", tmp_path / "o", workers=1)
    assert ["leave gaps" in " ".join(record["doubts"]) for record in records] == [True, True]
