import math
import sys
from itertools import combinations

import numpy as np
import pytest

import csl_lab
from csl_agents import Agent
from csl_agents.builtin.learners.regret import exp3_policy, matching_policy
from csl_agents.catalogue import population_for
from csl_agents.playing import warm_up
from csl_agents.plumbing.compiling import compiled
from csl_env import CoalitionStructure, InputError
from csl_env.engine.run import Run
from csl_env.engine.setup import Setup
from csl_env.engine.sources import PosedGames
from csl_env.envs.layouts import make_layout
from csl_env.games.game import Outcome
from csl_env.games.kinds import KINDS
from csl_env.games.rules import Rules
from csl_env.model.config import Config
from csl_env.model.structure import accused
from csl_lab.arenas.arena import Audience
from csl_lab.config import RunConfig
from csl_lab.runs import open_arena, run_once
from support import GADGET_GAMES, GAMES, csl, execute, runs

BOTH = np.array([True, True])


class Table:
    """Two agents, whose moves a test may overrule."""

    def __init__(self, spec, groups=((0,), (1,)), seed=0):
        self.rules = Rules(Config("normal-form"))
        setup = Setup.of(Config(), self.rules, groups, None)
        self.run = Run(setup, seed, setup.draw_society(seed), PosedGames(setup, seed))
        self.agents = population_for(spec, make_layout(self.rules, 2), seed)
        self.agents.begin(self.run)

    def meet(self, second=None, directed=False):
        self.run.source.pose(self.rules.kind.product([(0, 1)], 2, directed))
        moves = self.agents.choose(self.run.seats).copy()
        if second is not None:
            moves[0, 1] = second
        self.agents.learn(self.run.play(moves))
        return moves[0].tolist()


def test_repeated_q_by_hand():
    table = Table("repeated-q:discount=0.5,learning_rate=0.5,decay=1e9,exploration=0", seed=1)
    table.agents.tables.notes["curiosity"] = 0  # the first meeting would be played at random
    values = table.agents.tables.values[0, 1]  # by role, state and action
    assert values[0].tolist() == [[12, 12]] * 4  # the highest reward, 6, over 1 - 0.5
    assert table.meet() == [0, 0]  # both earn 1
    assert values[0, 0].tolist() == [12, 12]  # the update waits
    table.run.source.pose(table.rules.kind.product([(0, 1)], 2))
    table.agents.choose(table.run.seats)  # choosing twice updates once
    table.meet()
    assert values[0, 0, 0] == 12 + 0.5 * (1 + 0.5 * 12 - 12)
    # Both have now cooperated for 3. The state carries over into the directed gadget.
    assert table.meet(second=0, directed=True) == [0, 0]
    assert values[0, 0, 1] == 12 + 0.5 * (3 + 0.5 * 12 - 12)
    pasts = table.agents.tables.notes[["own_past", "their_past"]]
    assert pasts[[0, 1], [1, 0]].tolist() == [(1, 0), (0, 1)]


def test_exp3_by_hand():
    table = Table("exp3")
    own, other = table.meet()
    reward = [[1, 5], [0, 3]][own][other]
    loss = (6 - reward) / 7 / 0.5  # rewards lie between -1 and 6
    table.meet()
    weight = math.exp(-math.sqrt(math.log(2) / (2 * 2)) * loss)
    assert table.agents._probabilities[0, 0, own] == pytest.approx(weight / (1 + weight))


def test_regret_matching_by_hand():
    table = Table("regret-matching")
    table.meet(second=1)  # defecting pays 5 and cooperating 3, and it played each at one half
    assert table.agents.totals.reshape(2, 2, 4, 2)[0, 1, 0].tolist() == [1, -1]
    assert table.meet()[0] == 0
    assert matching_policy(np.array([3.0, -2, 1]), np.ones(3, bool)).tolist() == [0.75, 0, 0.25]


