"""What a report's figures show."""

import numpy as np
import pytest

from csl_lab import run_study, write_report
from csl_lab.report import sections
from csl_lab.report.curve_figures import curve_figures
from csl_lab.report.evasion_figures import evasion_figures
from csl_lab.report.grid_figures import section_figures
from support import run

DOUBLING = [f"logit:rationality={2**k / 2}" for k in range(7)]


def section_of(folder, grid):
    (folder / "s.toml").write_text(f"runs = 2\n[grid]\n{grid}")
    records = run_study(folder / "s.toml", folder / "out", workers=1)
    return sections.load(folder / "out").sections[0], records


@pytest.mark.parametrize(
    ("grid", "label", "places", "scale"),
    [
        ("agents = [10, 2, 5, 40]", "number of agents", [2, 5, 10, 40], "linear"),
        (
            f"population = {[*DOUBLING, 'best-response']}",
            "rationality of logit agents (log scale)",
            [0.5, 1, 2, 4, 8, 16, 32],
            "log",
        ),
        (
            "population = ['logit:rationality=1', 'logit:rationality=2', 'logit:rationality=1e+3']",
            "rationality of logit agents (log scale)",
            [1, 2, 1000],
            "log",
        ),
    ],
)
def test_numbers_are_to_scale_under_a_label_in_words(tmp_path, grid, label, places, scale):
    [picture] = section_figures(section_of(tmp_path, grid)[0], 1, ["ig"])
    axes = picture.figure.axes[0]
    assert (axes.get_xlabel(), axes.get_xscale()) == (label, scale)
    assert list(axes.lines[0].get_xdata()) == places


def test_a_grid_with_a_fine_maps_designers_against_opponents(tmp_path):
    grid = "designer = ['ig', 'pairwise']\npopulation = ['best-response', 'wary:width=2']\n"
    section, records = section_of(tmp_path, grid + "fine = 15\ncoalitions = '0,1,2/3,4'")
    maps, scatter = (each.figure.axes for each in evasion_figures(section, 1))
    hidden, accused, wrong, gain = (axes.images[0].get_array().tolist() for axes in maps)
    # Wary agents never show themselves to pairwise, whose games are one pair wide.
    assert (hidden[1], wrong[1], gain[1][1]) == ([0, 1], [0, 1], 0)
    assert accused == [[0, 1], [0, 0]]  # ig hides no pair from wary agents, as it merges them all
    assert gain[0][0] == np.mean([record["gain"] for record in records[:2]]) > 0
    assert [tick.get_text() for tick in maps[3].get_xticklabels()][1] == "wary (width\n2)"
    assert scatter[0].lines[0].get_xydata().tolist() == [[1, gain[0][0]]]
    write_report(tmp_path / "out")
    assert (tmp_path / "out/figures/01-results-map.png").exists()


def test_labels_become_the_x_axis_and_runs_are_plotted_from_when_they_stay_exact(tmp_path):
    (tmp_path / "s.toml").write_text(
        "runs = 4\n[grid]\ncoalitions = 2\npopulation = ['best-response', 'evasive:rate=1']\n"
        "labels = { training_steps = [5000, 100] }"
    )
    records = run_study(tmp_path / "s.toml", tmp_path / "out", workers=1)
    [section] = sections.load(tmp_path / "out").sections
    [picture] = section_figures(section, 1, ["ig"])
    assert picture.figure.axes[0].get_xlabel() == "training steps"
    assert picture.figure.axes[0].lines[0].get_xydata().tolist() == [[100, 0], [5000, 1]]
    [picture] = curve_figures(section, 1)
    found, hidden = (axes.lines[0].get_xydata() for axes in picture.figure.axes)
    assert found[1:5].tolist() == [
        [game, (k + 1) / 4] for k, game in enumerate(sorted(r["exact_since"] for r in records[:4]))
    ]
    assert not hidden[:, 1].any()


@pytest.mark.parametrize("seed", range(6))
def test_exact_since_is_the_game_after_the_last_wrong_estimate(seed):
    exact = []
    record = run(
        seed,
        lambda r: exact.append(r.designer.estimate == r.structure),
        designer="robust",
        flip=0.2,
        coalitions=3,
    )
    assert record["exact_since"] == (
        len(exact) + 1 - exact[::-1].index(False) if exact[-1] else None
    )
