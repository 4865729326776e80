"""What code written for stock PettingZoo and Gymnasium environments expects of ours."""

import pickle
import sys

import gymnasium
import numpy as np
import pytest
from pettingzoo import test as official
from pettingzoo.utils import conversions, wrappers

import csl_env
from csl_agents import make_population
from csl_env import DesignerWrapper, InputError
from support import GAMES, execute, play_episode

GROUPS = ((0, 1, 3), (2, 5), (4,))
RESULT = {"exact", "determined", "games"}
SEATS = ["csl/Designer-v0", "csl/Designer-v1", "csl/Coalition-v0"]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo")


@pytest.fixture(
    params=[(game, designer) for game in GAMES for designer in (None, "paper")], ids=str
)
def arguments(request):
    game, designer = request.param
    return {"game": game, "designer": designer and "ig-majority:repeats=1", "max_cycles": 5}


def defaults(env):
    return {agent: np.zeros_like(env.action_space(agent).sample()) for agent in env.agents}


@pytest.mark.parametrize("factory", [csl_env.parallel_env, csl_env.env])
def test_what_classic_rps_offers(arguments, factory):
    env = factory(**arguments).unwrapped
    assert not hasattr(env, "structure")  # looking at a new environment raises nothing else
    assert list(env.agent_name_mapping) == env.possible_agents
    for agent in env.possible_agents:
        assert env.observation_spaces[agent] is env.observation_space(agent)
        assert env.action_spaces[agent] is env.action_space(agent)
    first, second = env.action_space("agent_0"), env.action_space("agent_1")
    first.seed(1)
    second.seed(1)
    assert all(np.array_equal(first.sample(), second.sample()) for _ in range(20))
    env.render_mode = "ansi"
    env.reset(seed=np.int64(0))
    assert "truth" in env.render()
    assert env.structure.n_agents == env.max_num_agents == env.num_agents


def test_pettingzoos_wrappers_fit_on_either_side(arguments):
    checked = wrappers.OrderEnforcingWrapper(
        wrappers.AssertOutOfBoundsWrapper(csl_env.env(**arguments))
    )
    official.api_test(checked, num_cycles=30)
    official.api_test(conversions.parallel_to_aec(csl_env.parallel_env(**arguments)), 30)
    env = DesignerWrapper(conversions.aec_to_parallel(checked))
    infos = play_episode(env, make_population("best-response", env), 0)[-1][2]
    assert infos["agent_0"]["exact"]


def test_the_last_info_has_the_result_and_no_key_is_new_after_reset(arguments):
    env = csl_env.parallel_env(**arguments)
    _, first = env.reset(seed=0)
    *steps, (_, _, last) = play_episode(env, make_population("best-response", env), 0)
    assert set(last["agent_0"]) == set(first["agent_0"])
    assert not any(RESULT & set(infos["agent_0"]) for *_, infos in steps)
    if arguments["designer"]:
        assert [last["agent_2"][key] for key in sorted(RESULT)] == [1, 1, len(steps) + 1]
    assert env.reset()[1] == last  # so an auto-reset that copies them over loses nothing
    assert env.reset(seed=0)[1] == first


@pytest.mark.rl
def test_the_result_survives_supersuits_auto_reset():
    import supersuit

    env = csl_env.parallel_env("graphical", designer="pairwise", coalitions=4, n_agents=4)
    vector = supersuit.pettingzoo_env_to_vec_env_v1(supersuit.dtype_v0(env, np.float64))
    vector.reset(seed=0)
    for _ in range(6):
        _, _, over, _, infos = vector.step(np.zeros(4, dtype=int))
    assert over.all()
    assert [infos[0][key] for key in sorted(RESULT)] == [1, 1, 6]
    assert sum(info["payoff"] for info in infos) == 2


def test_the_designer_chooses_every_game_around_a_multi_episode_wrapper():
    base = csl_env.parallel_env("graphical", coalitions=GROUPS, max_cycles=2)
    env = DesignerWrapper(wrappers.MultiEpisodeParallelEnv(base, 3), "pairwise")
    assert len(play_episode(env, make_population("best-response", env), 0)) == 3 * 15
    assert env.estimate.groups == GROUPS
    assert len(play_episode(base, make_population("best-response", base), 0)) == 2


