"""Networks that the libraries' stock calls saved. Each must act as it does in its own library."""

import json
import shutil
from functools import partial

import gymnasium
import numpy as np
import pytest

import csl_env
import csl_lab
from csl_agents import make_population
from csl_env import InputError
from csl_env.games.kinds import KINDS
from support import GAMES, csl

pytestmark = pytest.mark.rl


def compare(spec, own_choice, game="auction", **arguments):
    """`own_choice` maps a game's observations to actions. They must be ours, 256 times."""
    env = csl_env.parallel_env(game, n_agents=4, max_cycles=64, **arguments)
    population, (observations, _) = make_population(spec, env, 0), env.reset(seed=0)
    chosen = []
    while env.agents:
        actions = population.act(observations)
        chosen += actions.values()
        expected = own_choice(np.array(list(observations.values())))
        assert np.allclose(np.ravel(chosen[-4:]), np.ravel(expected), atol=1e-6)
        observations = env.step(actions)[0]
    assert len(chosen) == 256
    return len(np.unique(chosen))


def plays(spec, *options):
    return json.loads(csl("learn", "--population", spec, "--json", *options).stdout)["games"] > 0


def save_sb3(path, game, normalize=False, **arguments):
    import supersuit
    from stable_baselines3 import PPO
    from stable_baselines3.common.utils import set_random_seed
    from stable_baselines3.common.vec_env import VecNormalize

    env = csl_env.parallel_env(game, n_agents=4, **arguments)
    envs = supersuit.pettingzoo_env_to_vec_env_v1(env)
    envs = supersuit.concat_vec_envs_v1(envs, 1, base_class="stable_baselines3")
    set_random_seed(0)
    envs.venv.reset(seed=0)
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
    assert (
        compare(spec, lambda seen: model.predict(seen, deterministic=True)[0], game, **arguments)
        > 1
    )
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


class Single(gymnasium.Env):
    """The spaces of one agent. An untrained model needs no more."""

    def __init__(self, game="auction", **arguments):
        self.env = csl_env.parallel_env(game, n_agents=4, **arguments)
        self.env.reset(seed=0)  # it decides the later resets
        self.observation_space = self.env.observation_space("agent_0")
        self.action_space = self.env.action_space("agent_0")

    def reset(self, seed=None, options=None):
        return self.env.reset()[0]["agent_0"], {}

    def step(self, action):
        return self.reset()[0], 0.0, False, False, {}


CONTINUOUS = {"bids": "continuous"}
SB3_CASES = [
    *((name, game, {}) for name in ("PPO", "A2C") for game in GAMES),
    *(("DQN", game, {}) for game in GAMES[2:]),
    *((name, game, CONTINUOUS) for name in ("PPO", "A2C", "SAC", "TD3") for game in GAMES[3:]),
]


def sb3_model(name, env, steps=3):
    import stable_baselines3

    small = {"buffer_size": 9} if name in ("DQN", "SAC", "TD3") else {"n_steps": 64}
    return getattr(stable_baselines3, name)("MlpPolicy", env, seed=0, **small).learn(steps)


@pytest.mark.filterwarnings("error::csl_env.support.checks.SettingWarning")
@pytest.mark.parametrize(("name", "game", "arguments"), SB3_CASES, ids=str)
def test_each_sb3_algorithm_plays_as_in_its_library(tmp_path, name, game, arguments):
    model = sb3_model(name, Single(game, **arguments), 3 * (name != "PPO"))
    for weights in model.policy.parameters():
        weights.data.normal_(0, 0.15 if arguments else 1)
    model.save(tmp_path / "m")
    own = partial(model.predict, deterministic=True)
    compare(f"sb3:path={tmp_path}/m", lambda seen: own(seen)[0], game, **arguments)


def test_what_cannot_be_known_of_an_sb3_model_is_doubted(tmp_path):
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    def learn(model, options="", **settings):
        model.save(tmp_path / "m")
        return csl_lab.learn(
            game="auction", population=f"sb3:path={tmp_path}/m{options}", **settings
        )

    with pytest.warns(UserWarning, match="without bounds"):
        learn(sb3_model("A2C", gymnasium.wrappers.NormalizeObservation(Single())))
    scaled, plain = (
        sb3_model("DQN", VecNormalize(DummyVecEnv([Single])), 30),
        sb3_model("DQN", Single()),
    )
    with pytest.raises(InputError, match="normalize=FILE"):
        learn(scaled)
    scaled.env.save(tmp_path / "own")
    with pytest.warns(UserWarning, match="no sign of VecNormalize"):
        learn(plain, f",normalize={tmp_path}/own")
    VecNormalize(DummyVecEnv([partial(Single, "graphical")])).save(tmp_path / "other")
    with pytest.raises(InputError, match="is for the observations"):
        learn(scaled, f",normalize={tmp_path}/other")
    for option in ("sample=true", "temperature=1"):
        with pytest.raises(InputError, match=option[:6]):
            learn(sb3_model("TD3", Single(**CONTINUOUS)), f",{option}", **CONTINUOUS)
    next(plain.policy.parameters()).data[0, 0] = np.nan
    with pytest.raises(InputError, match="NaN"):
        learn(plain)


