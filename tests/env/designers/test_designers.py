import copy
import math
import pickle
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from csl_env import CoalitionStructure, Designer, InputError, make_designer
from csl_env.games.gadget_kinds import round_robin
from csl_env.model.preferences import Preferences
from csl_env.model.structure import log2_bell
from support import FITTING, partitions, run, runs

BOUNDED = {"ig", "graphical-ig", "daig"}
# Mean and standard deviation of 100 runs, from github.com/YixuanEvenXu/coalition-learning.
AUTHORS_LOGS = {
    (50, 1): (332, 9),
    (50, 50): (180, 43),
    (50, "random-count"): (381, 86),
    (100, 1): (786, 13),
    (100, 100): (420, 70),
    (100, "random-count"): (973, 166),
}


def check_recovery(record):
    assert (record["status"], record["unsettled"]) == ("done", [])
    assert record["estimate"] == record["truth"]
    if record["designer"] in BOUNDED:
        n = record["agents"]
        assert record["games"] <= n * math.log2(n) + 3 * n


def mean_games(count, **settings):
    records = runs(count, **settings)
    assert all(record["exact"] for record in records)
    return np.mean([record["games"] for record in records])


# The inspector compares allies with strangers, so it gives no answer for one coalition of all.
EXACT = [(game, name) for game, name in FITTING if not name.startswith(("inspector", "placebo"))]


@pytest.mark.parametrize(("game", "designer"), EXACT)
def test_every_small_partition_is_recovered(game, designer):
    designer = designer.replace("majority", "majority:repeats=3")
    # robust spends a fifth of a second on calibration, which six agents would repeat 203 times.
    largest = 5 if designer == "robust" and game != "normal-form" else 6
    largest = 4 if designer in ("certified", "robust-simultaneous") else largest
    for n in range(1, largest + 1):
        for seed, groups in enumerate(partitions(n)):
            check_recovery(run(seed, game=game, designer=designer, coalitions=groups))


@pytest.mark.parametrize(("game", "designer"), EXACT)
def test_large_random_structures_are_recovered(game, designer):
    slow = {"pairwise": 80, "ig-majority": 80, "robust": 40, "certified": 30}
    n = {**slow, "robust-simultaneous": 30, "price-search": 80, "follow-the-money": 80}.get(
        designer, 1000
    )
    check_recovery(run(1, game=game, designer=designer, agents=n, coalitions="random-count"))


@pytest.mark.parametrize("coalitions", [1, 7, 200, "random-partition"])
def test_daig_uses_few_items_of_each_type(coalitions):
    items = Counter()
    run(
        watcher=lambda run: items.update([run.last.game.lead]),
        game="designed-auction",
        agents=200,
        coalitions=coalitions,
    )
    assert 0 < max(items.values()) <= math.log2(200) + 3


def test_ig_poses_the_printed_games():
    designer, posed = make_designer("ig", game="normal-form", n_agents=4), []
    while not designer.done:
        posed.append(designer.ask().pairs.tolist())
        designer.tell([0, 2] in posed[-1] or [2, 0] in posed[-1])
    assert posed == [
        [[0, 1], [0, 2], [0, 3]],
        [[0, 1]],
        [[0, 2]],
        [[0, 1], [0, 3]],
        [[1, 0], [1, 2], [1, 3]],
        [[2, 1], [2, 3]],
        [[3, 0], [3, 1], [3, 2]],
    ]
    assert designer.estimate.groups == ((0, 2), (1,), (3,))


@pytest.mark.parametrize("n", range(2, 12))
def test_the_matchings_hold_each_pair_once(n):
    matchings = list(round_robin(n))
    assert all(len(np.unique(pairs)) == pairs.size for pairs in matchings)
    pairs = sorted(tuple(sorted(pair)) for pair in np.concatenate(matchings).tolist())
    assert pairs == [(x, y) for x in range(n) for y in range(x + 1, n)]


@pytest.mark.parametrize(("designer", "saved"), [("auction-ig", 0), ("auction-ig-pruned", 20)])
def test_singletons_cost_what_the_coupon_collector_pays(designer, saved):
    n, count = 20, 400
    expected = n * sum(1 / k for k in range(1, n + 1)) - saved
    games = mean_games(count, game="auction", designer=designer, agents=n, coalitions=n)
    assert abs(games - expected) < 3.5 * n * math.pi / math.sqrt(6 * count)


@pytest.mark.parametrize(("n", "coalitions"), AUTHORS_LOGS)
def test_the_pruned_designer_agrees_with_the_authors_logs(n, coalitions):
    mean, deviation = AUTHORS_LOGS[n, coalitions]
    games = mean_games(
        50, game="auction", designer="auction-ig-pruned", agents=n, coalitions=coalitions
    )
    assert abs(games - mean) < 3.5 * deviation * math.sqrt(1 / 50 + 1 / 100)


def test_thrifty_is_near_the_information_bound():
    games = mean_games(3, designer="thrifty", agents=1000, coalitions="random-partition")
    assert games <= 1.05 * log2_bell(1000)
    assert mean_games(1, designer="thrifty", agents=1000, coalitions=1) <= 1100
    assert mean_games(1, designer="thrifty", agents=1000, coalitions=1000) <= 30


