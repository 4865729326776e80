"""Real training with RLlib."""

import json
import shutil
import signal
import subprocess
import time
from contextlib import suppress

import numpy as np
import psutil
import pytest

from csl_agents.playing.rationality import measure_rationality
from csl_agents.plumbing.policy_files import describe_game
from csl_agents.training.settings import TrainingSettings
from csl_env.games.rules import Rules
from csl_env.model.config import Config
from csl_env.model.structure import StructureSampler
from csl_env.support.storage import read_arrays
from support import CSL, GAMES, PATIENCE, ROOT, csl, make_env

pytestmark = pytest.mark.rl


SHORT = ["train", "--game", "graphical", "--steps", "6144"]


def start(out, *arguments):
    """A training that has saved its first checkpoint."""
    process = subprocess.Popen(
        [*CSL, *arguments, "--out", out],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not (out / "checkpoint.npz").exists():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.02)
    return process


def end_workers(process):
    for child in psutil.Process(process.pid).children(recursive=True):
        with suppress(psutil.Error):
            if "TrainingWorker" in " ".join(child.cmdline()):
                child.kill()
                return True
    return False


def regret(out, stage):
    population = f"trained:path={out},sample=true,stage={stage}"
    sampler = StructureSampler("random-count", 30)
    return measure_rationality(population, Rules(Config("graphical")), sampler, 200, 0).regret


def weights(out):
    return {name: array.tolist() for name, array in read_arrays(out / "weights.npz").items()}


def test_training_survives_an_interruption_and_improves_the_policy(tmp_path):
    process = start(tmp_path, *SHORT, "--workers", "1")
    ray_processes = psutil.Process(process.pid).children()
    listening = [c for p in ray_processes for c in p.net_connections() if c.status == "LISTEN"]
    assert listening
    assert all(c.laddr.ip.endswith(("127.0.0.1", "::1")) for c in listening), listening
    process.send_signal(signal.SIGINT)
    assert "resumes" in process.communicate(timeout=PATIENCE)[1]
    assert not psutil.wait_procs(ray_processes, timeout=PATIENCE)[1]
    assert not (tmp_path / "policy.json").exists()
    early_weights = (tmp_path / "early/weights.npz").stat().st_mtime_ns

    assert "left on the table" in csl(*SHORT, "--out", tmp_path).stdout
    assert (tmp_path / "early/weights.npz").stat().st_mtime_ns == early_weights
    assert json.loads((tmp_path / "policy.json").read_text())["steps"] == 6144
    assert list((tmp_path / "tensorboard").glob("events.*"))
    assert regret(tmp_path, "final") < regret(tmp_path, "early") / 2


def test_an_unfinished_folder_in_format_1_resumes(tmp_path):
    out = shutil.copytree(ROOT / "tests/stored/training-1", tmp_path / "run")
    early = weights(out / "early")
    csl(*SHORT, "--out", out)
    assert weights(out / "early") == early
    assert json.loads((out / "policy.json").read_text())["training"]["ppo"]["epochs"] == 6
    assert regret(out, "final") < regret(out, "early") / 2


@pytest.mark.slow
def test_a_lost_worker_changes_nothing(tmp_path):
    command = ["train", "--game", "auction", "--steps", "8192"]  # with a falling cost
    process = start(tmp_path / "hit", *command, "--workers", "1")
    assert end_workers(process)
    assert not (tmp_path / "hit/policy.json").exists()
    error = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 0, error
    csl(*command, "--out", tmp_path / "calm")
    assert weights(tmp_path / "hit") == weights(tmp_path / "calm")


@pytest.mark.slow
def test_a_worker_that_is_lost_for_good_stops_the_training(tmp_path):
    process = start(tmp_path, "train", "--game", "auction", "--workers", "1")
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            end_workers(process)
        time.sleep(0.1)
    assert "a worker was lost" in process.communicate()[1]
    assert process.returncode == 2
    assert read_arrays(tmp_path / "checkpoint.npz")["iterations"] < 60
    assert not (tmp_path / "policy.json").exists()


@pytest.mark.parametrize("game", GAMES)
def test_the_numpy_policy_gives_the_rllib_modules_outputs(game):
    import torch

    from csl_agents.training.seats import seat_learner

    env = make_env(game, n_agents=7, coalitions=2)
    features = describe_game(TrainingSettings.choose(game).rules)["observation_layout"]
    module = seat_learner(TrainingSettings.choose(game, agents=7), 0).module
    rng = np.random.default_rng(0)
    for parameter in module.parameters():
        parameter.data = torch.tensor(rng.normal(size=parameter.shape), dtype=torch.float32)
    observations = np.array(list(env.reset(seed=0)[0].values()))
    output = module.forward_inference({"obs": torch.tensor(observations)})["action_dist_inputs"]

    seats = observations.reshape(-1, 4) if module.many_seats else observations[:, : len(features)]
    playing = seats[:, 0] > 0
    expected = output.detach().numpy().reshape(len(seats), -1)[playing]
    assert playing.any()
    assert module.seat_network().logits(seats[playing]) == pytest.approx(expected, abs=1e-4)


@pytest.mark.rl
def test_an_evaders_training_from_release_0_2_resumes(tmp_path):
    out = shutil.copytree(ROOT / "tests/stored/evader-training-0.2", tmp_path / "out")
    before = (out / "early/weights.npz").read_bytes()
    csl("train", "--against", "ig", "--steps", 8192, "--out", out)
    assert (out / "early/weights.npz").read_bytes() == before
    assert "Status:" in csl("learn", "--population", f"evader:path={out}").stdout