def test_copies_differ_after_an_unseeded_reset(arguments):
    env = csl_env.parallel_env(**arguments, n_agents=30)
    env.reset()
    copies = [pickle.loads(pickle.dumps(env)) for _ in range(4)]
    assert len({(each.reset(), each.state().tobytes())[1] for each in copies}) > 1


@pytest.mark.parametrize("game", ["normal-form", "auction"])
def test_an_episode_has_a_step_even_with_nothing_to_ask(game):
    env = csl_env.parallel_env(game, designer="thrifty", n_agents=1)
    env.reset(seed=0)
    _, _, terminations, _, infos = env.step(defaults(env))
    assert terminations["agent_0"]
    assert (infos["agent_0"]["exact"], infos["agent_0"]["games"], env.agents) == (True, 0, [])
    official.api_test(conversions.parallel_to_aec(env), 5)


@pytest.mark.parametrize(
    ("game", "error", "options", "groups"),
    [
        ("auction", 1e-6, {}, 4),
        ("auction", 1e-3, {"bid_tolerance": 0.002}, 4),
        ("auction", 1e-3, {}, 1),
        ("designed-auction", 0, {}, 4),
    ],
)
def test_bids_have_a_tolerance_and_are_clipped(game, error, options, groups):
    env = csl_env.parallel_env(game, bids="continuous", n_agents=4, coalitions=4, **options)
    env = DesignerWrapper(env)
    observations, _ = env.reset(seed=0)
    while env.agents:
        bids = {agent: (seen[0] or -0.01) + error for agent, seen in observations.items()}
        observations, *_ = env.step(bids)
    assert len(env.estimate.groups) == groups


@pytest.mark.parametrize(
    "form", [np.bool_, np.float32, np.uint8, lambda a: a[None], np.ndarray.tolist]
)
def test_actions_come_in_many_forms(arguments, form):
    def rewards(change):
        env = csl_env.parallel_env(**arguments)
        env.reset(seed=0)
        return env.step(
            {agent: change(np.array(zero + 1)) for agent, zero in defaults(env).items()}
        )[1]

    assert rewards(form) == rewards(np.int64)


def test_reset_options_choose_the_coalitions_for_one_episode(arguments):
    env = csl_env.env(**arguments, coalitions=1)
    env.reset(options={"coalitions": GROUPS})
    assert env.structure.groups == GROUPS
    with pytest.raises(InputError, match="agents missing"):
        env.reset(options={"coalitions": [[0, 1]]})
    env.reset()
    assert len(env.structure.groups) == 1


def test_noise_without_a_designer_is_refused():
    with pytest.raises(InputError, match="need a designer"):
        csl_env.parallel_env("auction", flip=0.1)


def test_the_factories_work_without_pettingzoos_registry():
    hidden = "import pettingzoo; vars(pettingzoo).pop('register', None)"
    program = f"{hidden}; import csl_env; print(csl_env.env())"
    assert "csl/normal_form-v0" in execute([sys.executable, "-c", program]).stdout


def play_seat(env, form=np.array, **reset):
    env.action_space.seed(0)
    seen, over = [env.reset(**reset)[0]], False
    while not over:
        observation, _, terminated, truncated, info = env.step(form(env.action_space.sample() > 0))
        seen.append(observation)
        over = terminated or truncated
    assert all(each.dtype == np.float32 and each in env.observation_space for each in seen)
    return info


@pytest.mark.parametrize("seat", SEATS)
def test_a_seat_renders_takes_bools_and_obeys_reset_options(seat):
    env = gymnasium.make(seat, render_mode="rgb_array", n_agents=6)
    env.reset(seed=0)
    first = env.render()
    assert set(play_seat(env, seed=0, options={"coalitions": GROUPS})) >= RESULT
    assert env.render().shape == first.shape == (288, 720, 3)
    env = gymnasium.make(seat, render_mode="ansi", n_agents=6)
    env.reset(options={"coalitions": GROUPS})
    assert "truth: {0, 1, 3} {2, 5} {4}" in env.render()


@pytest.mark.parametrize("seat", SEATS)
def test_copies_of_a_seat_differ_after_an_unseeded_reset(seat):
    env = gymnasium.make(seat, n_agents=30, render_mode="ansi")
    env.reset()
    copies = [pickle.loads(pickle.dumps(env)) for _ in range(3)]
    assert len({(each.reset(), each.render())[1] for each in copies}) > 1