@pytest.mark.parametrize("switch", [0.3, 0.7, 1])
def test_regret_stays_within_the_published_bounds(switch):
    rounds, copies, rng = 3000, 50, np.random.default_rng(0)
    rewards = np.where(np.arange(rounds)[:, None] < switch * rounds, [0.9, 0.1], [0.0, 1.0])
    losses, regrets, by_exp3, by_matching = np.zeros((copies, 2)), np.zeros(2), 0, 0
    for done, paid in enumerate(rewards):
        policy = exp3_policy(losses, np.full(copies, done), BOTH)
        picks = np.arange(copies), (rng.random(copies) < policy[:, 1]).astype(int)
        losses[picks] += (1 - paid[picks[1]]) / policy[picks]
        by_exp3 += paid[picks[1]].mean()
        by_matching += (expected := matching_policy(regrets, BOTH) @ paid)
        regrets += paid - expected
    best = rewards.sum(axis=0).max()
    assert best - by_exp3 <= 2 * math.sqrt(rounds * 2 * math.log(2))
    assert best - by_matching <= math.sqrt(2 * rounds)


@pytest.mark.parametrize("game", GAMES)
def test_what_other_actions_would_have_paid_equals_playing_them(game):
    rules, rng = (
        Rules(Config(game, switching_cost=0.01, reward_sharing=0.7)),
        np.random.default_rng(0),
    )
    structure, compared = CoalitionStructure([[0, 1, 3], [2], [4]]), 0
    for number in range(40):
        posed = rules.kind.random_game(5, rng, directed=number % 2 and bool(rules.gadgets))
        seats = posed.seats(rules.preferences(structure))
        moves = (rng.random(seats.agents.shape) * seats.n_actions).astype(int)
        table = posed.alternatives(Outcome(seats, moves, rng), rng)
        for *seat, action in np.ndindex(table.shape):
            other, seat = moves.copy(), tuple(seat)
            other[seat] = action
            if action >= np.broadcast_to(seats.n_actions, moves.shape)[seat]:
                continue
            if not rules.gadgets and np.ptp(np.sort(posed.bids(other, structure))[-2:]) == 0:
                continue  # a tie is broken at random
            paid = seats.rewards(Outcome(seats, other, rng))
            assert table[(*seat, action)] == pytest.approx(paid[seat])
            compared += 1
    assert compared > 100


def test_tit_for_tat_returns_what_it_got_in_either_gadget():
    table = Table("tit-for-tat:opening=1")
    assert [table.meet(second=got)[0] for got in (0, 1, 1, 0)] == [1, 0, 1, 1]
    table.meet(second=1, directed=True)
    assert table.meet()[0] == 1
    assert Table("tit-for-tat:opening=0").meet() == [0, 0]
    assert Table("tit-for-tat:opening=0", [[0, 1]]).meet() == [1, 1]


@pytest.mark.parametrize("game", GADGET_GAMES)
@pytest.mark.parametrize("n", [2, 5, 6])
def test_every_pair_meets_once_in_a_round(game, n):
    games = KINDS[game].one_round(n)
    met = sorted(tuple(sorted(pair)) for each in games.tolist() for pair in each)
    assert met == list(combinations(range(n), 2))


def test_a_warm_up_teaches_users_agents_and_counts_in_neither_games_nor_gain():
    directed = []

    class Rational(Agent):
        def act(self, observation):
            return observation[2::4].astype(int)

        def learn(self, observation, action, reward):
            if self.name == "agent_0":
                directed.append(observation[3::4].any())

    cold, warm = (csl_lab.learn(population=Rational, coalitions=2, warm_up=w) for w in (0, 40))
    assert all(cold[key] == warm[key] for key in ("games", "gain", "estimate"))
    assert (len(directed), sum(directed)) == (40 + 2 * cold["games"], 10)
    assert warm["learning"]["rounds"] == list(range(2, 41, 2))
    assert (set(warm["learning"]["allies"]), set(warm["learning"]["strangers"])) == ({1}, {0})


@pytest.mark.parametrize("game", GAMES)
@pytest.mark.parametrize("learner", ["exp3", "regret-matching"])
def test_regret_learners_learn_what_pays(game, learner):
    """Bids matter little to a reward, so in auctions they learn to avoid a switching cost."""
    options = {"coalitions": [[0, 1], [2]], "switching_cost": 0.5 * (game not in GADGET_GAMES)}
    curve = csl_lab.learn(game=game, population=learner, warm_up=2000, **options)["learning"]
    allies, strangers = (np.mean(curve[who][-5:]) for who in ("allies", "strangers"))
    assert strangers < 0.4
    assert game not in GADGET_GAMES or allies > 2 * strangers


def test_strangers_cooperate_with_a_discount_whether_or_not_they_have_a_memory():
    def strangers(options):
        record = csl_lab.learn(
            population=f"repeated-q:{options}", agents=8, coalitions=3, warm_up=8000
        )
        return record["learning"]["strangers"][-1]

    assert min(strangers("memory=0"), strangers("memory=1")) > 0.2
    assert max(strangers("discount=0,memory=0"), strangers("discount=0,memory=1")) < 0.02


