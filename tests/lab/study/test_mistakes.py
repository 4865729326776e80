"""The mistake rate, IG's chance of being right under slips, and the study of both."""

import itertools
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest

import csl_lab
from csl_agents.plumbing import extras
from csl_env import CoalitionStructure
from csl_env.games.rules import Rules
from csl_env.model.config import Config
from csl_env.model.preferences import Preferences
from csl_lab.report import sections
from csl_lab.report.grid_figures import section_figures
from csl_lab.report.html import drawing
from csl_lab.slips import right_in_auctions, right_in_dilemmas
from csl_lab.study import runner
from csl_lab.study.mistakes import load_mistakes
from csl_lab.study.plan import BUILT_IN, load_study
from support import csl, runs

TRUTH = CoalitionStructure([[0, 2], [1, 3], [4]])


@pytest.mark.parametrize("game", ["normal-form", "congestion", "auction", "designed-auction"])
def test_rational_agents_make_none(game):
    assert {record["mistake_rate"] for record in runs(5, game=game)} == {0}


@pytest.mark.parametrize("more", [{}, {"hold": 50}])
def test_a_trembling_hand_makes_them_at_its_rate(more):
    options = {"population": "trembling:rate=0.2", "designer": "robust", "max_games": 1500}
    assert csl_lab.learn(**options, **more)["mistake_rate"] == pytest.approx(0.2, abs=0.03)


@given(st.integers(0, 2**32), st.sampled_from([0, 0.01]))
def test_a_coalition_of_bidders_is_mistaken_if_any_joint_bid_pays_it_more(seed, cost):
    rng = np.random.default_rng(seed)
    game = Rules(Config("auction", switching_cost=cost)).kind.random_game(5, rng)
    moves = rng.integers(3, size=5) * (rng.random(5) < 0.4)

    def earned(group, bids):
        alone = np.zeros(5, dtype=int)
        alone[list(group)] = bids
        return game.payoffs(alone, TRUTH, np.random.default_rng(0))[list(group)].sum()

    def is_mistaken(group):
        most = max(earned(group, bids) for bids in itertools.product(range(3), repeat=len(group)))
        return earned(group, moves[list(group)]) < most - 1e-9

    tied = np.count_nonzero(game.bids(moves, TRUTH) == game.values.max()) > 1
    if not tied:  # or a lot decides
        assert game.seats(Preferences(TRUTH)).mistakes(moves) == (
            3,
            sum(map(is_mistaken, TRUTH.groups)),
        )


@pytest.mark.parametrize("rate", [0.01, 0.1])
def test_trembling_agents_lie_on_the_curve_of_the_theory(rate):
    records = runs(1000, population=f"trembling:rate={rate}", coalitions="0,2/1,3/4")
    right = sum(record["outcome"] == "right" for record in records)
    assert binomtest(right, 1000, right_in_dilemmas(TRUTH, np.array([rate])).item()).pvalue > 0.001


def test_both_curves_fall_from_certainty():
    for theory in (right_in_dilemmas, right_in_auctions):
        chances = theory(TRUTH, np.array([0, 0.01, 0.1]))
        assert chances[0] == 1 > chances[1] > chances[2] > 0


def test_the_command_prints_the_rate():
    printed = csl("rationality", "--population", "trembling:rate=1", "--games", 20).stdout
    assert "Mistake rate: 100.00%" in printed


def test_the_study_leaves_out_ppo_without_its_extra_and_draws_a_users_agents(tmp_path, monkeypatch):
    find = extras.importlib.util.find_spec
    monkeypatch.setattr(
        extras.importlib.util, "find_spec", lambda n, *a: None if n == "ray" else find(n, *a)
    )
    assert tomllib.loads(BUILT_IN["mistakes"].read_text())["runs"] >= 20
    assert any("ppo needs ray" in reason for reason in load_study("mistakes").skipped)
    study = load_mistakes(["evasive:rate=0.5"])
    cells = {k: c for k, c in study.cells.items() if c.settings.population.startswith("evasive")}
    assert {cell.settings.warm_up for cell in cells.values()} == {0}
    study.cells, study.runs = cells, 1
    for section in study.sections:
        section["cells"] = [key for key in section["cells"] if key in cells]
    runner.run(study, tmp_path, 1, None)
    csl_lab.write_report(tmp_path)
    assert len(list(tmp_path.rglob("mistakes-*.png"))) == 2


def test_no_label_lies_over_another_among_twenty_populations(tmp_path):
    kinds = ("logit:rationality", "trembling:rate", "satisficing:threshold", "evasive:rate")
    populations = [f"{kind}=0.{k}" for kind in kinds for k in range(1, 6)]
    (tmp_path / "s.toml").write_text(f"runs = 1\n[grid]\nagents = 3\npopulation = {populations}")
    csl_lab.run_study(tmp_path / "s.toml", tmp_path / "out", workers=1)
    with drawing():
        [picture] = section_figures(sections.load(tmp_path / "out").sections[0], 1, ["ig"])
        picture.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in picture.figure.axes[0].get_xticklabels()]
    assert len(boxes) == 20
    assert not any(first.overlaps(second) for first, second in itertools.pairwise(boxes))