def test_a_temperature_samples_the_softmax_of_q_values(tmp_path):
    import torch

    model = sb3_model("DQN", Single(), 0)
    model.q_net.q_net[-1].weight.data.zero_()
    model.q_net.q_net[-1].bias.data = torch.tensor([0.0, 1, 2])
    model.save(tmp_path / "m")
    env = csl_env.parallel_env("auction", n_agents=2000)
    population = make_population(f"sb3:path={tmp_path}/m,temperature=2", env, 0)
    shares = np.bincount([*population.act(env.reset(seed=0)[0]).values()]) / 2000
    assert shares == pytest.approx(np.exp([0, 0.5, 1]) / np.exp([0, 0.5, 1]).sum(), abs=0.035)


def test_a_checkpoint_that_was_trained_under_a_wrapper_plays_in_a_study(tmp_path):
    import supersuit
    import torch

    env = supersuit.agent_indicator_v0(csl_env.parallel_env("graphical", n_agents=6, coalitions=3))
    envs = supersuit.concat_vec_envs_v1(
        supersuit.pettingzoo_env_to_vec_env_v1(env), 1, base_class="stable_baselines3"
    )
    from stable_baselines3 import PPO

    # The weights are set and not trained, so that no luck is needed: it cooperates with allies.
    model = PPO("MlpPolicy", envs, policy_kwargs={"net_arch": []})
    model.policy.action_net.weight.data.zero_()[1, 2] = 2
    model.policy.action_net.bias.data[:] = torch.tensor([1, 0])
    model.save(tmp_path / "m")
    grid = f"game = 'graphical'\ncoalitions = 3\npopulation = 'sb3:path={tmp_path}/m'\n"
    (tmp_path / "s.toml").write_text(
        f"runs = 3\n[grid]\n{grid}wrapper = 'supersuit:agent_indicator_v0'"
    )
    runs = csl_lab.run_study(tmp_path / "s.toml", tmp_path / "out", workers=1)
    assert [run["outcome"] for run in runs] == ["right"] * 3
    with pytest.raises(InputError, match="--wrapper"):
        csl_lab.learn(game="graphical", population=f"sb3:path={tmp_path}/m")


