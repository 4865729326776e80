"""What passes between us and users' code, and where a claim would go too far."""

import numpy as np
import pytest
from gymnasium import spaces
from pettingzoo.utils import BaseParallelWrapper

import csl_env
import csl_lab
from csl_agents import Agent, Policy
from csl_env.designers.placebo.designer import SimultaneousPlacebo
from csl_env.support.specs import read_options
from csl_lab.commands.terminal import say
from csl_lab.summary import percentages


class Reusing(BaseParallelWrapper):
    """Agent k sees k + 1 copies of the step's number, in a buffer that is written over."""

    def observation_space(self, agent):
        return spaces.Box(0, 999, (int(agent[-1]) + 1,))

    def reset(self, seed=None, options=None):
        infos = self.env.reset(seed=seed)[1]
        self.buffers = {name: np.zeros(int(name[-1]) + 1, np.float32) for name in infos}
        return self.buffers, infos

    def step(self, actions):
        _, *rest = self.env.step(actions)
        for buffer in self.buffers.values():
            buffer += 1
        return self.buffers, *rest


def test_an_agent_has_its_own_space_and_learns_from_the_observation_that_it_acted_on():
    matches = []

    class Checking(Agent):
        def act(self, observation):
            assert observation in self.observation_space
            self.seen = observation.tolist()
            return 0

        def learn(self, observation, action, reward):
            matches.append(observation.tolist() == self.seen)

    csl_lab.learn(game="graphical", population=Checking, wrapper=Reusing, agents=3)
    assert set(matches) == {True}


class Masking(BaseParallelWrapper):
    def reset(self, seed=None, options=None):
        return self._masked(self.env.reset(seed=seed))

    def step(self, actions):
        return self._masked(self.env.step(actions))

    def _masked(self, parts):
        mask = {"action_mask": np.array([1, 0], np.int8)}
        return *parts[:-1], {name: info | mask for name, info in parts[-1].items()}


def test_an_action_that_the_mask_forbids_is_a_doubt():
    with pytest.warns(UserWarning, match="mask forbids"):
        csl_lab.learn(game="graphical", population=lambda _: 1, wrapper=Masking)


@pytest.mark.rl
def test_the_models_of_sb3_contrib_play_and_obey_masks(tmp_path):
    import gymnasium
    from sb3_contrib import QRDQN, MaskablePPO

    class Seat(gymnasium.Env):
        observation_space = csl_env.parallel_env("graphical").observation_space("agent_0")
        action_space = spaces.Discrete(2)

    MaskablePPO("MlpPolicy", Seat(), seed=0).save(tmp_path / "masked")
    QRDQN("MlpPolicy", Seat(), seed=0, buffer_size=10).save(tmp_path / "quantiles")
    spec = f"sb3:path={tmp_path / 'masked'},sample=true"
    record = csl_lab.learn(game="graphical", population=spec, wrapper=Masking)
    assert (record["gain"], record["doubts"]) == (0, [])
    spec = f"sb3:path={tmp_path / 'quantiles'},temperature=1"
    assert csl_lab.learn(game="graphical", population=spec)["gain"] > 0


def test_options_without_annotations_arrive_as_what_they_spell():
    options = read_options("f", lambda rate, on, name: None, 'rate=0.1,on=true,name="7"')
    assert options == {"rate": 0.1, "on": True, "name": "7"}


class Remembering(Policy):
    def __call__(self, observation):
        self.last = observation
        return np.zeros(6, int)


def test_shared_memory_is_named_in_the_printed_assumption():
    result = csl_lab.learn(population=Remembering(), designer="placebo-simultaneous", max_games=300)
    assert "If strangers share no memory" in result["claims"]["proved"]


@pytest.mark.parametrize(
    ("options", "doubt"),
    [
        ({"weights": [[1, 1], [0, 1]], "designer": "placebo"}, "one-way"),
        ({"weights": [[1, 1], [0, 1]], "wash_out": 2, "population": "tit-for-tat"}, "one-way"),
        ({"reward_sharing": 2, "designer": "price-search", "coalitions": 1}, "than the precision"),
        ({"game": "auction", "reward_sharing": 0.01}, "reward_sharing cannot act"),
    ],
)
def test_a_broken_assumption_is_a_doubt(options, doubt, recwarn):
    assert any(doubt in text for text in csl_lab.learn(max_games=300, **options)["doubts"])


def test_escape_codes_stay_text(capsys):
    say("\x1b[2Jgone")
    assert capsys.readouterr().out == "\\x1b[2Jgone\n"


def test_equal_counts_print_alike():
    assert percentages([3, 3, 2]) == ["38%", "38%", "25%"]


@pytest.mark.parametrize("word", ["partner", "last", "stakes"])
def test_each_word_of_observe_hides_allies(word):
    env = csl_env.parallel_env("graphical", coalitions=[[0, 1]], observe=word)
    assert not env.reset(seed=0)[0]["agent_0"][env.fields["ally"]].any()


def test_the_placebo_coin_is_fair():
    coins = []

    class Spy(SimultaneousPlacebo):
        def _settle_bets(self, tested, scores, forecasts):
            """No pair is ever cleared, so every seat stays tested."""

    designer = csl_env.make_designer(Spy, game="normal-form", n_agents=30, seed=0)
    while len(coins) < 6000:
        game = designer.ask()
        coins.extend(np.isin(np.unique(game.agents[:, 1]), game.pairs[:, 1]))
        designer.tell(np.zeros(30, bool))
    assert np.mean(coins) == pytest.approx(0.5, abs=0.025)


def test_price_search_hears_the_later_half_of_its_repeats():
    designer = csl_env.make_designer("price-search:repeats=4", game="normal-form", n_agents=2)
    while not designer.done:
        game, is_late = designer.ask(), designer.games % 4 >= 2
        designer.tell((np.arange(2) == game.agents[0, 1]) & is_late)
    assert designer.estimate.groups == ((0, 1),)
