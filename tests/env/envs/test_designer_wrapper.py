import numpy as np
import pytest

from csl_agents import make_population
from csl_env import DesignerWrapper, InputError
from support import FITTING, GAMES, make_env, play_episode, run

GROUPS = ((0, 1, 3), (2, 5), (4,))
POPULATIONS = [
    "best-response",
    "logit:rationality=2",
    "trembling:rate=0.1",
    "satisficing:threshold=0.05",
    "evasive:rate=0.5",
    "q-learning",
    "trained",
    "trained:sample=true,stage=early",
    "q-learning+logit:rationality=4+trained",
]


def transcripts(game, designer, population, seed, flip=0.0, cost=0.0):
    """Who deviated in each game, and the estimate, on arrays and through the wrapper."""
    on_arrays = []
    record = run(
        seed,
        lambda run: on_arrays.append(run.last.game.deviators(run.last.moves).tolist()),
        game=game,
        designer=designer,
        population=population,
        agents=9,
        flip=flip,
        switching_cost=cost,
        max_games=150,
    )
    env = make_env(game, n_agents=9, switching_cost=cost)
    env = DesignerWrapper(env, designer, flip=flip, max_games=150)
    steps = play_episode(env, make_population(population, env, seed), seed)
    wrapped = [[info["deviated"] for info in infos.values()] for *_, infos in steps]
    return (on_arrays, record["estimate"]), (wrapped, list(map(list, env.estimate.groups)))


@pytest.mark.parametrize("game", GAMES)
@pytest.mark.parametrize("population", POPULATIONS)
def test_the_wrapper_and_the_array_path_agree_for_every_population(game, population):
    for seed, flip, cost in [(0, 0, 0), (1, 0.1, 0), (2, 0, 0.005)]:
        on_arrays, wrapped = transcripts(game, None, population, seed, flip, cost)
        assert on_arrays[0]
        assert on_arrays == wrapped


@pytest.mark.parametrize(("game", "designer"), FITTING)
def test_the_wrapper_and_the_array_path_agree_for_every_designer(game, designer):
    on_arrays, wrapped = transcripts(game, designer, "trembling:rate=0.02", 4, flip=0.02)
    assert on_arrays == wrapped


@pytest.mark.parametrize(
    ("game", "arguments"),
    [
        *((game, {}) for game in GAMES),
        ("auction", {"bids": "continuous"}),
        ("designed-auction", {"bids": "continuous"}),
        ("graphical", {"gadget": [[(2, 2), (2, 0)], [(0, 2), (3, 3)]]}),
    ],
)
def test_each_episode_learns_the_structure_and_outlasts_max_cycles(game, arguments):
    env = DesignerWrapper(make_env(game, coalitions=GROUPS, max_cycles=2, **arguments))
    population = make_population("best-response", env, seed=0)
    for seed in range(3):
        assert len(play_episode(env, population, seed)) == env.designer.games > 2
        assert (env.designer.status, env.estimate.groups) == ("done", GROUPS)


def test_the_bit_comes_from_the_actions_and_not_from_the_truth():
    env = DesignerWrapper(make_env("normal-form", coalitions=GROUPS), "ig")
    play_episode(env, make_population(lambda _: np.zeros(6, dtype=int), env), 0)
    assert len(env.estimate.groups) == 6


def test_flips_reverse_the_bit():
    env = DesignerWrapper(make_env("graphical", coalitions=[[0], [1]]), "pairwise", flip=1)
    play_episode(env, make_population("best-response", env), 0)
    assert env.estimate.groups == ((0, 1),)


def test_a_spent_budget_truncates():
    env = DesignerWrapper(make_env("auction"), max_games=1)
    env.reset(seed=0)
    _, _, terminations, truncations, _ = env.step(dict.fromkeys(env.agents, 0))
    assert (env.designer.status, env.agents) == ("undetermined", [])
    assert all(truncations.values())
    assert not any(terminations.values())


def test_misuse_is_named():
    with pytest.raises(InputError, match="does not fit the auction game"):
        DesignerWrapper(make_env("auction"), "ig")
    with pytest.raises(InputError, match="Parallel"):
        DesignerWrapper(make_env("auction", "aec"))
    with pytest.raises(InputError, match="flip"):
        DesignerWrapper(make_env("auction"), flip=2)
    with pytest.raises(RuntimeError, match="before reset"):
        _ = DesignerWrapper(make_env("auction")).estimate
