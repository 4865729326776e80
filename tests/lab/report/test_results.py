"""What a study shows is what its rows say, and can go into a paper as it is."""

import csv
import shutil
from collections import defaultdict
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from csl_env.designers import DESIGNERS
from csl_lab import load_results, run_study, write_report
from csl_lab.report import sections
from csl_lab.report.curve_figures import curve_figures
from csl_lab.report.export import write_table
from csl_lab.report.grid_figures import section_figures
from csl_lab.report.style import colour_of
from csl_lab.summary import OUTCOMES, mean, percentages, share
from support import ROOT, csl, execute, stored_results

AXES = {
    "designer": ["ig", "thrifty", "simultaneous"],
    "population": ["best-response", "logit:rationality=2", "evasive:rate=0.5+wary:width=2"],
    "agents": [3, 5],
    "flip": [0.0, 0.2],
    "max_games": [4, 50],
}


def study(folder, grid, runs=3):
    lines = [f"{key} = {values}" for key, values in grid.items()]
    (folder / "s.toml").write_text("\n".join([f"runs = {runs}", "[grid]", *lines]))
    return run_study(folder / "s.toml", folder / "out", workers=1)


@settings(max_examples=8)
@given(
    st.fixed_dictionaries(
        {
            key: st.lists(st.sampled_from(v), min_size=1, max_size=2, unique=True)
            for key, v in AXES.items()
        }
    ),
    st.integers(1, 7),
)
def test_each_shown_figure_comes_from_the_rows_of_one_combination(tmp_path_factory, grid, runs):
    study(folder := tmp_path_factory.mktemp("grid"), grid, runs)
    varying, groups = [key for key in grid if len(grid[key]) > 1], defaultdict(list)
    for row in load_results(folder / "out"):
        groups[tuple(row[key] for key in varying)].append(row)
    section = sections.load(folder / "out").sections[0]
    for header, lines in (section.table(), section.brief_table()):
        assert len(lines) == len(groups)
        for line in lines:
            shown = dict(zip([name.replace(" ", "_") for name in header], line, strict=True))
            rows = groups[tuple(shown[key] for key in varying)]

            def number(key, shown=shown):
                return float(shown[key].split()[0].strip("<>%").replace(",", ""))

            assert 99 <= sum(map(number, OUTCOMES)) <= 101
            for outcome in OUTCOMES:
                assert round(number(outcome) * runs / 100) == sum(
                    r["outcome"] == outcome for r in rows
                )
            for key, scale in {"games": 1, "accused": 100, "gain": 1}.items():
                if key in shown:
                    expected = scale * np.mean([row[key] for row in rows])
                    assert number(key) == pytest.approx(expected, abs=0.501 if expected > 1 else 1)


@given(st.lists(st.integers(0, 20_000), min_size=3, max_size=3).filter(any))
def test_percentages_tell_counts_apart_and_hide_no_run(counts):
    shown = [Decimal(text[:-1]) for text in percentages(counts)]
    assert [*map(bool, shown)] == [*map(bool, counts)]
    assert len(set(shown)) == len(set(counts))


@given(st.integers(0, 50), st.integers(1, 50))
def test_intervals_equal_scipys(count, more):
    interval = stats.binomtest(count, count + more).proportion_ci(method="wilson")
    assert share(count, count + more)[1:] == pytest.approx(tuple(interval), abs=1e-12)
    samples = [count, count + more, 70]
    expected = stats.t.interval(0.95, 2, np.mean(samples), stats.sem(samples))
    assert mean(samples, -np.inf)[1:] == pytest.approx(expected)


def test_an_exact_estimate_that_was_given_up_counts_once():
    line = "learn --agents 8 --coalitions 8 --designer robust --designer ig --max-games 3 --runs 5"
    assert "ig 0% 0% 100% 0% 3" in " ".join(csl(*line.split()).stdout.split())


def test_rows_are_flat_with_a_column_for_each_option(tmp_path):
    study(tmp_path, {"population": AXES["population"], "designer": ["ig-majority"]}, 1)
    rows = load_results(tmp_path / "out")
    assert [row["population.name"] for row in rows] == ["best-response", "logit", "evasive+wary"]
    assert [row["population.rationality"] for row in rows] == [None, 2, None]
    assert (rows[2]["population.2.width"], rows[0]["designer.repeats"] > 1) == (2, True)
    assert all(isinstance(v, str | int | float | None) for row in rows for v in row.values())