@pytest.mark.parametrize("n", [1, 2, 3, 9, 40])
def test_sides_are_drawn_in_each_round_and_the_directed_round_moves_about(n):
    swapped, directed = warm_up.draw_rounds(np.random.default_rng(n), n, 50)
    assert swapped.mean(axis=1) == pytest.approx([0.5] * n, abs=0.15)
    assert (directed.reshape(50, 4).sum(axis=1) == 1).all()
    assert directed.reshape(50, 4).any(axis=0).all()


def test_repeated_q_explores_as_often_as_it_should_and_evenly():
    settings = RunConfig(
        population="repeated-q:learning_rate=0,decay=0.002,exploration=0.2",
        gadget="bertrand",
        agents=12,
        coalitions=12,
        warm_up=2000,
    )
    left = np.array(run_once(settings, 0)["learning"]["strangers"])
    curiosity = np.maximum(np.exp(-0.002 * np.arange(2000)), 0.2).reshape(20, -1).mean(axis=1)
    assert left == pytest.approx(curiosity * 14 / 15, abs=0.015)  # one action is the default


def test_the_kept_best_action_is_the_first_with_the_highest_value():
    settings = RunConfig(population="repeated-q:decay=0.01", gadget="bertrand", warm_up=3000)
    game = open_arena(settings)
    game.start(0)
    game.warm_up(Audience())
    tables = game.agents.tables
    assert np.array_equal(tables.best, tables.values.argmax(axis=-1))


def test_a_rule_is_compiled_even_where_no_cache_can_be_written():
    scope = {}
    exec("def double(x):\n    return 2 * x", scope)  # without a file, it has no place for a cache
    assert compiled(scope["double"])(4) == 8


@pytest.mark.parametrize(
    ("ending", "content"), [("nbi", b""), ("nbc", b""), ("nbc", b"junk"), ("nbi", None)]
)
def test_a_damaged_or_unwritable_cache_does_no_harm(ending, content, tmp_path):
    code = (
        "from csl_agents.plumbing.compiling import compiled\n@compiled\ndef f(x):\n    return 2 * x"
    )
    (tmp_path / "rule.py").write_text(f"{code}\nprint(f(4))")
    command = [sys.executable, tmp_path / "rule.py"]
    execute(command)
    [file] = tmp_path.glob(f"__pycache__/*.{ending}")
    file.unlink()
    file.mkdir() if content is None else file.write_bytes(content)
    assert execute(command).stdout == "8\n"


def test_tables_that_would_not_fit_are_refused_at_once():
    for options in ("--population repeated-q:memory=20", "--population exp3 --agents 9000"):
        assert "would not fit" in csl("learn", *options.split(), expect=2).stderr
    with pytest.raises(InputError, match="only the gadget games"):
        csl_lab.learn(game="auction", population="repeated-q")


@pytest.mark.parametrize("game", GAMES)
def test_records_tell_a_miss_from_coalitions_that_never_colluded(game):
    def verdicts(**options):
        record = csl_lab.learn(game=game, **{"coalitions": 2, **options})
        return record["outcome"], record["accused"], record["chances_taken"]

    assert verdicts() == ("right", 0, 1)
    assert verdicts(population="evasive:rate=1") == ("wrong", 0, 0)
    assert verdicts(coalitions=6, max_games=1) == ("undetermined", 0, None)
    half = runs(20, game=game, coalitions=2, population="evasive:rate=0.5", designer="ig-majority")
    assert np.mean([record["chances_taken"] for record in half]) == pytest.approx(0.5, abs=0.1)


def test_accused_counts_everyone_who_is_put_with_a_stranger():
    truth = CoalitionStructure([[0, 1], [2], [3, 4]])
    assert accused(truth, CoalitionStructure([[0, 1, 2], [3], [4]])) == 0.6


def test_q_learning_by_hand():
    table, values = Table("q-learning:learning_rate=0.75,exploration=0"), []
    for second in (1, 0, 1):  # defecting pays 5, 1 and 5. The first reward is taken as it is
        table.meet(second)
        values.append(table.agents._values[0, 0, 0])
    assert values == [5, 5 + 0.75 * (1 - 5), 2 + 0.75 * (5 - 2)]
