"""Each setting is declared once, and either acts or warns that it cannot."""

import inspect
from dataclasses import fields

import numpy as np
import pytest
import typer

import csl_env
import csl_lab
from csl_env import InputError
from csl_env.model.config import EnvConfig
from csl_lab.cli import app
from csl_lab.config import RunConfig
from csl_lab.study.schema import Grid


@pytest.mark.parametrize(
    ("function", "declared", "others"),
    [
        (csl_env.parallel_env, EnvConfig, set()),
        (csl_env.env, EnvConfig, set()),
        (csl_env.vector_env, EnvConfig, {"tables", "autoreset_mode"}),
        (csl_lab.learn, RunConfig, {"seed", "n_agents"}),
    ],
)
def test_the_public_signatures_have_the_declared_defaults(function, declared, others):
    parameters = inspect.signature(function).parameters
    defaults = {name: each.default for name, each in parameters.items() if name not in others}
    assert defaults == {each.name: each.default for each in fields(declared)}


@pytest.mark.parametrize("function", [csl_env.parallel_env, csl_env.vector_env, csl_lab.learn])
@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"flip": 2}, "flip must be between 0 and 1, not 2"),
        ({"fine": -1}, "fine must be at least 0, not -1"),
        ({"fine": np.nan}, "fine must be a finite number, not nan"),
        ({"hold": 0}, "hold must be at least 1, not 0"),
        ({"hold": True}, "hold must be a whole number, not True"),
        ({"max_games": "9"}, "max_games must be a whole number, not '9'"),
        ({"wash_out": 2.5}, "wash_out must be a whole number, not 2.5"),
        ({"colour": 1}, "unknown option 'colour'; valid ones: game, designer"),
    ],
)
def test_a_bad_setting_is_named_in_a_sentence(function, given, message):
    with pytest.raises(InputError, match=f"^{message}"):
        function(**given)


def test_the_command_and_the_grid_take_every_setting():
    options = {each.opts[0] for each in typer.main.get_command(app).commands["learn"].params}
    assert options >= {f"--{name.replace('_', '-')}" for name in vars(RunConfig())}
    assert set(Grid.model_fields) == {"title", "labels", *vars(RunConfig())} - {"plays"}


DILEMMA = np.array([[(1, 1), (5, 0)], [(0, 5), (3, 3)]])
STAG_HUNT = [[(2, 2), (2, 0)], [(0, 2), (3, 3)]]


def scaled_dilemma(scale: float = 1):
    return DILEMMA * scale


@pytest.mark.parametrize("designer", ["simultaneous", "inspector"])
def test_directed_games_play_the_first_row_of_a_users_gadget(designer):
    options = {"designer": designer, "coalitions": 3, "population": "logit:rationality=1"}
    faint, loud = (
        csl_lab.learn(gadget=f"{__name__}:scaled_dilemma:scale={scale}", max_games=4000, **options)
        for scale in (0.01, 100)
    )
    assert (faint["exact"], loud["exact"]) == (False, True)
    with pytest.raises(InputError, match="no directed form"):
        csl_lab.learn(gadget=STAG_HUNT, **options)


def test_a_first_row_pays_what_the_gadget_does():
    env = csl_env.parallel_env(
        "graphical", coalitions=2, n_agents=2, gadget=DILEMMA * 10, directed_share=1
    )
    env.reset(seed=0)
    assert sorted(env.step({"agent_0": 1, "agent_1": 1})[1].values()) == [0, 50]


@pytest.mark.parametrize(
    ("game", "population", "warns"),
    [
        ("normal-form", "trained", True),
        ("graphical", lambda observation: 0, True),
        ("auction", "best-response", True),
        ("auction", "q-learning", False),
        ("normal-form", "logit:rationality=1+exp3", False),
    ],
)
def test_a_population_that_cannot_respond_to_sharing_warns(game, population, warns, recwarn):
    csl_lab.learn(game=game, population=population)
    assert not recwarn
    csl_lab.learn(game=game, population=population, reward_sharing=0)
    assert any("reward_sharing cannot act" in str(each.message) for each in recwarn) == warns


@pytest.mark.parametrize("game", ["auction", "normal-form"])
def test_a_plan_that_yields_no_question_is_refused(game):
    class Muddled(csl_env.Designer):
        fits = (game,)

        def plan(self):
            if game == "auction":
                yield
            yield {"pairs": [(0, 1)]}

    with pytest.raises(InputError, match="must yield self"):
        csl_lab.learn(game=game, designer=Muddled)