def test_thrifty_needs_fewer_auctions_than_the_papers_designer():
    common = {"game": "auction", "agents": 100, "coalitions": "random-count"}
    thrifty = mean_games(20, designer="thrifty", **common)
    assert thrifty < 0.8 * mean_games(20, designer="auction-ig-pruned", **common)


def test_a_majority_survives_flips_that_ruin_ig():
    common = {"agents": 20, "coalitions": "random-partition", "flip": 0.1}
    assert sum(record["exact"] for record in runs(20, designer="ig", **common)) <= 2
    assert sum(record["exact"] for record in runs(20, designer="ig-majority", **common)) >= 18


def answer_at_random(designer, game, rng, alarm_rate, games=math.inf):
    n = designer.n_agents
    while not designer.done and designer.games < games:
        designer.ask(rng.random(n) if game == "auction" else None)
        designer.tell(rng.random(n if designer.per_agent else None) < alarm_rate)


@pytest.mark.parametrize(("game", "name"), FITTING)
@settings(max_examples=12)
@given(st.integers(1, 9), st.sampled_from([0, 0.1, 0.5, 0.9, 1]), st.integers(0, 1000))
def test_any_answers_end_a_run(game, name, n, alarm_rate, seed):
    designer = make_designer(name, game=game, n_agents=n, seed=seed, max_games=300)
    answer_at_random(designer, game, np.random.default_rng(seed), alarm_rate)
    assert designer.games <= 300
    assert designer.estimate.n_agents == n
    assert (designer.status == "undetermined") == bool(designer.reason)


@pytest.mark.parametrize(("game", "name"), FITTING)
def test_a_copy_carries_on_as_the_original_does(game, name):
    designer = make_designer(name, game=game, n_agents=8, seed=0, max_games=120)
    answer_at_random(designer, game, np.random.default_rng(0), 0.4, games=2)
    copies = [designer, copy.deepcopy(designer), pickle.loads(pickle.dumps(designer))]
    for each in copies:
        answer_at_random(each, game, np.random.default_rng(1), 0.4)
    assert len({(each.games, each.estimate, each.status) for each in copies}) == 1


def test_a_spent_budget_keeps_the_estimate_so_far():
    record = run(coalitions=[[0, 1], [2, 3], [4, 5]], max_games=4)
    assert (record["status"], record["games"]) == ("undetermined", 4)
    assert record["estimate"] == [[0, 1], [2], [3], [4], [5]]
    assert record["unsettled"] == [2, 3, 4, 5]


@pytest.mark.parametrize("name", [name for game, name in FITTING if game == "auction"])
def test_tied_and_worthless_items_do_no_harm(name):
    truth, rng = CoalitionStructure([[0, 2], [1, 3], [4]]), np.random.default_rng(0)
    designer = make_designer(name, game="auction", n_agents=5, seed=0)
    while not designer.done:
        auction = designer.ask(rng.integers(3, size=5) * rng.integers(2))
        moves = auction.seats(Preferences(truth)).best_response()
        designer.tell(moves != 0 if designer.per_agent else moves.any())
    assert (designer.status, designer.estimate) == ("done", truth)


@pytest.mark.parametrize(
    ("spec", "game", "cause"),
    [
        ("daig", "congestion", "does not fit the congestion game; these do: ig,"),
        ("IG", "normal-form", "unknown designer 'IG'; valid ones: ig,"),
        ("ig", "chess", "unknown game 'chess'; valid ones: normal-form"),
        ("ig:depth=2", "normal-form", "unknown option 'depth'"),
        ("ig-majority:repeats=4", "normal-form", "odd"),
        ("ig-majority:repeats=many", "normal-form", "whole number"),
        ("robust:confidence=1", "normal-form", "below 1"),
        ("robust:confidence=nan", "normal-form", "finite"),
        ("nowhere:Thing", "normal-form", "cannot load"),
        ("math:sqrt", "normal-form", "not a subclass"),
    ],
)
def test_bad_specs_are_refused(spec, game, cause):
    with pytest.raises(InputError, match=cause):
        make_designer(spec, game=game, n_agents=4)


def test_calls_out_of_turn_and_bad_answers_are_refused():
    designer = make_designer("auction-ig", game="auction", n_agents=3)
    with pytest.raises(RuntimeError, match="before ask"):
        designer.tell(True)
    for values, cause in [(None, "needs the values"), ([0, np.nan, 1], "NaN"), ([1], "3 numbers")]:
        with pytest.raises(InputError, match=cause):
            designer.ask(values)
    designer.ask([0.1, 0.2, 0.3])
    with pytest.raises(RuntimeError, match="twice"):
        designer.ask([0.1, 0.2, 0.3])
    with pytest.raises(InputError, match="one bool"):
        designer.tell([True, False, False])


def test_a_plan_must_wait_for_an_item():
    class Hasty(Designer):
        fits = ("auction",)

        def plan(self):
            yield self.probe(0, [1])

    with pytest.raises(InputError, match="item = yield"):
        make_designer(Hasty, game="auction", n_agents=2).ask([0.5, 0.2])


def test_a_graphical_game_must_be_a_matching():
    class Star(Designer):
        fits = ("graphical",)

        def plan(self):
            yield self.probe(0, [1, 2])

    with pytest.raises(InputError, match="must be a matching, but agent 0 is in 2 pairs"):
        make_designer(Star, game="graphical", n_agents=3).ask()
