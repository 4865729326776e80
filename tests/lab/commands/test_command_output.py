"""The command, as a new user meets it."""

import json
import os
import signal
import subprocess
from importlib.metadata import version
from pathlib import Path

import pytest

from csl_agents.catalogue import POPULATIONS
from csl_env.designers import DESIGNERS
from csl_lab.commands import study
from csl_lab.study import plan
from support import CSL, GAMES, PATIENCE, ROOT, csl

NARROW = {**os.environ, "COLUMNS": "80"}
WIDE_GRID = """runs = 1
[grid]
game = ["normal-form", "designed-auction"]
designer = ["thrifty", "ig-majority:repeats=3"]
population = ["best-response+trembling:rate=0.001", "evasive:rate=0.5"]
agents = [3, 4]
"""


def test_the_version():
    assert csl("--version").stdout == f"csl-env {version('csl-env')}\n"


def test_the_list_names_everything_with_its_options():
    text = csl("list").stdout
    listed = {line.split()[0] for line in text.splitlines() if line[2:3].strip()}
    assert listed >= {*GAMES, *DESIGNERS, *POPULATIONS, *plan.BUILT_IN}
    for option in ("repeats=11", "rationality (required)", "sample=false", "degree"):
        assert option in text
    assert "thrifty" not in csl("list", "populations").stdout


def test_repeated_designers_and_populations_meet_the_same_structures():
    rivals = "--designer ig --designer thrifty --population best-response --population wary:width=9"
    lines = csl("learn", *rivals.split(), "--runs", 2, "--json").stdout.splitlines()
    records = [json.loads(line) for line in lines]
    assert len({(r["designer"], r["population"], r["seed"]) for r in records}) == len(records) == 8
    assert len({(r["seed"], str(r["truth"])) for r in records}) == 2
    table = csl("learn", *rivals.split(), "--coalitions", 2).stdout
    rows = [line.split()[:3] for line in table.splitlines()]
    assert ["ig", "best-response", "100%"] in rows
    assert ["thrifty", "wary:width=9", "0%"] in rows


def test_another_repeated_option_is_not_dropped_in_silence():
    done = csl("learn", "--agents", 3, "--agents", 4)
    assert "--agents is given 2 times" in done.stderr
    assert "against 4 " in done.stdout


def test_a_long_run_shows_progress_and_ctrl_c_prints_the_estimate_so_far():
    process = subprocess.Popen(
        [*CSL, "learn", "--designer", "pairwise", "--agents", "9000", "--coalitions", "50"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        next(
            line
            for line in process.stderr
            if "agents settled" in line and "9,000 groups" not in line
        )
    finally:
        process.send_signal(signal.SIGINT)
    text, error = process.communicate(timeout=PATIENCE)
    assert process.returncode == 130
    assert "Learned:    {" in text
    assert "undetermined: interrupted" in text
    assert "Traceback" not in error


@pytest.mark.parametrize(
    "command",
    [
        "-h",
        "learn -h",
        "train -h",
        "study -h",
        "list",
        "learn --agents 60 --designer robust --fine 1",
        "learn --agents 30 --trace --game auction --max-games 9",
        "learn --designer certified --agents 4 --population best-response+evasive:rate=0.5",
        "learn --runs 2 --game auction",
        "learn --designer robust-simultaneous --designer ig --population trembling:rate=0.01 "
        "--population best-response+evasive:rate=0.25",
        "learn --game auction --values lots.csv",
        "rationality --games 5 --game designed-auction",
        "study wide.toml --out out --workers 1",
    ],
)
def test_output_fits_80_columns(tmp_path, command):
    (tmp_path / "wide.toml").write_text(WIDE_GRID)
    (tmp_path / "lots.csv").write_bytes((ROOT / "tests/inputs/lots.csv").read_bytes())
    done = csl(*command.split(), cwd=tmp_path, env=NARROW)
    assert 0 < max(map(len, (done.stdout + done.stderr).splitlines())) <= 80


def test_the_demo_ends_on_one_screen(tmp_path, monkeypatch, capsys):
    quick = plan.load_study("quick")
    quick.runs = 1
    monkeypatch.setattr(study, "load_study", lambda spec: quick)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.chdir(tmp_path)
    assert study.run("quick", Path("out"), 1, None)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) <= 23
    assert max(map(len, lines)) <= 80
    assert sum(line.count("/") for line in lines[:-2]) == 2 * len(quick.cells)  # none is pooled
    assert lines[-1] == "Report: out/report.html"


def test_a_bare_study_command_says_what_is_missing():
    assert "Missing argument" in csl("study", expect=2).stderr


def test_a_note_on_a_study_files_encoding_names_no_option(tmp_path):
    (tmp_path / "s.toml").write_bytes("# Größe\nruns = 0\n[grid]\n".encode("cp1252"))
    said = " ".join(csl("study", "s.toml", cwd=tmp_path, expect=2).stderr.split())
    assert "save it as UTF-8" in said
    assert "--encoding" not in said
