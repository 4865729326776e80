"""The `csl` command's options. Each command loads its own module when it is called."""

import os
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperCommand

from csl_agents.catalogue import POPULATIONS
from csl_env.designers import FAMILIES, IN_OUTSIDE_ENVIRONMENTS
from csl_env.games.rules import Rules
from csl_env.model.config import Config
from csl_env.support.checks import InputError
from csl_env.support.declaring import settings_of
from csl_env.support.hiding import without_secrets
from csl_lab.config import RunConfig
from csl_lab.notes import FileNote, note
from csl_lab.users_code.isolation import ProcessDied, UsersError

app = typer.Typer(
    help="Learn hidden coalitions by posing games.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Populations = Annotated[
    list[str] | None,
    Option(
        "--population",
        help=f"{', '.join(POPULATIONS)}; options as in logit:rationality=3; A+B mixes. Repeat it "
        "to compare. Default: best-response.",
    ),
]
Seed = Annotated[int, Option(help="Decides everything that is random.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object a line.")]
Ray = Annotated[str | None, Option(metavar="ADDRESS", help="Use this Ray cluster.")]


class Command(TyperCommand):
    """Says so when a repeated option overrides itself."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = {name: option for option in self.params for name in option.opts}
        counts, words = Counter[Any](), iter(args)
        for word in words:
            name, equals, _ = word.partition("=")
            if option := name.startswith("-") and options.get(name):
                counts[option] += 1
                if not (equals or getattr(option, "is_flag", False)):
                    next(words, None)  # its value
        for option, count in counts.items():
            if count > 1 and not option.multiple:
                note(f"{option.opts[0]} is given {count} times, and only the last counts")
        return super().parse_args(ctx, args)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"csl-env {version('csl-env')}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def command(*names: str, games: type[Config] = Config) -> Callable[[Callable[..., None]], None]:
    """Adds a command that takes these settings as options, and gets them as its first argument.

    The config `games` says which games it plays: by default, only ours.
    """
    declared = {each.name: each for each in settings_of(RunConfig)}
    declared["game"] = next(each for each in settings_of(games) if each.name == "game")

    def option(name: str) -> Parameter:
        each = declared[name]
        kind = each.about.written or each.type
        kind = str | None if name == "coalitions" else kind  # a count comes as text, too
        flags = ["--agents", "--n-agents"] if name == "agents" else [f"--{name.replace('_', '-')}"]
        told = Option(*flags, help=each.about.help, metavar=each.about.metavar)
        return Parameter(
            name, Parameter.KEYWORD_ONLY, default=each.default, annotation=Annotated[kind, told]
        )

    def add(function: Callable[..., None]) -> None:
        def call(**given: Any) -> None:
            if given.get("json"):
                from csl_lab.commands.terminal import reserve_output_for_json

                reserve_output_for_json()
            try:
                function(RunConfig(**{name: given.pop(name) for name in names}), **given)
            except SystemExit as ending:
                raise InputError(f"your code called sys.exit({ending.code!r})") from None

        _, *own = signature(function).parameters.values()
        listed = [*map(option, names), *(each.replace(kind=each.KEYWORD_ONLY) for each in own)]
        call.__signature__ = Signature(listed)  # type: ignore[attr-defined]
        call.__annotations__ = {each.name: each.annotation for each in listed}
        app.command(function.__name__, cls=Command, help=function.__doc__)(call)

    return add


@command(
    *(each.name for each in settings_of(RunConfig) if each.name not in ("designer", "population")),
    games=RunConfig,
)
def learn(
    settings: RunConfig,
    designers: Annotated[
        list[str] | None,
        Option(
            "--designer",
            help="".join(
                f"{name.capitalize()}: {', '.join(each)}. " for name, each in FAMILIES.items()
            )
            + f"In an outside environment: {', '.join(IN_OUTSIDE_ENVIRONMENTS)}. "
            + "Repeat it to compare. Default: the paper's.",
        ),
    ] = None,
    populations: Populations = None,
    runs: Annotated[int, Option(help="Repeat with the following seeds, and summarise.")] = 1,
    seed: Seed = 0,
    trace: Annotated[bool, Option("--trace", help="Show each game and its outcome.")] = False,
    animate: Annotated[Path | None, Option(metavar="FILE.gif", help="Film the run.")] = None,
    json: Json = False,
) -> None:
    """Run designers against populations, and score them."""
    from csl_lab.commands import learn

    chosen: list[str | None] = [*(designers or [])] or [None]
    rivals = [
        replace(settings, designer=designer, population=population)
        for designer in dict.fromkeys(chosen)
        for population in dict.fromkeys(populations or [str(settings.population)])
    ]
    learn.run(rivals, runs, seed, trace, animate, json)


@command("game", "gadget", "reward_sharing", "observe")
def train(
    settings: RunConfig,
    out: Annotated[Path, Option(metavar="DIR", help="Run it again with the same DIR to resume.")],
    seed: Seed = 0,
    agents: Annotated[int | None, Option(help="How many play in training.")] = None,
    steps: Annotated[int | None, Option(help="How many games to train for.")] = None,
    switching_cost: Annotated[
        float | None, Option(help="Default: 0.005 in auctions, otherwise 0.")
    ] = None,
    against: Annotated[
        str | None, Option(metavar="DESIGNER", help="Train a coalition to evade this designer.")
    ] = None,
    fine: Annotated[float | None, Option(help="With --against. Default: the game's.")] = None,
    workers: Annotated[int, Option(help="Remote workers that play the games.")] = 0,
    ray: Ray = None,
) -> None:
    """Train agents or an evader with RLlib's PPO. Needs the extra `rl`."""
    from csl_agents.training.settings import TrainingSettings
    from csl_lab.commands import train

    chosen = TrainingSettings.choose(
        str(settings.game),
        seed=seed,
        reward_sharing=settings.reward_sharing,
        switching_cost=switching_cost,
        gadget=settings.as_dict()["gadget"],
        agents=agents,
        steps=steps,
        against=against,
        fine=fine,
        observe=str(settings.observe),
    )
    train.run(chosen, out, workers, ray)


