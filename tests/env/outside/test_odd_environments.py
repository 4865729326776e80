"""Outside environments that use PettingZoo's interface in less usual ways, or break it."""

import numpy as np
import pytest
from gymnasium import spaces
from pettingzoo import AECEnv

import csl_lab
from csl_agents import Agent, make_population
from csl_env import CoalitionStructure, CoalitionWrapper, InputError, SealedBid
from csl_env.support.masks import find_mask
from outside_games import Copycat, play

MONEY = {"designer": "follow-the-money", "warm_up": 20}
BRIEF = {"population": "tabular-q", "warm_up": 30, "max_games": 40}


def altered(change):
    """Copycat, with the parts of each step passed through `change`."""

    class Altered(Copycat):
        def step(self, actions):
            return change(*super().step(actions))

    return Altered


def test_the_coalitions_cannot_be_changed():
    env = CoalitionWrapper(Copycat(), 2)
    with pytest.raises(InputError, match="fixed"):
        env.structure = [[0, 1, 2]]
    with pytest.raises(InputError, match="fixed"):
        env.reset(options={"coalitions": [[0, 1, 2]]})


def test_nothing_in_the_environments_infos_is_lost():
    own = {"payoff": "a", "payment": "b", "env_payoff": "c"}
    game = altered(lambda *step: (*step[:4], {"cat_0": own, "common": 7}))
    [(_, rewards, *_, infos)] = play(CoalitionWrapper(game(), 3), 1)
    moved = {"env_env_payoff": "a", "env_payment": "b", "env_payoff": "c"}
    assert infos["cat_0"] == {"payoff": rewards["cat_0"], "payment": 0, **moved}
    assert infos["common"] == 7


def test_every_live_agent_gets_its_share_and_no_absent_one():
    class Sparse(Copycat):
        def step(self, actions):
            return {}, {"cat_0": 2, "cat_2": 0}, {}, {}, {}

    env = CoalitionWrapper(Sparse(), 1)
    env.reset()
    env.unwrapped.agents.remove("cat_2")
    _, rewards, *_, infos = env.step({})
    assert rewards == {"cat_0": 2, "cat_1": 2, "cat_2": 0}
    assert infos["cat_1"] == {"payoff": 0, "payment": 0}


@pytest.mark.parametrize("names", [[2, 0, 1], [3, 1, 2]])
def test_integer_names_are_names_everywhere(names):
    def game():
        env = Copycat()
        env.possible_agents = names
        return env

    groups = [names[:2], names[2:]]
    assert CoalitionWrapper(game(), groups).structure.groups == ((0, 1), (2,))
    truth = csl_lab.learn(game=game, coalitions=groups, **BRIEF)["truth"]
    assert truth == [[*map(str, group)] for group in groups]


@pytest.mark.parametrize("action", [7, -1, 1.5, np.nan, "up", [0, 1]])
def test_an_illegal_action_is_refused(action):
    env = CoalitionWrapper(Copycat(), 2, **MONEY)
    env.reset()
    with pytest.raises(InputError, match="of cat_1 is outside its space"):
        env.step({"cat_0": 0, "cat_1": action, "cat_2": 0})


def test_a_mask_in_the_infos_of_reset_is_obeyed_in_the_readmes_loop():
    class Narrow(Copycat):
        def reset(self, seed=None, options=None):
            self.allowed = (getattr(self, "allowed", 0) + 1) % 3
            infos = {
                name: {"action_mask": np.arange(3) == self.allowed} for name in self.possible_agents
            }
            return super().reset()[0], infos

        def step(self, actions):
            played.append({*actions.values()} == {self.allowed})
            step, self.agents = super().step(actions), []
            return step

    env, played = CoalitionWrapper(Narrow(), 2), []
    agents, (observations, _) = make_population("tabular-q", env, seed=0), env.reset()
    for _ in range(10):
        observations, *_ = agents.step(observations) if env.agents else env.reset()
    assert played == [True] * 5


def test_a_nested_mask():
    mask = ((np.array([1, 0]), np.array([0, 1, 1])), (np.array([1]), np.array([0, 1])))
    found = find_mask(None, {"action_mask": mask}, spaces.MultiDiscrete([[2, 3], [1, 2]]))
    assert found.tolist() == [1, 0, 0, 1, 1, 1, 0, 1]


def test_an_episode_in_which_everyone_is_truncated_is_reset():
    resets = []

    class Brief(altered(lambda *step: (*step[:3], dict.fromkeys(step[1], True), step[4]))):
        def reset(self, seed=None, options=None):
            resets.append(seed)
            return super().reset(seed)

    csl_lab.learn(game=Brief, **BRIEF)
    assert len(resets) == 30 + 40 + 3


