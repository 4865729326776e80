import csv
import json
import shutil
from collections import defaultdict
from html.parser import HTMLParser

import pytest

import csl_env
import csl_lab
from csl_env import InputError
from csl_lab import run_study, write_report
from csl_lab.folders import exclusive
from csl_lab.study.plan import BUILT_IN, load_study
from support import ROOT, csl, run, stored_results

GRID = """
game = ["normal-form", "congestion"]
designer = ["ig", "thrifty", "daig"]
agents = [5, 8]
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def write(grid=GRID, top="runs = 3"):
        (tmp_path / "study.toml").write_text(f"{top}\n[grid]\n{grid}")
        return "study.toml"

    return write


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_command_runs_what_fits_lists_the_rest_and_reports(study, tmp_path):
    text = csl("study", study(), "--out", "out", "--workers", 1).stdout
    assert "Skipped 2 combinations: the designer 'daig' does not fit the congestion game" in text
    assert "report.html" in text
    records = stored_results("out")
    assert len(records) == 2 * 2 * 2 * 3
    assert all(r["exact"] and r["format_version"] == 1 and r["versions"]["numpy"] for r in records)
    page = Page(tmp_path / "out/report.html")
    assert page.links
    assert all(link.startswith("data:image/png") for link in page.links)
    assert {path.suffix for path in (tmp_path / "out/figures").iterdir()} == {".png", ".pdf"}


def test_designers_face_the_same_structures_and_a_seed_repeats_a_run(study):
    records, truths = run_study(study(), "out", workers=1), defaultdict(set)
    for record in records:
        truths[record["agents"], record["run"]].add(str(record["truth"]))
    assert all(len(faced) == 1 for faced in truths.values())
    assert len({record["seed"] for record in records}) == 2 * 3
    last = records[-1]
    again = run(last["seed"], **{key: last[key] for key in ("game", "designer", "agents")})
    assert (again["games"], again["truth"]) == (last["games"], last["truth"])


def test_a_grown_study_computes_only_what_is_new(study):
    first = run_study(study(), "grown", workers=1)
    larger = study(GRID.replace("[5, 8]", "[3, 8, 5]"), "runs = 4")
    grown = run_study(larger, "grown", workers=1)
    assert all(record in grown for record in first)  # to the microsecond that each took
    run_study(larger, "fresh", workers=1)
    assert stored_results("grown") == stored_results("fresh")


def test_a_run_that_raises_is_recorded_and_the_others_go_on(study, tmp_path):
    (tmp_path / "faulty.py").write_text("def act(observation):\n    raise KeyError('<b>oops')\n")
    records = run_study(study('population = ["faulty:act", "best-response"]'), "out", workers=1)
    assert [record["status"] for record in records] == ["failed"] * 3 + ["done"] * 3
    assert "3 failed and left out: KeyError: '<b>oops'" in Page(write_report("out")).text


def test_other_folders_are_left_alone(study, tmp_path):
    run_study(study(), "out", workers=1)
    before = (tmp_path / "out/results.jsonl").read_bytes()
    for other in [(GRID, "seed = 1"), ("agents = 7",)]:
        with pytest.raises(InputError, match="holds a different study"):
            run_study(study(*other), "out")
    with exclusive(tmp_path / "out"):
        assert "another process" in csl("study", study(), "--out", "out", expect=2).stderr
    with pytest.raises(InputError, match="holds other files"):
        run_study(study(), tmp_path)
    assert (tmp_path / "out/results.jsonl").read_bytes() == before


def test_a_changed_input_file_makes_a_different_study(study, tmp_path):
    (tmp_path / "s.csv").write_text("agent,coalition\nA,1\nB,1\n")
    run_study(study('structure = "s.csv"'), "out", workers=1)
    (tmp_path / "s.csv").write_text("agent,coalition\nA,1\nB,2\n")
    with pytest.raises(InputError, match="files have changed"):
        run_study("study.toml", "out")


@pytest.mark.parametrize(
    ("grid", "top", "cause"),
    [
        ("desginer = ['ig']", "", r"unknown key grid.desginer \(did you mean designer"),
        ("agents = ['ten']", "", "grid.agents: input should be a valid integer"),
        ("agents = []", "", "grid.agents"),
        ("agents = 5", "rnus = 3", "unknown key rnus"),
        ("agents = 5", "runs = 2.5", "runs: input should be a valid integer"),
        ("agents = 5", "format_version = 2", "newer format version"),
        ("agents = 5", "runs = 2000000", "above the limit of 1,000,000"),
        ("flip = 0,1", "", "line 3.*decimals with a point"),
        ("designer = ['ig', 'igg']", "", "unknown designer 'igg'"),
        ("designer = 'daig'", "", "no combination fits"),
        (f"agents = {[*range(200)]}\nmax_games = {[*range(200)]}", "", "limit of 10,000"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_study_is_refused_before_anything_runs(study, tmp_path, grid, top, cause):
    with pytest.raises(InputError, match=cause):
        run_study(study(grid, top), "out")
    assert not (tmp_path / "out").exists()


def test_names_stay_text(study, tmp_path):
    name, title = "=1+1 $x^$ <i>.csv", "<script>alert(1)</script> $\\bad$"
    for file in (name, "plain.csv"):
        (tmp_path / file).write_text("agent,coalition\n=cmd(),1\n<u>,1\n")
    run_study(study(f"title = '{title}'\nstructure = ['{name}', 'plain.csv']"), "out", workers=1)
    page = Page(write_report("out"))
    assert not page.tags & {"script", "i", "u"}
    assert title in page.text
    with (tmp_path / "out/results.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), rows[0]["structure"]) == (6, f"'{name}")
    assert json.loads(rows[0]["truth"]) == [["=cmd()", "<u>"]]


@pytest.mark.parametrize("lines", [0, 1, 5])
def test_an_unfinished_study_can_be_reported(study, tmp_path, lines):
    run_study(study(), "out", workers=1)
    results = tmp_path / "out/results.jsonl"
    results.write_text("".join(results.read_text().splitlines(True)[:lines]) + '{"format_ver')
    assert f"{lines} of 24 runs" in Page(write_report("out")).text


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(
            name, marks=[pytest.mark.rl, pytest.mark.slow] * (name in ("deep", "mistakes"))
        )
        for name in BUILT_IN
    ],
)
def test_every_combination_of_a_built_in_study_fits(name):
    study = load_study(name)
    assert study.cells
    assert not study.skipped


def test_the_paper_study_is_reported_with_its_figure_and_table(study, tmp_path):
    from csl_lab.study import runner

    paper = load_study("paper")
    paper.runs = 2
    paper.cells = {key: cell for key, cell in paper.cells.items() if cell.settings.agents <= 50}
    paper.sections = [{"title": "Small", "cells": list(paper.cells)}]
    runner.run(paper, tmp_path / "out", 1, None)
    assert "16,055" in Page(write_report("out")).text
    assert (tmp_path / "out/figures/paper.pdf").exists()


def test_a_study_stored_in_format_1_opens_and_resumes(tmp_path):
    stored = shutil.copytree(ROOT / "tests/stored/study-1", tmp_path / "stored")
    before = (stored / "out/results.jsonl").read_text().splitlines()
    assert run_study(stored / "study.toml", stored / "out") == list(map(json.loads, before))
    assert "4 of 4 runs" in Page(write_report(stored / "out")).text


def test_a_grid_gives_each_designer_its_own_budget(tmp_path):
    grid = "[grid]\ndesigner = ['ig', 'robust:confidence=0.9', 'thrifty']\n"
    (tmp_path / "s.toml").write_text(grid + "max_games = {robust = 7, others = 9}\nhold = {ig = 3}")
    cells = load_study(str(tmp_path / "s.toml")).cells.values()
    assert [(c.settings.max_games, c.settings.hold) for c in cells] == [
        (9, 3),
        (7, None),
        (9, None),
    ]
    (tmp_path / "s.toml").write_text(grid + "max_games = {robst = 7}")
    with pytest.raises(InputError, match="'robst', which is no designer of its grid"):
        load_study(str(tmp_path / "s.toml"))


def test_a_designer_that_holds_its_questions_has_a_large_budget_and_runs_give_reasons(tmp_path):
    class Patient(csl_env.Designer):
        holds_questions = True

        def plan(self):
            self.give_up(f"it may play {self.max_games} games")
            yield

    assert csl_lab.learn(designer=Patient)["reason"] == "it may play 50000 games"
    printed = csl("learn", "--runs", 2, "--max-games", 1).stdout
    assert "Undetermined in 2 runs: the budget of 1 games is spent" in printed