def test_the_released_seat_keeps_its_groups_and_the_new_one_has_infos_that_stack():
    old, new = (play_seat(gymnasium.make(seat, coalitions=GROUPS), seed=0) for seat in SEATS[:2])
    assert old["truth"] == GROUPS
    assert new["truth"].tolist() == [0, 0, 1, 0, 2, 1]
    assert all(np.asarray(value).dtype.kind in "bi" for value in new.values())


@pytest.mark.rl
@pytest.mark.parametrize("recurrent", [False, True])
@pytest.mark.parametrize("game", ["normal-form", "auction"])
def test_an_rllib_module_plays_its_own_greedy_actions(game, recurrent):
    import torch
    from ray.rllib.algorithms.ppo.torch.default_ppo_torch_rl_module import DefaultPPOTorchRLModule
    from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig

    env = csl_env.parallel_env(game, n_agents=4, max_cycles=8)
    space = env.action_space("agent_0")
    module = DefaultPPOTorchRLModule(
        observation_space=env.observation_space("agent_0"),
        action_space=space,
        model_config=DefaultModelConfig(fcnet_hiddens=[8], use_lstm=recurrent, lstm_cell_size=8),
    )
    rng = np.random.default_rng(0)
    for name, parameter in module.named_parameters():
        spread = 0 if "bias" in name else 1
        weights = rng.normal(0, spread, parameter.shape)
        parameter.data = torch.tensor(
            weights - weights.mean(-1, keepdims=True), dtype=torch.float32
        )
    population = make_population(module, env)
    for seed in (0, 1):  # a recurrent module starts each episode afresh
        observations, _ = env.reset(seed=seed)
        seen, played = [], []
        while env.agents:
            actions = population.act(observations)
            seen.append(list(observations.values()))
            played.append(list(actions.values()))
            observations, *_ = env.step(actions)
        # The whole episode in one pass, with a row for each agent.
        batch = {"obs": torch.tensor(np.array(seen)).swapaxes(0, 1)}
        if recurrent:
            batch["state_in"] = {key: torch.zeros(4, 1, 8) for key in ("h", "c")}
        logits = module.forward_inference(batch)["action_dist_inputs"].detach().numpy()
        expected = logits.reshape(4, 8, *space.shape, -1).argmax(axis=-1).swapaxes(0, 1)
        assert len(np.unique(expected)) > 1
        assert np.array_equal(played, expected)


@pytest.mark.parametrize("seat", ["csl/Coalition-v0", "csl/Designer-v1"])
def test_a_seats_infos_have_the_same_keys_at_every_step(seat):
    env, ended = gymnasium.make(seat), False
    keys = set(env.reset(seed=0)[1])
    env.action_space.seed(0)
    assert "exact" in keys
    while not ended:
        *_, terminated, truncated, info = env.step(env.action_space.sample())
        ended = terminated or truncated
        assert set(info) == keys


@pytest.mark.parametrize("always", [False, True])
def test_a_designer_that_gives_up_can_terminate_the_episode(always):
    env = csl_env.parallel_env(
        "graphical", designer="pairwise", max_games=1, always_terminate=always
    )
    env.reset(seed=0)
    _, _, terminated, truncated, _ = env.step(dict.fromkeys(env.agents, 0))
    assert (terminated["agent_0"], truncated["agent_0"]) == (always, not always)


def test_one_action_buffer_can_serve_all_aec_steps():
    env, buffer = csl_env.env("auction", n_agents=3), np.zeros((), dtype=int)
    env.reset(seed=0)
    for action in (1, 0, 0):
        buffer[...] = action
        env.step(buffer)
    assert [info["deviated"] for info in env.infos.values()] == [True, False, False]


@pytest.mark.rl
@pytest.mark.parametrize("seat", ["csl/Coalition-v0", "csl/Designer-v1"])
def test_sb3s_monitor_finds_its_keys_under_a_time_limit(seat):
    from stable_baselines3.common.monitor import Monitor

    env = Monitor(gymnasium.make(seat, max_episode_steps=1), info_keywords=("exact",))
    env.reset(seed=0)
    assert env.step(0 * env.action_space.sample())[4]["episode"]["exact"] is False