@pytest.mark.parametrize(
    "infos", [{"common": 3}, {"cat_0": {"big": 2**1100}}, {"cat_0": None}, None]
)
def test_odd_infos_run(infos):
    assert csl_lab.learn(game=altered(lambda *step: (*step[:4], infos)), **BRIEF)["games"] == 40


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda *step: step[:4], r"step\(\) must return .* not 4 values"),
        (lambda *step: (step[0], [0, 0, 0], *step[2:]), "rewards must be a dictionary"),
        (lambda *step: (*step[:4], {"cat_0": 3}), "info of cat_0 must be a dictionary"),
        (lambda *step: (step[0], {"dog": 1}, *step[2:]), "'dog', who is not in possible_agents"),
    ],
)
def test_a_broken_step_is_named(change, cause):
    with pytest.raises(InputError, match=cause):
        csl_lab.learn(game=altered(change), **BRIEF)


class Turns(AECEnv):
    """Two players name a number in turn. The other player earns it."""

    metadata = {"name": "turns"}  # noqa: RUF012
    render_mode = None
    possible_agents = ["odd", "even"]  # noqa: RUF012

    def action_space(self, agent):
        return spaces.Discrete(3)

    observation_space = action_space

    def observe(self, agent):
        return 0

    def reset(self, seed=None, options=None):
        self.agents, self.agent_selection = self.possible_agents.copy(), "odd"
        self.terminations = self.truncations = dict.fromkeys(self.agents, False)
        self.infos = {name: {} for name in self.agents}

    def step(self, action):
        self.agent_selection = "odd" if self.agent_selection == "even" else "even"
        self.rewards = dict.fromkeys(self.agents, 0) | {self.agent_selection: action}


def test_in_a_game_of_turns_only_the_mover_is_priced():
    env = CoalitionWrapper(Turns(), 2, designer="follow-the-money", warm_up=0, payment=1)
    steps = play(env, 4, lambda _: {"odd": 1, "even": 2})
    paid = [[bool(info["payment"]) for info in step[4].values()] for step in steps]
    assert paid == [[True, False], [False, True]] * 2


def test_in_a_game_of_turns_an_agent_learns_from_all_it_earns_until_its_next_turn():
    heard = []

    class Fixed(Agent):
        def act(self, observation):
            return 1 if self.name == "odd" else 2

        def learn(self, observation, action, reward):
            heard.append((self.name, reward))

    env = CoalitionWrapper(Turns(), 1, reward_sharing=0.1)
    agents, (observations, _) = make_population(Fixed, env), env.reset()
    for _ in range(3):
        observations, *_ = agents.step(observations)
    assert heard == [("odd", 2.1), ("even", 1.2)]


@pytest.mark.parametrize("count", [1, 2])
def test_coalitions_are_found_in_a_game_of_turns(count):
    record = csl_lab.learn(game=Turns, coalitions=count, population="tabular-q", warm_up=100)
    assert record["outcome"] == "right"


def test_tictactoe_runs_without_a_doubt():
    tictactoe = pytest.importorskip("pettingzoo.classic.tictactoe.tictactoe")
    record = csl_lab.learn(game=tictactoe.env, **BRIEF)
    assert (record["games"], record["doubts"]) == (40, [])


def test_the_auction_has_a_state_and_a_render_mode():
    env = CoalitionWrapper(SealedBid(n_values=2, render_mode="ansi"))
    observations, _ = env.reset(seed=0)
    assert env.state().tolist() == np.concatenate([*observations.values()]).tolist()
    assert env.state_space.contains(env.state())
    assert env.render().startswith(f"bidder_0: {0.5 + observations['bidder_0'][1] / 2:g},")


@pytest.mark.parametrize(
    ("names", "groups"),
    [
        ([2, 0, 1], CoalitionStructure([[0, 1], [2]])),
        (["red/0", "red/1", "blue, 0"], [["red/0", "red/1"], ["blue, 0"]]),
        (["2", "0", "1"], [["2", "0"], ["1"]]),
        (["a", "b", "c"], [["a", 1], [2]]),
    ],
)
def test_learn_plants_what_the_wrapper_plants(names, groups):
    def game():
        env = Copycat()
        env.possible_agents = names
        return env

    assert CoalitionWrapper(game(), groups).structure.groups == ((0, 1), (2,))
    truth = csl_lab.learn(game=game, coalitions=groups, **BRIEF)["truth"]
    assert truth == [[*map(str, names[:2])], [str(names[2])]]
