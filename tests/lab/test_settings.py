"""Each setting is declared once, and either acts or warns that it cannot."""

import inspect
from dataclasses import fields

import pytest
import typer

import csl_env
import csl_lab
from csl_env.settings import EnvSettings
from csl_lab.cli import app
from csl_lab.experiment import Settings
from csl_lab.study.schema import Grid


@pytest.mark.parametrize(
    ("function", "declared", "others"),
    [
        (csl_env.parallel_env, EnvSettings, set()),
        (csl_env.env, EnvSettings, set()),
        (csl_env.vector_env, EnvSettings, {"tables", "autoreset_mode", "unknown"}),
        (csl_lab.learn, Settings, {"seed", "unknown"}),
    ],
)
def test_the_public_signatures_have_the_declared_defaults(function, declared, others):
    parameters = inspect.signature(function).parameters
    defaults = {name: each.default for name, each in parameters.items() if name not in others}
    assert defaults == {each.name: each.default for each in fields(declared)}


def test_the_command_and_the_grid_take_every_setting():
    options = {each.opts[0] for each in typer.main.get_command(app).commands["learn"].params}
    assert options >= {f"--{name.replace('_', '-')}" for name in vars(Settings())}
    assert set(Grid.model_fields) == {"title", *vars(Settings())}
