import re
import sys

import gymnasium
import numpy as np
import pytest
from scipy import stats

import csl_env
from csl_env import CoalitionStructure, InputError, vector_env
from csl_env.engine.sources import PosedGames
from csl_env.games.auction import Auction
from csl_env.games.product import GadgetGame, checked_pairs
from support import GADGET_GAMES, GAMES, ROOT, execute

TIED_VALUES = [[1, 1, 0.5, 0, 0], [0.2, 0.9, 0.4, 0.4, 0.1], [0, 0, 0, 0, 0]]
VARIANTS = [
    *((game, {}) for game in GAMES),
    *((game, {"switching_cost": 0.1, "reward_sharing": 0.5}) for game in GAMES),
    *((game, {"directed_share": 0.5}) for game in GADGET_GAMES),
    ("auction", {"bids": "continuous"}),
    ("auction", {"values": TIED_VALUES}),
]


def game_at(envs, table):
    n = envs.setup.n_agents
    rows = slice(table * n, (table + 1) * n)
    for game in envs.games:
        if isinstance(game, Auction):
            return Auction(game.values[rows], game.reserves[rows], game.bidding)
        if len(pairs := game.pairs[game.pairs[:, 0] // n == table] % n):
            return GadgetGame(game.stage, checked_pairs(pairs, n), n)


def replay(game, arguments, structure, posed, actions, seed):
    """What the PettingZoo environment shows and pays for this game and these actions."""
    env = csl_env.parallel_env(game, coalitions=structure, **arguments)
    env.reset(seed=seed)
    run = env.current_run("pose")
    run.source = PosedGames(run.setup, seed)
    run.source.pose(posed)
    seen = env.state()[structure.n_agents :].reshape(structure.n_agents, -1)
    _, rewards, _, _, infos = env.step(dict(zip(env.possible_agents, actions, strict=True)))
    paid = [(rewards[name], info["payoff"], info["deviated"]) for name, info in infos.items()]
    return seen, np.array(paid, dtype=float)


@pytest.mark.parametrize(("game", "arguments"), VARIANTS, ids=str)
def test_each_table_plays_as_the_pettingzoo_environment_does(game, arguments):
    envs = vector_env(game, tables=40, n_agents=5, **arguments)
    envs.action_space.seed(0)
    observations, _ = envs.reset(seed=0)
    assert observations in envs.observation_space
    games, actions = [game_at(envs, table) for table in range(40)], envs.action_space.sample()
    _, rewards, _, _, infos = envs.step(actions)
    paid = np.column_stack([rewards, infos["payoff"], infos["deviated"]])
    for rows, posed in zip(np.arange(200).reshape(40, 5), games, strict=True):
        structure = CoalitionStructure.from_labels(envs.structure.labels[rows])
        ways = (replay(game, arguments, structure, posed, actions[rows], s) for s in range(40))
        assert any(  # tied bids may fall either way
            np.array_equal(seen, observations[rows]) and np.allclose(expected, paid[rows])
            for seen, expected in ways
        )


@pytest.mark.parametrize("game", GAMES)
@pytest.mark.parametrize("coalitions", ["random-count", "random-partition", 3])
def test_games_and_structures_are_drawn_as_in_the_pettingzoo_environment(game, coalitions):
    arguments = {"n_agents": 6, "coalitions": coalitions}
    batched = vector_env(game, tables=400, **arguments).reset(seed=0)[0].reshape(400, 6, -1)
    env = csl_env.parallel_env(game, **arguments)
    single = np.array([list(env.reset(seed=seed)[0].values()) for seed in range(400)])
    for column in range(4):
        sums = (each[:, :, column::4].sum(axis=(1, 2)).round(4) for each in (batched, single))
        assert stats.ks_2samp(*sums, method="asymp").pvalue > 1e-4


def test_it_resets_itself_and_follows_its_seed():
    def play(seed):
        envs = vector_env("graphical", tables=3, n_agents=4, max_cycles=2)
        envs = gymnasium.wrappers.vector.RecordEpisodeStatistics(envs)
        envs.reset(seed=seed)
        return [envs.step(np.ones(12, dtype=int)) for _ in range(5)]

    steps = play(1)
    assert [step[3].all() for step in steps] == [False, True, False, False, True]
    assert [step[1].any() for step in steps] == [True, True, False, True, True]
    assert np.array_equal(steps[1][4]["episode"]["r"], steps[0][1] + steps[1][1])
    assert np.array_equal(play(1)[4][0], steps[4][0])
    assert not np.array_equal(play(2)[4][0], steps[4][0])


@pytest.mark.parametrize("game", GAMES)
def test_one_agent_at_a_table_is_enough(game):
    envs = vector_env(game, tables=2, n_agents=1)
    assert envs.reset(seed=0)[0] in envs.observation_space
    assert not envs.step(0 * envs.action_space.sample())[4]["deviated"].any()


def test_what_it_cannot_do_is_refused():
    for arguments, cause in [
        ({"render_mode": "ansi"}, "cannot batch render_mode"),
        ({"autoreset_mode": "soon"}, "unknown autoreset_mode"),
        ({"tabels": 2}, "unknown option 'tabels'"),
        ({"tables": 10**9}, "above the limit"),
    ]:
        with pytest.raises(InputError, match=cause):
            vector_env("auction", **arguments)
    envs = vector_env("auction", tables=2, n_agents=2)
    with pytest.raises(RuntimeError, match="before reset"):
        envs.step([0] * 4)
    envs.reset()
    for actions, cause in [([0] * 3, "takes 4 actions"), ([0, 0, 3, 0], "agent_0 at table 1")]:
        with pytest.raises(InputError, match=cause):
            envs.step(actions)


def test_the_example_learns_to_tell_allies_from_strangers():
    printed = execute([sys.executable, ROOT / "scripts/examples/train_vector.py"]).stdout
    allies, strangers = map(int, re.findall(r"(\d+)%", printed))
    assert allies >= 90 > 10 >= strangers
