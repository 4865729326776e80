import json
import math
import resource
import sys
from pathlib import Path

import pytest
from PIL import Image

from csl_agents.training.settings import TrainingSettings
from csl_lab.commands.train import _playing_command
from support import GAMES, csl, execute

WITHOUT_RL = (
    "import sys; sys.modules.update(torch=None, ray=None); from csl_lab.cli import main; main()"
)


def learn(*arguments, **options):
    lines = csl("learn", "--json", *arguments, **options).stdout.splitlines()
    return [json.loads(line) for line in lines]


def test_a_run_shows_both_structures_the_bounds_and_the_scores():
    text = csl("learn", "--coalitions", "0,1,3/2,5/4").stdout
    assert text.count("{0, 1, 3} {2, 5} {4}") == 2
    assert (
        f"bound {6 * math.log2(6) + 18:.0f}; log2 of the Bell number {math.log2(203):.1f}" in text
    )
    assert "precision 1.000, pairwise recall 1.000, adjusted Rand index 1.000" in " ".join(
        text.split()
    )


def test_many_runs_give_a_summary_with_intervals():
    assert "100% [72%, 100%]" in csl("learn", "--runs", 10).stdout  # Wilson's, for 10 of 10


def test_each_json_line_can_be_repeated_from_its_seed():
    options = ("--game", "auction", "--population", "logit:rationality=50", "--agents", 8)
    records = learn(*options, "--runs", 3, "--seed", 7)
    assert [record["seed"] for record in records] == [7, 8, 9]
    assert {"agents", "games", "status", "exact", "truth", "estimate"} <= set(records[0])
    [again] = learn(*options, "--seed", 9)
    assert {**again, "seconds": 0} == {**records[2], "seconds": 0}


@pytest.mark.parametrize("game", GAMES)
def test_a_structure_typed_into_a_file_is_recovered(tmp_path, game):
    path = tmp_path / "firms.csv"
    path.write_text('agent,coalition\nZoë,x\n"Acme, Inc.",y\n007,x\n[bold],z\n', "utf-8")
    [record] = learn("--game", game, "--structure", path)
    assert record["estimate"] == record["truth"] == [["Zoë", "007"], ["Acme, Inc."], ["[bold]"]]


def test_the_trace_tells_each_game():
    text = csl("learn", "--coalitions", "0,2/1", "--trace").stdout
    assert "Game 1: 0 against 1, 2; deviated: 0, 2" in text
    assert "new group {0, 2}" in text


@pytest.mark.parametrize("designer", ["auction-ig", "auction-ig-pruned", "thrifty", "robust"])
def test_agents_whom_the_values_can_never_settle_are_named(tmp_path, designer):
    (tmp_path / "s.csv").write_text("agent,coalition\nA,1\nB,1\nC,2\nD,3\n")
    (tmp_path / "v.csv").write_text("A,B,C,D\n900,500,,10\n40,700,30,\n")
    files = ("--structure", "s.csv", "--values", "v.csv")
    [record] = learn("--game", "auction", "--designer", designer, *files, cwd=tmp_path)
    assert (record["status"], record["unsettled"]) == ("undetermined", ["C", "D"])
    assert ["A", "B"] in record["estimate"]


def test_a_run_can_be_recorded(tmp_path):
    [record] = learn("--coalitions", 2, "--animate", tmp_path / "run.gif")
    with Image.open(tmp_path / "run.gif") as gif:
        assert gif.n_frames == record["games"]


def test_rationality_has_a_command():
    text = csl("rationality", "--population", "evasive:rate=1", "--games", 50, "--json").stdout
    assert all(row["misses"] == row["unstable"] > 0 for row in json.loads(text)["widths"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("learn --agents 3 --coalitions 4", "more coalitions (4) than agents (3)"),
        ("learn --coalitions 0,1/1,2", "overlap"),
        ("learn --game congestion --designer daig", "does not fit"),
        ("learn --population clever", "best-response"),
        ("learn --flip nan", "flip must be a finite number"),
        ("learn --runs 0", "runs must be at least 1"),
        ("learn --seed -1", "seed must be at least 0"),
        ("learn --structure absent.csv", "cannot read absent.csv"),
        ("learn --animate run.mp4", ".gif"),
        ("study absent --out out", "paper, quick, robustness"),
        ("report .", "holds no study"),
    ],
)
def test_bad_input_gets_one_clear_line(tmp_path, arguments, cause):
    error = csl(*arguments.split(), expect=2, cwd=tmp_path).stderr
    assert cause in error
    assert error.count("\n") == 1


def test_a_billion_agents_are_refused_within_two_gigabytes():
    def cap_memory():
        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))

    refusal = csl("learn", "--agents", 10**9, expect=2, preexec_fn=cap_memory)
    assert "above the limit of 10,000" in refusal.stderr


def test_help_loads_nothing_heavy():
    imports = execute([sys.executable, "-X", "importtime", "-m", "csl_lab", "--help"]).stderr
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in imports.splitlines()}
    assert "csl_env" in loaded
    assert not loaded & {"torch", "ray", "matplotlib"}


def test_without_torch_and_ray_trained_agents_play_and_training_says_what_to_install(tmp_path):
    command = [sys.executable, "-c", WITHOUT_RL]
    assert json.loads(execute([*command, "learn", "--population", "trained", "--json"]).stdout)[
        "exact"
    ]
    assert "[rl]" in execute([*command, "train", "--out", tmp_path / "run"], expect=2).stderr
    assert not (tmp_path / "run").exists()


def test_the_hint_after_training_names_the_game_and_its_rules():
    settings = TrainingSettings.choose("graphical", gadget="bertrand")
    hint = " ".join(_playing_command(settings, Path("out")))
    assert hint == "csl learn --game graphical --population trained:path=out --gadget bertrand"