@pytest.fixture(scope="module")
def checkpoints(tmp_path_factory):
    """One start of Ray serves all kinds of checkpoint. Each comes with RLlib's own env runner."""
    from ray.rllib.algorithms import DQNConfig, PPOConfig, SACConfig
    from ray.rllib.connectors.connector_v2 import ConnectorV2
    from ray.rllib.connectors.env_to_module import (
        FlattenObservations,
        MeanStdFilter,
        PrevActionsPrevRewards,
    )
    from ray.rllib.env.multi_agent_env_runner import MultiAgentEnvRunner

    from csl_agents.plumbing.ray_session import ray_session

    class NeverWithdraw(ConnectorV2):
        def __call__(self, *, batch, **_):
            self.foreach_batch_item_change_in_place(batch, "actions", lambda a, *_: a + (a == 1))
            return batch

    def config(kind=PPOConfig, game="auction", names=("all",), **arguments):
        chosen = (
            kind()
            .environment(KINDS[game].env_id, env_config={"n_agents": 4, **arguments})
            .env_runners(num_env_runners=0)
            .multi_agent(
                policies=set(names),
                policy_mapping_fn=lambda agent, *_, **__: agent if agent in names else names[0],
            )
            .debugging(seed=0)
        )
        buffer = {"type": "MultiAgentEpisodeReplayBuffer"}
        return chosen if kind is PPOConfig else chosen.training(replay_buffer_config=buffer)

    def seeing(connector, **options):
        return config().env_runners(
            env_to_module_connector=lambda *_, **__: connector(multi_agent=True, **options)
        )

    configs = {
        **{f"PPO {game}": config(game=game) for game in GAMES},
        **{f"DQN {game}": config(DQNConfig, game) for game in GAMES[2:]},
        **{f"SAC {game}": config(SACConfig, game, **CONTINUOUS) for game in GAMES[3:]},
        "SAC discrete": config(SACConfig, "graphical"),
        "own": config(names=[f"agent_{i}" for i in range(4)]),
        "continuous": config(**CONTINUOUS),
        "raw actions": config(**CONTINUOUS).environment(normalize_actions=False),
        "recurrent": config().rl_module(model_config={"use_lstm": True, "max_seq_len": 8}),
        "scaled": seeing(MeanStdFilter),
        "flat": seeing(FlattenObservations),
        "recalling": config().env_runners(
            env_to_module_connector=lambda *_, **__: [
                PrevActionsPrevRewards(multi_agent=True, n_prev_rewards=2, n_prev_actions=1),
                FlattenObservations(multi_agent=True),
            ]
        ),
        "connected": config().env_runners(module_to_env_connector=lambda *_, **__: NeverWithdraw()),
        "remote": config().env_runners(num_env_runners=1, create_local_env_runner=False),
    }
    folder, runners = tmp_path_factory.mktemp("rllib") / "PPO_lr=0.1,a=b+c", {}
    with ray_session(None, 1):
        csl_env.register_rllib()
        for name, each in configs.items():
            algorithm = each.build_algo()
            runners[name] = runner = algorithm.env_runner or MultiAgentEnvRunner(each)
            runner.set_state({"rl_module": algorithm.learner_group.get_weights()})
            runner.sample(
                num_episodes=int(name == "scaled") or None,
                num_timesteps=None if name == "scaled" else 1,
            )
            algorithm.save_to_path(folder / name)
            algorithm.stop()
        seat = PPOConfig().environment("csl/Coalition-v0").env_runners(num_env_runners=0)
        seat.build_algo().save_to_path(folder / "seat")
    return folder, runners


def test_rllib(checkpoints, tmp_path):
    """RLlib's own runner plays with `explore=False`, through all of its connectors."""
    folder, runners = checkpoints
    for name, runner in runners.items():
        for connector in runner._env_to_module.connectors:
            connector._update_stats = False
        raw, compared = runner.env.unwrapped.envs[0].unwrapped.par_env, []
        spec, step, raw.max_cycles = (
            f'rllib:path="{folder / name}"',
            raw.step,
            270 if name == "recurrent" else 64,
        )
        population = make_population(spec, raw, 0)

        def checked_step(actions, raw=raw, population=population, step=step, compared=compared):
            seen = dict(zip(raw.agents, raw._observe(raw._run), strict=True))
            compared += [(ours, actions[agent]) for agent, ours in population.act(seen).items()]
            return step(actions)

        raw.step = checked_step
        runner.sample(num_episodes=1, explore=False)
        assert len(compared) >= 256
        ours, own = np.array(compared).swapaxes(0, 1)  # the environment clips a bid
        assert np.allclose(ours, own.clip(0), atol=1e-5), name
    for name, options in {
        "recurrent": "sample=true",
        "flat": "temperature=1",
        "DQN auction": "temperature=1",
        "seat": "sample=true",
    }.items():
        spec = f"rllib:path='{folder / name}',{options}+best-response"
        first, again = (
            csl_lab.learn(game="auction", agents=7, coalitions=2, population=spec) for _ in "ab"
        )
        assert first["gain"] == again["gain"] != 0
    shutil.copytree(folder / "own", tmp_path / "moved")
    spec = f"rllib:path={tmp_path}/moved"
    for path, cause in [
        (f"{tmp_path}/moved", "none is named after agent_4.*module="),
        (f"'{folder}/scaled'", "has none for agent_4"),
        (f"{folder}/own", "goes in quotes"),
    ]:
        with pytest.raises(InputError, match=cause):
            csl_lab.learn(game="auction", agents=5, population=f"rllib:path={path}")
    for each in (f"{spec},module=agent_1", f"{spec}/learner_group/learner/rl_module/agent_1"):
        assert csl_lab.learn(game="auction", population=each)["games"]
    for module in (runners["own"].module, runners["own"].module["agent_0"]):
        with pytest.warns(UserWarning, match="without its connectors"):
            assert csl_lab.learn(game="auction", agents=4, population=module)["games"]
    with (
        pytest.raises(InputError, match="by a filter"),
        pytest.warns(UserWarning, match="connectors"),
    ):
        csl_lab.learn(game="auction", population=runners["scaled"].module["all"])
