"""Each example, against the real library."""

import json
import re
import sys

import pytest

from csl_env.games.kinds import KINDS
from support import ROOT, csl, execute, stored_results

EXAMPLES = ROOT / "scripts/examples"


def output_of(name, *arguments):
    return execute([sys.executable, EXAMPLES / name, *arguments]).stdout


@pytest.mark.rl
@pytest.mark.parametrize(
    ("name", "outcome"),
    [
        ("train_rllib.py", "csl/Designer-v0: return"),
        ("train_sb3.py", "finds ((0, 1, 3), (2, 5), (4,))"),
        ("rollout_torchrl.py", "designer ig-majority: 64 games"),
    ],
)
def test_a_library_plays_all_five_environments(name, outcome):
    text = output_of(name)
    assert all(kind.env_id in text for kind in KINDS.values())
    assert outcome in text
    assert "rllib" not in name or "logged: ['determined', 'exact', 'games']" in text


@pytest.mark.rl
@pytest.mark.slow
@pytest.mark.parametrize("library", ["sb3", "rllib"])
def test_stock_ppo_with_one_network_is_right(library, tmp_path):
    printed = output_of(f"find_with_{library}.py", *[tmp_path] * (library == "rllib"))
    assert re.search(r"done after \d+ updates: \(\(0, 2\), \(1,\)\)", printed)


@pytest.mark.rl
def test_an_online_dqn_learns_to_bid_low():
    line = "--game sealed-bid:n_agents=1,n_bids=4 --population online_dqn:OnlineDQN --warm-up 1000"
    record = json.loads(csl("learn", "--json", *line.split(), cwd=EXAMPLES).stdout)
    assert record["payoff_before"] > 0.7  # the best is 0.8, and random bids earn 0.5


@pytest.mark.rl
@pytest.mark.slow
def test_a_trained_designer_beats_a_random_one():
    returns = dict(re.findall(r"(\w+) +return (\S+)", output_of("train_designer.py", 60_000)))
    assert float(returns["trained"]) > float(returns["random"]) + 0.15
    assert float(returns["thrifty"]) > float(returns["ig"]) > 0.5


@pytest.mark.rl
@pytest.mark.slow
def test_with_a_fine_and_a_history_ppo_earns_more_than_best_response():
    returns = dict(re.findall(r"(\S+) return (\S+)", output_of("train_evaders.py", 8, 100)))
    assert float(returns["PPO"]) > float(returns["best-response"]) + 5


@pytest.mark.rl
@pytest.mark.slow
def test_agents_trained_on_the_vector_environment_hide_from_the_designer(tmp_path):
    printed = output_of("train_watched.py", 100_000, tmp_path / "watched.zip")
    rational, trained = map(int, re.findall(r"exposed +(\d+)%", printed))
    assert rational == 100 > 30 > trained


def test_a_users_own_parts_work_from_the_command():
    text = csl(
        *("learn", "--json", "--coalitions", 2, "--gadget", "my_plugins:STAG_HUNT"),
        *("--population", "my_plugins:Sleepy:naps=0.1", "--designer", "my_plugins:Patient:tries=4"),
        cwd=EXAMPLES,
    ).stdout
    assert json.loads(text)["exact"]


def test_a_users_own_parts_work_in_a_study(tmp_path):
    csl("study", "my_study.toml", "--out", tmp_path, "--workers", 2, cwd=EXAMPLES)
    sleepy = [r for r in stored_results(tmp_path) if r["population"].endswith("0.5")]
    exact = {r["designer"]: 0 for r in sleepy}
    for record in sleepy:
        exact[record["designer"]] += record["exact"]
    assert exact["my_plugins:Patient:tries=8"] == 10 > exact["ig"]


@pytest.mark.rl
@pytest.mark.slow
def test_independent_learners_are_judged_at_every_checkpoint(tmp_path):
    program = (
        "import train_independent as example, pathlib; example.BATCH = 256; out = pathlib.Path(%r);"
        "example.CHECKPOINTS = 2; example.judge(out, example.train(out, 1), runs=1)"
    )
    printed = execute([sys.executable, "-c", program % str(tmp_path)], cwd=EXAMPLES).stdout
    assert re.findall(r"(\d+) steps: allies .* strangers in \d+%", printed) == ["256", "512"]
    assert "against training steps" in (tmp_path / "study/report.html").read_text()
