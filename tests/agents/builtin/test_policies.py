"""The shipped policies, and the files that hold a policy."""

import json
import pickle
import shutil

import numpy as np
import pytest

from csl_agents import make_population
from csl_agents.builtin.trained import SHIPPED
from csl_agents.playing.rationality import measure_rationality
from csl_agents.training.settings import TrainingSettings, claim_folder
from csl_env import InputError
from csl_env.games.rules import Rules
from csl_env.model.config import Config
from csl_env.model.structure import StructureSampler
from support import GADGET_GAMES, GAMES, ROOT, make_env, run, runs


@pytest.fixture
def policy(tmp_path):
    return shutil.copytree(ROOT / "tests/stored/policy-1", tmp_path / "policy")


def load(folder, game="graphical"):
    return make_population(f"trained:path={folder}", make_env(game))


def edit_metadata(folder, **changes):
    path = folder / "policy.json"
    path.write_text(json.dumps({**json.loads(path.read_text()), **changes}))


@pytest.mark.parametrize("game", GADGET_GAMES)
def test_the_papers_designer_recovers_a_hundred_trained_agents(game):
    assert all(record["exact"] for record in runs(10, game=game, population="trained", agents=100))


@pytest.mark.parametrize("game", GADGET_GAMES[:2])
def test_trained_agents_play_the_directed_gadgets_too(game):
    assert run(game=game, designer="simultaneous", population="trained", agents=100)["exact"]


@pytest.mark.parametrize("game", ["auction", "designed-auction"])
@pytest.mark.parametrize("n", [6, 20])
def test_trained_bidders_deviate_when_best_responders_do(game, n):
    rules, sampler = Rules(Config(game, switching_cost=0.005)), StructureSampler("random-count", n)
    widths = measure_rationality("trained", rules, sampler, 800, 0).widths
    assert sum(w.misses for w in widths) <= 0.1 * sum(w.unstable for w in widths)
    assert sum(w.false_alarms for w in widths) <= 0.01 * sum(w.stable for w in widths)


@pytest.mark.parametrize("game", GAMES)
def test_the_shipped_stages_improve_and_come_from_the_default_training(game):
    settings, sampler = TrainingSettings.choose(game), StructureSampler("random-count", 8)
    early, final = (
        measure_rationality(f"trained:sample=true,stage={stage}", settings.rules, sampler, 100, 0)
        for stage in ("early", "final")
    )
    assert final.regret < early.regret / 3
    training = json.loads((SHIPPED / game / "policy.json").read_text())["training"]
    assert {"observe": "allies"} | training == {**vars(settings), "ppo": vars(settings.ppo)}


def test_a_policy_stored_in_format_1_still_plays(policy):
    assert run(game="graphical", population=f"trained:path={policy}", agents=12, coalitions=3)[
        "exact"
    ]


def test_an_evader_stored_in_format_1_still_plays():
    population = f"evader:path={ROOT / 'tests/stored/evader-1'}"
    records = runs(10, designer="thrifty", population=population, agents=12, coalitions=4)
    assert min(record["gain"] for record in records) > 0
    assert not all(record["exact"] for record in records)


def test_a_policy_for_something_else_is_refused(policy):
    with pytest.raises(InputError, match="for another game: graphical, not auction"):
        load(policy, "auction")
    edit_metadata(policy, observation_layout=["ally"])
    with pytest.raises(InputError, match="another observation layout"):
        load(policy)
    edit_metadata(policy, format_version=2)
    with pytest.raises(InputError, match="newer than this release"):
        load(policy)
    with pytest.raises(InputError, match="cannot read"):
        load(policy / "absent")


@pytest.mark.parametrize("name", ["policy.json", "weights.npz"])
@pytest.mark.parametrize("share", [0, 0.5, 0.99])
def test_a_truncated_file_is_refused(policy, name, share):
    content = (policy / name).read_bytes()
    (policy / name).write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match=f"{name} is truncated"):
        load(policy)


def test_loading_never_unpickles(policy, tmp_path):
    class LeavesAMark:
        def __reduce__(self):
            return (tmp_path / "mark").touch, ()

    np.savez(policy / "weights.npz", weight_0=np.array([LeavesAMark()]))
    with pytest.raises(InputError, match="not plain arrays"):
        load(policy)
    (policy / "weights.npz").write_bytes(pickle.dumps(LeavesAMark()))
    with pytest.raises(InputError, match="not plain arrays"):
        load(policy)
    assert not (tmp_path / "mark").exists()


def test_a_folder_with_another_run_is_not_overwritten(tmp_path, policy):
    out = tmp_path / "run"
    out.mkdir()
    claim_folder(out, TrainingSettings.choose("auction"))
    claim_folder(out, TrainingSettings.choose("auction"))
    with pytest.raises(InputError, match=r"another run \(seed 0, not 1\)"):
        claim_folder(out, TrainingSettings.choose("auction", seed=1))
    with pytest.raises(InputError, match="other files"):
        claim_folder(policy, TrainingSettings.choose("graphical"))
