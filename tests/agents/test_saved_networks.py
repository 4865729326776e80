"""Networks that the libraries' stock calls saved. Each must act as it does in its own library."""

import json
import shutil

import gymnasium
import numpy as np
import pytest

import csl_env
import csl_lab
from csl_agents import make_population
from csl_env import InputError
from csl_lab.study.plan import load_study
from csl_lab.study.player import Player
from support import csl

pytestmark = pytest.mark.rl


def compare(spec, own_choice, game="auction", **arguments):
    """`own_choice` maps a game's observations to actions. They must be ours, 1,000 times."""
    env = csl_env.parallel_env(game, n_agents=4, max_cycles=250, **arguments)
    population, (observations, _) = make_population(spec, env, 0), env.reset(seed=0)
    chosen = []
    while env.agents:
        actions = population.act(observations)
        chosen += actions.values()
        expected = own_choice(np.array(list(observations.values())))
        assert np.allclose(np.ravel(chosen[-4:]), np.ravel(expected), atol=1e-6)
        observations = env.step(actions)[0]
    assert len(chosen) == 1000
    assert len(np.unique(chosen)) > 1


def plays(spec, *options):
    return json.loads(csl("learn", "--population", spec, "--json", *options).stdout)["games"] > 0


def save_sb3(path, game, normalize=False, **arguments):
    import supersuit
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    env = csl_env.parallel_env(game, n_agents=4, **arguments)
    envs = supersuit.pettingzoo_env_to_vec_env_v1(env)
    envs = supersuit.concat_vec_envs_v1(envs, 1, base_class="stable_baselines3")
    envs = VecNormalize(envs) if normalize else envs
    model = PPO("MlpPolicy", envs, n_steps=64, n_epochs=1).learn(256)
    model.policy.action_net.reset_parameters()  # so that its choices vary
    model.policy.action_net.bias.data.fill_(0.3)
    model.save(path)
    return model


@pytest.fixture(autouse=True)
def _seeded_torch():
    pytest.importorskip("torch").manual_seed(0)


@pytest.mark.parametrize(
    ("game", "arguments"), [("normal-form", {}), ("auction", {"bids": "continuous"})]
)
def test_sb3(tmp_path, game, arguments):
    model, spec = save_sb3(tmp_path / "m.zip", game, **arguments), f"sb3:path={tmp_path}/m.zip"
    compare(spec, lambda seen: model.predict(seen, deterministic=True)[0], game, **arguments)
    assert plays(spec, "--game", game, "--agents", 4, "--bids", arguments.get("bids", "discrete"))
    way_out = "give --bids continuous" if arguments else r"\(16,\).*\(20,\).*give --agents 4"
    with pytest.raises(InputError, match=way_out):
        csl_lab.learn(game=game, agents=5, population=spec)


def test_sb3_never_plays_without_its_normalisation(tmp_path):
    model = save_sb3(tmp_path / "m.zip", "auction", normalize=True)
    with pytest.raises(InputError, match="normalize=FILE"):
        csl_lab.learn(game="auction", population=f"sb3:path={tmp_path}/m.zip")
    model.env.save(tmp_path / "scale.pkl")
    compare(
        f"sb3:path={tmp_path}/m,normalize={tmp_path}/scale.pkl",
        lambda seen: model.predict(model.env.normalize_obs(seen), deterministic=True)[0],
    )


def test_the_history_the_seat_and_the_bid_menu_are_bridged(tmp_path):
    from stable_baselines3 import PPO

    save_sb3(tmp_path / "history", "graphical", designer="graphical-ig", history=True)
    spec = f"sb3:path={tmp_path}/history,sample=true"
    assert csl_lab.learn(game="graphical", agents=9, population=spec)["games"]

    for tactic, exact in enumerate([False, True]):
        model = PPO("MlpPolicy", gymnasium.make("csl/Coalition-v0"))
        model.policy.action_net.bias.data[tactic] = 9
        model.save(tmp_path / f"seat{tactic}")
        spec = f"sb3:path={tmp_path}/seat{tactic}"
        assert csl_lab.learn(coalitions=2, population=spec)["exact"] == exact

    truthful = save_sb3(tmp_path / "menu", "auction")
    truthful.policy.action_net.bias.data[0] = 99
    truthful.save(tmp_path / "menu")
    options = {"game": "auction", "bids": "continuous", "agents": 4, "coalitions": 4}
    assert csl_lab.learn(population=f"sb3:path={tmp_path}/menu", **options)["exact"]


