"""Stand-ins, the wash-out and the pricing game."""

import numpy as np
import pytest
from scipy import optimize

import csl_env
import csl_lab
from csl_agents import Agent, make_population
from csl_agents.builtin.learners.repeated_q import RepeatedQ
from csl_agents.population import ArrayPopulation
from csl_env import Designer, InputError
from csl_env.designers import DESIGNERS
from csl_env.games.gadget import BERTRAND
from csl_lab.arenas.arena import Audience
from csl_lab.config import RunConfig
from csl_lab.runs import open_arena
from support import FITTING, GADGET_GAMES, assert_same_play, csl, play_episode, run

pytestmark = pytest.mark.filterwarnings("ignore:the population .* is frozen")


def posing(pairs, times=1, **options):
    class Posing(Designer):
        fits = GADGET_GAMES

        def plan(self):
            for _ in range(times):
                if (yield self.product(pairs, **options)):
                    self.merge(*pairs[0])

    return Posing


def test_the_other_agent_sees_an_ordinary_game_and_a_refusal():
    def play(stand_in, first):
        designer = posing([(0, 1)], 2, stand_in=stand_in)
        env = csl_env.parallel_env(
            "graphical", coalitions=[[0], [1]], designer=designer, observe="allies,last,stakes"
        )
        before, _ = env.reset(seed=0)
        after, rewards, *_, infos = env.step({"agent_0": first, "agent_1": 1})
        return before["agent_0"].any() or after["agent_0"].any(), [
            before["agent_1"].tolist(),
            after["agent_1"].tolist(),
            rewards,
            infos,
        ]

    (asked, ordinary), (replaced_is_asked, replaced) = play(False, 0), play(True, 1)
    assert (asked, replaced_is_asked) == (True, False)
    assert replaced == ordinary
    assert replaced[2] == {"agent_0": 5, "agent_1": 0}


def test_a_scripted_ally_best_responds_to_a_stand_in():
    stag_hunt = [[(2, 2), (2, 0)], [(0, 2), (3, 3)]]
    options = {"designer": posing([(0, 1)], stand_in=True), "coalitions": [[0, 1]]}
    assert csl_lab.learn(**options)["gain"] == 3
    assert csl_lab.learn(gadget=stag_hunt, **options)["gain"] == 0


@pytest.mark.parametrize("population", ["q-learning", "repeated-q", "exp3", "regret-matching"])
def test_a_replaced_agent_learns_nothing(population):
    settings = RunConfig(
        population=population, designer=posing([(0, 1)], 9, stand_in=True), agents=2
    )
    game = open_arena(settings)
    game.start(0)
    holder = getattr(game.agents, "tables", game.agents)
    table = next(getattr(holder, n) for n in ("totals", "values", "_values") if hasattr(holder, n))
    before = table.copy()
    game.warm_up(Audience())
    while not game.dialogue.designer.done:
        game.step(Audience())
    changed = np.flatnonzero(table != before)
    assert changed.min() >= table.size // 2 - table.shape[-1]  # all are the second agent's


ONE_BIT = [
    (game, name)
    for game, name in FITTING
    if game in GADGET_GAMES and not (DESIGNERS[name].poses_directed or DESIGNERS[name].per_agent)
]


@pytest.mark.parametrize(("game", "designer"), ONE_BIT)
def test_rational_agents_stay_exact_and_the_sides_never_change(game, designer):
    replaced = set()

    def watch(played):
        assert played.last.game.stand_in
        replaced.update(map(tuple, played.last.game.pairs.tolist()))

    record = run(1, watch, game=game, designer=designer, agents=5, coalitions=3, wash_out=2)
    assert record["outcome"] == "right"
    assert record["wash_out_games"] == (10 if game == "graphical" else 2)
    assert not replaced & {pair[::-1] for pair in replaced}


def test_the_wash_out_counts_in_neither_games_nor_gain_nor_budget():
    short, long = (csl_lab.learn(coalitions=3, wash_out=rounds, max_games=30) for rounds in (1, 40))
    assert all(short[key] == long[key] for key in ("games", "gain", "outcome", "exact_since"))
    curve = long["wash_out_curve"]
    assert (curve["rounds"], set(curve["allies"]), set(curve["strangers"])) == (
        [*range(2, 41, 2)],
        {1},
        {0},
    )


@pytest.mark.parametrize("game", GADGET_GAMES)
def test_environments_play_the_same_wash_out(game):
    settings = {"designer": "graphical-ig", "wash_out": 2, "coalitions": 3}
    env, record = (
        csl_env.parallel_env(game, **settings),
        csl_lab.learn(game=game, population="tit-for-tat", **settings),
    )
    steps = play_episode(env, make_population("tit-for-tat", env, 0), 0)
    assert (len(steps), steps[-1][2]["agent_0"]["games"]) == (
        record["games"] + record["wash_out_games"],
        record["games"],
    )
    assert_same_play(game, settings | {"observe": "last"}, 40)