@command("game", "coalitions", "gadget", "switching_cost", "bids", "warm_up", "observe")
def rationality(
    settings: RunConfig,
    populations: Populations = None,
    agents: Annotated[int, Option(help="How many.")] = 16,
    games: Annotated[int, Option(help="How many to play at each width.")] = 1000,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Measure a population's regret, false alarms and misses."""
    from csl_lab.commands import rationality

    for population in populations or ["best-response"]:
        rationality.run(replace(settings, agents=agents), population, games, seed, json)


@command("game", "gadget", "switching_cost", "reward_sharing", "observe")
def prompt(
    settings: RunConfig,
    population: Annotated[str, Option(help="With options, as in llm:watched=true.")] = "llm",
    agents: Annotated[int, Option(help="How many.")] = 6,
    seed: Seed = 0,
) -> None:
    """Print a prompt for a language model, without calling one."""
    from csl_lab.commands import prompt

    prompt.run(population, Rules(settings), agents, seed)


@app.command(cls=Command)
def screen(
    file: Annotated[Path, Argument(help="A log with the columns step, agent and action.")],
    method: Annotated[
        str, Option(help="net-influence, payoff-correlation or replies.")
    ] = "net-influence",
    columns: Annotated[
        str | None,
        Option(
            metavar="ROLE=HEADER,...",
            help="The columns for step, agent, action, episode, state and payoff. skip=A+B leaves "
            "columns out.",
        ),
    ] = None,
    encoding: Annotated[str | None, Option(help="The file's code page, such as cp1250.")] = None,
    figure: Annotated[Path | None, Option(metavar="FILE.png", help="Draw a heat map.")] = None,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Look for pairs of agents whose logged play is related."""
    from csl_lab import api
    from csl_lab.commands import screen

    screen.check_figure(figure)
    pairs = api.screen(file, method, columns=columns, encoding=encoding, seed=seed)
    screen.show(pairs, figure, json)


@app.command(cls=Command)
def study(
    spec: Annotated[str, Argument(help="A TOML file, or a study from `csl list`.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Default: out/NAME. The same DIR resumes.")
    ] = None,
    workers: Annotated[int | None, Option(help="Local processes; all cores by default.")] = None,
    ray: Ray = None,
    designers: Annotated[
        list[str] | None, Option("--designer", help="For the scorecard: your designer.")
    ] = None,
    populations: Annotated[
        list[str] | None,
        Option("--population", help="For the scorecard and mistakes: your agents."),
    ] = None,
    remake: Annotated[
        bool, Option("--remake", help="For the scorecard: play our designers again.")
    ] = False,
) -> None:
    """Run a grid of settings, then write the report."""
    from csl_lab.commands import study

    if not study.run(spec, out, workers, ray, designers or (), populations or (), remake):
        raise typer.Exit(1)


@app.command(cls=Command)
def report(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="A study's folder, or a wrapper's record.")
    ],
) -> None:
    """Write the report of a study or of a wrapper's record, finished or not."""
    from csl_lab.api import write_report

    print(f"Report: {write_report(folder)}")


@app.command("list")
def list_choices(
    what: Annotated[str | None, Argument(help="games, designers, populations or studies.")] = None,
) -> None:
    """List the games, designers, populations and studies."""
    from csl_lab.commands import listing

    listing.run(what)


_SHOWN: set[str] = set()  # each run of many would repeat a warning


def _complain(text: str) -> None:
    from csl_lab.commands.terminal import complain

    complain(without_secrets(text))


def _show_warning(
    message: Warning | str, category: type[Warning], *_: object, **__: object
) -> None:
    from csl_lab.commands.terminal import say

    if str(message) in _SHOWN:
        return
    _SHOWN.add(str(message))
    if category is FileNote:
        say(f"note: {message}", sys.stderr, 2)
    else:
        _complain(f"warning: {message}")


def main() -> None:
    warnings.showwarning = _show_warning
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app()
    except (InputError, OSError) as error:
        _complain(f"error: {error}")
        sys.exit(2)
    except ProcessDied as death:
        _complain(f"error: a run's process died ({death})")
        sys.exit(1)
    except MemoryError:
        _complain("error: out of memory; try fewer agents")
        sys.exit(1)
    except SystemExit:
        raise
    except KeyboardInterrupt:
        sys.exit(130)
    except BaseException as error:  # most likely from a user's own designer or policy
        if os.environ.get("CSL_TRACEBACK"):
            raise
        cause = error if isinstance(error, UsersError) else f"{type(error).__name__}: {error}"
        _complain(f"error: {cause} (CSL_TRACEBACK=1 shows where)")
        sys.exit(1)