def export_onnx(path):
    import torch

    network = torch.nn.Linear(11, 3).eval()
    network.bias.data.zero_()
    torch.onnx.export(network, (torch.zeros(1, 11),), path, verbose=False)
    return lambda seen: network(torch.tensor(seen)).argmax(1)


def test_onnx_and_a_study_that_notices_a_changed_file(tmp_path):
    file, study = tmp_path / "n.onnx", tmp_path / "s.toml"
    compare(spec := f"onnx:path={file}", export_onnx(file))
    assert plays(spec + ",sample=true", "--game", "auction")
    study.write_text(f'runs = 2\n[grid]\ngame = "auction"\npopulation = "{spec}"\n')
    assert {r["status"] for r in csl_lab.run_study(study, tmp_path / "out")} != {"failed"}
    player = Player(load_study(str(study)).cells)
    export_onnx(file)
    with pytest.raises(InputError, match="changed since its runs were made"):
        csl_lab.run_study(study, tmp_path / "out")
    file.unlink()
    assert "there is no ONNX file" in player.move_in()
    file.write_text("no network")
    with pytest.raises(InputError, match="is not an ONNX network"):
        csl_lab.learn(game="auction", population=spec)


@pytest.fixture(scope="module")
def checkpoints(tmp_path_factory):
    """One start of Ray serves all kinds of checkpoint."""
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.rllib.connectors.env_to_module import MeanStdFilter

    from csl_agents.plumbing.ray_session import ray_session

    def config(names=("all",), **arguments):
        return (
            PPOConfig()
            .environment("csl/auction-v0", env_config={"n_agents": 4, **arguments})
            .env_runners(num_env_runners=0)
            .training(train_batch_size_per_learner=128, minibatch_size=64, num_epochs=1)
            .multi_agent(
                policies=set(names),
                policy_mapping_fn=lambda agent, *_, **__: agent if agent in names else names[0],
            )
            .debugging(seed=0)
        )

    configs = {
        "shared": config(),
        "own": config([f"agent_{i}" for i in range(4)]),
        "continuous": config(bids="continuous"),
        "recurrent": config().rl_module(model_config={"use_lstm": True, "max_seq_len": 8}),
        "scaled": config().env_runners(
            env_to_module_connector=lambda *_, **__: MeanStdFilter(multi_agent=True)
        ),
    }
    folder, runners = tmp_path_factory.mktemp("rllib"), {}
    with ray_session(None):
        csl_env.register_rllib()
        for name, each in configs.items():
            algorithm = each.build_algo()
            algorithm.train()
            algorithm.save_to_path(folder / name)
            runners[name] = algorithm.env_runner
            algorithm.stop()
    return folder, runners


def test_rllib(checkpoints, tmp_path):
    """RLlib's own runner plays with `explore=False`, through all of its connectors."""
    folder, runners = checkpoints
    for name, runner in runners.items():
        for connector in runner._env_to_module.connectors:
            connector._update_stats = False
        bids = "continuous" if name == "continuous" else "discrete"
        raw, compared = runner.env.unwrapped.envs[0].unwrapped.par_env, []
        population, step = make_population(f"rllib:path={folder / name}", raw, 0), raw.step

        def checked_step(actions, raw=raw, population=population, step=step, compared=compared):
            seen = dict(zip(raw.agents, raw._observe(raw._run), strict=True))
            compared += [(ours, actions[agent]) for agent, ours in population.act(seen).items()]
            return step(actions)

        raw.step = checked_step
        runner.sample(num_episodes=4, explore=False)
        assert len(compared) >= 1000
        assert np.allclose(*zip(*compared, strict=True), atol=1e-5), name
        options = {"game": "auction", "agents": 4, "bids": bids}
        assert csl_lab.learn(population=f"rllib:path={folder / name},sample=true", **options)
    shutil.copytree(folder / "own", tmp_path / "moved")
    spec = f"rllib:path={tmp_path}/moved"
    with pytest.raises(InputError, match=r"agent_0, .* none is named after agent_4.*module="):
        csl_lab.learn(game="auction", agents=5, population=spec)
    assert plays(spec + ",module=agent_1", "--game", "auction")
    assert csl_lab.learn(game="auction", agents=4, population=runners["own"].module)["games"]