@pytest.mark.parametrize("name", ["study-1", "study-1-plugins", "study-0.2"])
def test_old_records_get_an_outcome_and_accused(name):
    rows = load_results(ROOT / "tests/stored" / name / "out")
    for row in rows:
        assert (row["outcome"] == "right") == (row["status"] == "done" and row["exact"])
        assert (row["accused"] > 0) == (row["precision"] < 1)
    assert rows


def test_a_folder_of_release_0_2_resumes_with_no_run_repeated(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/study-0.2", tmp_path / "copy")
    before = (folder / "out/results.jsonl").read_text()
    csl("study", "study.toml", "--out", "out", cwd=folder)
    assert (folder / "out/results.jsonl").read_text() == before


def test_a_reference_is_a_line_and_can_be_dropped_again(tmp_path):
    family = [f"logit:rationality={rationality}" for rationality in (1, 2, 4)]
    study(tmp_path, {"population": [*family, "best-response"]})
    everything = stored_results(tmp_path / "out")
    [picture] = section_figures(sections.load(tmp_path / "out").sections[0], 1, ["ig"])
    assert list(picture.figure.axes[0].lines[-1].get_ydata()) == [1, 1]
    assert len(study(tmp_path, {"population": family})) == 9
    assert "best-response" not in write_report(tmp_path / "out").read_text()
    assert len(load_results(tmp_path / "out")) == 12
    study(tmp_path, {"population": [*family, "best-response"]})
    assert stored_results(tmp_path / "out") == everything


def test_each_designer_has_its_own_colour_whatever_its_options():
    assert len({colour_of(name) for name in DESIGNERS}) == len(DESIGNERS)
    assert colour_of("ig-majority:repeats=3") == colour_of("ig-majority")


def test_the_report_draws_learning_and_saves_every_figure_and_table(tmp_path):
    study(tmp_path, {"population": ["regret-matching"], "warm_up": [0, 200], "coalitions": [2]})
    picture, _ = curve_figures(sections.load(tmp_path / "out").sections[0], 1)
    allies, strangers = (line.get_ydata()[-1] for line in picture.figure.axes[0].lines)
    assert (allies, strangers) == (1, 0)
    write_report(tmp_path / "out")
    assert {path.name for path in (tmp_path / "out").glob("*/01-*")} == {
        *(f"01-results.{ending}" for ending in ("png", "pdf", "csv", "tex")),
        *(f"01-results-{name}.{end}" for name in ("learning", "exact") for end in ("png", "pdf")),
    }


def test_users_text_stays_text_in_a_table(tmp_path):
    names = [r"a_b 5% \input{x}", "[1] $&#~^", "*<|>--", "=1+1"]
    write_table(tmp_path / "t", ["name"], [[name] for name in names])
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
        assert [row[0] for row in csv.reader(file)] == ["name", *names[:3], "'=1+1"]
    assert r"a\_b 5\% \textbackslash{}input\{x\} \\" in (tmp_path / "t.tex").read_text()
    if shutil.which("pdflatex"):
        source = r"\documentclass{article}\begin{document}\input{t}\end{document}"
        execute(["pdflatex", "-halt-on-error", source], cwd=tmp_path)


def test_a_table_of_ten_runs_has_no_empty_column_and_no_interval_that_they_cannot_support(tmp_path):
    grid = "[grid]\ngame = 'sealed-bid'\npopulation = 'tabular-q'\npayment = 1\nmax_games = 5"
    (tmp_path / "s.toml").write_text(f"runs = 10\n{grid}")
    run_study(tmp_path / "s.toml", tmp_path / "out", workers=1)
    write_report(tmp_path / "out")
    [table] = (tmp_path / "out/tables").glob("*.tex")
    header, row = (line.split(" & ") for line in table.read_text().splitlines() if "&" in line)
    assert "-" not in row
    assert row[header.index("accused")] == r"0\% [0\%, 28\%]"
