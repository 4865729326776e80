import hashlib
import json
import shutil
import subprocess
import time

import pytest

from csl_lab import load_results, write_report
from csl_lab.report import sections
from csl_lab.report.scorecard_figure import scorecard_figure, scorecard_table
from csl_lab.runs import run_once
from csl_lab.study import runner
from csl_lab.study.scorecard import load_scorecard
from support import CSL, ROOT, csl, stored_results

PLUGINS = """
import csl_agents, csl_env

class Hasty(csl_env.Designer):
    def plan(self):
        if (yield self.probe(0, [1])):
            self.merge(0, 1)

class Truthful(csl_agents.Agent):
    def act(self, observation):
        if len(observation) != 11:
            raise ValueError("I only bid")
        return 0
"""


def test_the_scenarios_of_version_1_never_change():
    study = load_scorecard()
    scenarios = [
        [section["title"], cell.settings.game, cell.settings.population, cell.settings.flip]
        + [cell.settings.warm_up, cell.settings.max_games]
        + [cell.seed(study.seed, run) for run in range(study.runs)]
        for section in study.sections[:12]
        for cell in [study.cells[section["cells"][0]]]
    ]
    assert hashlib.sha256(json.dumps(scenarios).encode()).hexdigest()[:12] == "f9cf60f1f8af"


def test_the_scenarios_of_version_2_never_change():
    study = load_scorecard()
    keys = [section["cells"][0] for section in study.sections[:19]]  # digests of settings
    assert hashlib.sha256(json.dumps(keys).encode()).hexdigest()[:12] == "432ba6410671"


def test_the_scenarios_of_version_3_never_change(tmp_path):
    shutil.unpack_archive(ROOT / "tests/stored/scorecard-3.zip", tmp_path)
    ours = {row["cell"] for row in load_results(tmp_path / "out") if ":" not in row["designer"]}
    assert ours < load_scorecard().cells.keys()


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_an_earlier_folder_opens_and_then_grows_into_this_version(tmp_path, version):
    shutil.unpack_archive(ROOT / f"tests/stored/scorecard-{version}.zip", tmp_path)
    before, played = load_results(tmp_path / "out"), stored_results(tmp_path / "out")
    assert f"Scorecard, version {version}" in write_report(tmp_path / "out").read_text("utf-8")
    csl("study", "scorecard", "--designer", "stored_designer:Hasty", "--out", "out", cwd=tmp_path)
    assert stored_results(tmp_path / "out") == played

    def is_kept(row):
        """A seed's run may change with a release. These have not."""
        changed = "robust", "robust-simultaneous", "certified", "follow-the-money"
        return row["designer"] not in changed and not row["warm_up"]

    old, new = (
        {
            (row["cell"], row["seed"]) + (row["games"], row["estimate"]) * is_kept(row)
            for row in rows
            if row["designer"] not in ("net-influence", "payoff-correlation")
        }
        for rows in (before, load_results(tmp_path / "out"))
    )
    assert len(old) == len(before) - 80 * (version == 4) > 2000
    assert old <= new


@pytest.mark.parametrize(
    "part", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 7))]
)
def test_the_shipped_results_are_not_stale(part):
    """The shortest run of each cell. `make scorecard` remakes them."""
    study = load_scorecard()
    assert len(study.shipped) == study.runs * len(study.cells)
    for key, cell in list(study.cells.items())[part::7]:
        shipped = min((r for r in study.shipped if r["cell"] == key), key=lambda r: r["games"])
        again = run_once(cell.settings, cell.seed(study.seed, shipped["run"]))
        assert {
            name: again[name] for name in again.keys() & shipped.keys()
        }.items() <= shipped.items()


def test_with_no_option_it_plays_nothing(tmp_path):
    printed = csl("study", "scorecard", cwd=tmp_path).stdout
    assert all(word in printed for word in ("Tacit collusion", "one bit", "each agent", "accused"))
    assert stored_results(tmp_path / "out/scorecard") == []
    assert len(load_results(tmp_path / "out/scorecard")) == len(load_scorecard().shipped)


def test_a_users_designer_is_shown_beside_ours_and_resumes_after_a_kill(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGINS + "Hasty.fits = ('graphical',)")
    command, results = (
        ["study", "scorecard", "--designer", "mine:Hasty", "--out", "o"],
        "o/results.jsonl",
    )
    with subprocess.Popen([*CSL, *command], cwd=tmp_path) as process:
        while not (
            (tmp_path / results).exists() and (tmp_path / results).read_text().count("\n") > 1
        ):
            assert process.poll() is None
            time.sleep(0.05)
        process.kill()
    first = (tmp_path / results).read_text().partition("\n")[0]
    printed = " ".join(csl(*command, cwd=tmp_path).stdout.split())
    assert first in (tmp_path / results).read_text()
    assert [r["designer"] for r in stored_results(tmp_path / "o")] == ["mine:Hasty"] * 20
    assert "Does not fit: the designer 'mine:Hasty' does not fit the auction game" in printed
    assert "inspector" in printed


def test_a_users_agent_plays_the_scenarios_that_it_fits(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGINS)
    options = ["--population", "mine:Truthful", "--designer", "thrifty", "--out", "o"]
    printed = " ".join(csl("study", "scorecard", *options, cwd=tmp_path).stdout.split())
    assert "cannot play the normal-form game: ValueError: I only bid" in printed
    played = stored_results(tmp_path / "o")
    assert {(r["game"], r["chances_taken"] or 0) for r in played} == {("auction", 0)}


def test_like_names_failures_and_runs_played_again_are_all_shown_rightly(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "good.py").write_text(PLUGINS)
    (tmp_path / "bad.py").write_text(PLUGINS.replace("self.merge(0, 1)", "raise OSError"))
    study = load_scorecard(["bad:Hasty", "good:Hasty"])
    study.cells = {key: study.cells[key] for key in study.sections[0]["cells"]}
    study.sections, study.shipped = (
        study.sections[:1],
        [r for r in study.shipped if r["cell"] in study.cells],
    )
    runner.run(study, tmp_path / "o", 1, None)
    with (tmp_path / "o/results.jsonl").open("a") as results:  # as an interrupted --remake does
        print(json.dumps(study.shipped[0]), file=results)
    results = sections.load(tmp_path / "o")
    header, [row] = scorecard_table(results)
    assert [name.split()[0] for name in header[-2:]] == ["bad:Hasty", "good:Hasty"]
    failed = results.cells[-2].summary.failed
    assert row[-2].endswith(f"{failed} failed")
    assert row[1].startswith("20/0/0")
    bars = scorecard_figure(results).figure.axes[0].patches
    assert [bar.get_width() for bar in bars if bar.get_facecolor()[:3] == (0, 0, 0)][
        -2
    ] == pytest.approx(0.9 * failed / 20)


def test_a_users_designer_that_holds_its_questions_gets_the_budget_of_ours():
    def budgets(designer):
        cells = load_scorecard([designer]).cells.values()
        return {cell.settings.max_games for cell in cells if cell.settings.designer == designer}

    assert budgets("follow-the-money:confidence=0.9") == {50_000}