def test_a_wash_out_clears_those_who_trade_favours():
    for population, designer, warm_up, rounds in [
        ("tit-for-tat", "ig", 0, 3),
        ("repeated-q", "robust", 20_000, 1500),
    ]:
        options = {
            "population": population,
            "designer": designer,
            "warm_up": warm_up,
            "agents": 8,
            "coalitions": 3,
            "max_games": 1000,
        }
        assert csl_lab.learn(**options)["accused"] > 0
        assert csl_lab.learn(wash_out=rounds, **options)["outcome"] == "right"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"game": "auction"}, "auctions"),
        ({"designer": "simultaneous"}, "one-bit"),
        ({"designer": "inspector"}, "directed"),
        ({"designer": posing([(0, 1)], directed=True)}, "directed"),
        ({"gadget": [[(2, 2), (2, 0)], [(0, 2), (3, 3)]]}, "deviating alone"),
        ({"wash_out": -1}, "at least 0"),
    ],
)
def test_what_a_wash_out_cannot_serve_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        csl_lab.learn(**{"wash_out": 1, **options})


def test_the_command_shows_stand_ins_and_warns_of_frozen_agents(tmp_path):
    done = csl("learn", "--wash-out", 2, "--trace", "--animate", tmp_path / "a.gif")
    assert "Game 1: " in done.stdout
    assert "(stand-in)" in done.stdout
    assert "a wash-out has nothing to change" in done.stderr


def test_bertrand_has_the_published_prices():
    def profit(own, other):
        return (own - 1) / (1 + np.exp((own - other) / 0.25) + np.exp((own - 2) / 0.25))

    nash = optimize.brentq(lambda p: profit(p + 1e-6, p) - profit(p - 1e-6, p), 1.1, 2)
    monopoly = optimize.minimize_scalar(lambda p: -profit(p, p), bounds=(1, 3)).x
    prices = (nash + (monopoly - nash) * np.linspace(-0.1, 1.1, 15))[[1, 0, *range(2, 15)]]
    assert BERTRAND.payoffs[..., 0] == pytest.approx(profit(prices[:, None], prices), abs=1e-5)
    assert np.array_equal(BERTRAND.payoffs[..., 0], BERTRAND.payoffs[..., 1].T)


def test_a_uniform_start_is_the_mean_payoff_against_a_random_rival():
    game = open_arena(RunConfig(population="repeated-q:start=uniform,discount=0.5"))
    game.start(0)
    assert game.agents.tables.values[0, 1, 0, 0].tolist() == [6, 3]


@pytest.mark.parametrize("designer", ["ig", "simultaneous", posing([(0, 1)], directed=True)])
def test_another_gadget_has_directed_rounds_only_for_a_directed_designer(designer):
    directed = []

    class Listener(Agent):
        def act(self, observation):
            return np.zeros(2, int)

        def learn(self, observation, action, reward):
            directed.append(observation[3::4].any())

    csl_lab.learn(gadget="bertrand", population=Listener, designer=designer, agents=2, warm_up=8)
    assert sum(directed[:16]) == (0 if designer == "ig" else 4)


def test_the_gain_runs_from_the_default_to_the_best_joint_action():
    def gains(population):
        curve = csl_lab.learn(
            population=population, observe="allies,last", coalitions=2, warm_up=80
        )["learning"]
        return set(curve["strangers_gain"]), set(curve["allies_gain"])

    assert gains("best-response") == ({0}, {1})
    assert gains(lambda seen: seen[1:24:4].astype(int)) == ({0.75}, {0.75})  # only the second gives


@pytest.mark.parametrize("game", GADGET_GAMES)
@pytest.mark.parametrize("options", ["memory=0", "memory=2,decay=0.02", "start=uniform,decay=0.05"])
@pytest.mark.parametrize("more", [{"wash_out": 40}, {"hold": 9, "flip": 0.1}])
def test_games_played_at_once_are_those_played_one_by_one(game, options, more, monkeypatch):
    def played():
        record = run(
            game=game,
            population=f"repeated-q:{options}",
            agents=5,
            coalitions=2,
            warm_up=130,
            reward_sharing=0.7,
            switching_cost=0.1,
            **more,
        )
        return record | {"seconds": 0}

    at_once = played()
    monkeypatch.setattr(RepeatedQ, "play_up_to", ArrayPopulation.play_up_to)
    assert played() == at_once


def test_a_wash_out_works_by_ask_and_tell_and_its_order_depends_on_the_seed():
    def stand_ins(seed):
        designer = csl_env.make_designer(
            "ig", game="normal-form", n_agents=5, seed=seed, wash_out=3
        )
        for _ in range(3):
            game = designer.ask()
            designer.tell(True)
        assert (game.stand_in, game.width, designer.games) == (True, 10, 0)
        assert designer.ask().width == 4
        return game.pairs.tobytes()

    assert len({stand_ins(seed) for seed in range(6)}) > 3


@pytest.mark.parametrize(
    ("options", "rounds", "doubted"),
    [("", 1500, False), ("", 300, True), (":discount=0.99", 1500, True)],
)
def test_a_wash_out_that_has_not_settled_is_a_doubt(options, rounds, doubted, recwarn):
    record = csl_lab.learn(
        population=f"repeated-q{options}", agents=8, coalitions=3, warm_up=20_000, wash_out=rounds
    )
    assert any("has not settled" in text for text in record["doubts"]) == doubted
