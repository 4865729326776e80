"""One engine under every view, and designers written from public names alone."""

import json
from typing import Annotated, Optional

import numpy as np
import pytest

import csl_env
import csl_lab
from csl_agents import make_population
from csl_env import Designer, DesignerWrapper, InputError, make_designer
from support import GAMES, csl, play_episode, run


class MyIG(csl_env.Designer):
    def plan(self):
        for i in range(self.n_agents):
            while (yield self.probe(i, others := self.outside(i))) and len(others):
                j = yield from self.bisect(others, lambda half, i=i: self.probe(i, half))
                self.merge(i, j)
            self.settle(i)


def transcript(designer, seed, **settings):
    games = []

    def watch(played):
        games.append((played.last.game.pairs.tolist(), played.designer.unsettled))

    record = run(seed, watch, designer=designer, agents=12, flip=0.05, **settings)
    return games, record["estimate"], record["status"]


@pytest.mark.parametrize("seed", range(5))
def test_ig_can_be_written_from_public_names(seed):
    assert transcript(MyIG, seed) == transcript("ig", seed)


def test_a_plan_can_run_another_and_give_up():
    class Doubter(Designer):
        def default_budget(self):
            return 77

        def plan(self):
            yield from self.delegate("thrifty").plan()
            if (yield self.product([(0, 1)], directed=True)):
                self.give_up(f"doubts after {self.games} of {self.max_games} games")

    record = csl_lab.learn(designer=Doubter, coalitions=[[0, 1], [2]])
    assert (record["status"], record["exact"]) == ("undetermined", True)
    assert record["reason"] == f"doubts after {record['games']} of 77 games"


class Optioned(Designer):
    def __init__(
        self,
        a: float | None = None,
        b: int | None = None,
        c: Optional[int] = 1,  # noqa: UP045
        d: "float | None" = None,
        e: Annotated[int | None, "note"] = None,
        f: int | float = 0,
        g: str | None = None,
    ):
        self.options = a, b, c, d, e, f, g

    def plan(self):
        yield self.probe(0, [1])


def test_optional_options_arrive_as_numbers():
    spec = f"{__name__}:Optioned:a=0.5,b=2,c=none,d=1e-3,e=4,f=0.5,g=7"
    options = make_designer(spec, game="normal-form", n_agents=2).options
    assert options == (0.5, 2, None, 0.001, 4, 0.5, "7")
    with pytest.raises(InputError, match="b must be a whole number"):
        make_designer(f"{__name__}:Optioned:b=0.5", game="normal-form", n_agents=2)


@pytest.mark.parametrize("game", GAMES)
def test_the_designer_argument_gives_the_wrappers_run(game):
    options = {"flip": 0.1, "max_games": 60}
    direct = csl_env.parallel_env(game, designer="robust", **options)
    wrapped = DesignerWrapper(csl_env.parallel_env(game), "robust", **options)
    first, second = (
        [step[1:] for step in play_episode(env, make_population("best-response", env), 3)]
        for env in (direct, wrapped)
    )
    assert first == second
    assert direct.estimate == wrapped.estimate


def test_learn_returns_the_commands_record():
    printed = csl("learn", "--json", "--game", "auction", "--coalitions", "0,2/1", "--seed", 4)
    record = csl_lab.learn(game="auction", coalitions=[[0, 2], [1]], seed=np.int64(4))
    assert {**record, "seconds": 0} == {**json.loads(printed.stdout), "seconds": 0}
    with pytest.raises(InputError, match="unknown option 'players'; valid ones: game, designer"):
        csl_lab.learn(players=4)
    assert csl_lab.learn(n_agents=4)["agents"] == len(
        csl_env.parallel_env(agents=4).possible_agents
    )


def test_learn_takes_objects_and_records_their_names():
    record = csl_lab.learn(designer=MyIG, population=lambda seen: seen[2::4], agents=5)
    assert record["exact"]
    assert json.loads(json.dumps(record))["designer"].endswith(":MyIG")
