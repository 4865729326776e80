"""The `csl` command's options. Each command loads its own module when it is called."""

import os
import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from csl_agents.catalogue import POPULATIONS
from csl_env.checks import InputError
from csl_env.designers import DESIGNERS
from csl_env.games.kinds import KINDS
from csl_lab.experiment import Settings
from csl_lab.files.text import FileNote

app = typer.Typer(
    help="Learn hidden coalitions by posing games.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Game = Annotated[str, Option(help=", ".join(KINDS))]
Population = Annotated[
    str, Option(help=f"{', '.join(POPULATIONS)}; options as in logit:rationality=3; A+B mixes.")
]
Coalitions = Annotated[
    str | None,
    Option(help="A count, random-count (the default), random-partition, or groups: 0,1,3/2,5/4."),
]
Gadget = Annotated[str | None, Option(help="Your own gadget, as module:attribute.")]
SwitchingCost = Annotated[float, Option(help="Paid by each seat that leaves the default.")]
RewardSharing = Annotated[float, Option(help="The weight of allies' payoffs in a reward.")]
Seed = Annotated[int, Option(help="Decides everything that is random.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object a line.")]
Ray = Annotated[str | None, Option(metavar="ADDRESS", help="Use this Ray cluster.")]


@app.command()
def learn(
    game: Game = "normal-form",
    designer: Annotated[
        str | None, Option(help=f"{', '.join(DESIGNERS)}. Default: the paper's for the game.")
    ] = None,
    population: Population = "best-response",
    agents: Annotated[int | None, Option(help="How many; 6 by default.")] = None,
    coalitions: Coalitions = None,
    structure: Annotated[
        str | None, Option(metavar="FILE", help="A table with the columns agent and coalition.")
    ] = None,
    values: Annotated[
        str | None, Option(metavar="FILE", help="A table of valuations, for the auction game.")
    ] = None,
    encoding: Annotated[str | None, Option(help="The files' code page, such as cp1250.")] = None,
    gadget: Gadget = None,
    flip: Annotated[float, Option(help="The probability that an observed bit is wrong.")] = 0.0,
    switching_cost: SwitchingCost = 0.0,
    reward_sharing: RewardSharing = 1.0,
    max_games: Annotated[int | None, Option(help="End as undetermined after so many.")] = None,
    fine: Annotated[float, Option(help="What an agent pays if all its allies are found.")] = 0.0,
    runs: Annotated[int, Option(help="Repeat with the following seeds, and summarise.")] = 1,
    seed: Seed = 0,
    trace: Annotated[bool, Option("--trace", help="Show each game and its outcome.")] = False,
    animate: Annotated[Path | None, Option(metavar="FILE.gif", help="Record the run.")] = None,
    json: Json = False,
) -> None:
    """Run a designer against a population, and compare its estimate with the truth."""
    from csl_lab.commands import learn

    settings = Settings(
        game=game,
        designer=designer,
        population=population,
        agents=agents,
        coalitions=coalitions,
        structure=structure,
        values=values,
        encoding=encoding,
        gadget=gadget,
        flip=flip,
        switching_cost=switching_cost,
        reward_sharing=reward_sharing,
        max_games=max_games,
        fine=fine,
    )
    learn.run(settings, runs, seed, trace, animate, json)


@app.command()
def train(
    out: Annotated[Path, Option(metavar="DIR", help="Run it again with the same DIR to resume.")],
    game: Game = "normal-form",
    seed: Seed = 0,
    agents: Annotated[int | None, Option(help="How many play in training.")] = None,
    steps: Annotated[int | None, Option(help="How many games to train for.")] = None,
    switching_cost: Annotated[
        float | None, Option(help="Default: 0.005 in auctions, otherwise 0.")
    ] = None,
    reward_sharing: RewardSharing = 1.0,
    gadget: Gadget = None,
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

    settings = TrainingSettings.choose(
        game,
        seed=seed,
        reward_sharing=reward_sharing,
        switching_cost=switching_cost,
        gadget=gadget,
        agents=agents,
        steps=steps,
        against=against,
        fine=fine,
    )
    train.run(settings, out, workers, ray)


@app.command()
def rationality(
    game: Game = "normal-form",
    population: Population = "best-response",
    agents: Annotated[int, Option(help="How many.")] = 16,
    coalitions: Coalitions = None,
    gadget: Gadget = None,
    switching_cost: SwitchingCost = 0.0,
    games: Annotated[int, Option(help="How many to play at each width.")] = 1000,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Measure the payoff that a population leaves on the table, its false alarms and misses."""
    from csl_env.games.rules import Rules
    from csl_lab.commands import rationality

    rules = Rules(game, gadget=gadget, switching_cost=switching_cost)
    rationality.run(population, rules, agents, coalitions, games, seed, json)


@app.command()
def study(
    spec: Annotated[str, Argument(help="A TOML file, or quick, paper or robustness.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Default: out/NAME. The same DIR resumes.")
    ] = None,
    workers: Annotated[int | None, Option(help="Local processes; all cores by default.")] = None,
    ray: Ray = None,
) -> None:
    """Run every combination in a grid of settings, then write the report."""
    from csl_lab.commands import study

    study.run(spec, out or Path("out", Path(spec).stem), workers, ray)


@app.command()
def report(folder: Annotated[Path, Argument(metavar="DIR", help="A study's folder.")]) -> None:
    """Write report.html, the figures and results.csv for a study, finished or not."""
    from csl_lab.api import write_report

    print(f"Report: {write_report(folder)}")


def _show_warning(
    message: Warning | str, category: type[Warning], *_: object, **__: object
) -> None:
    print(f"{'note' if category is FileNote else 'warning'}: {message}", file=sys.stderr)


def main() -> None:
    warnings.showwarning = _show_warning
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app()
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("error: out of memory; try fewer agents", file=sys.stderr)
        sys.exit(1)
    except Exception as error:  # most likely from a user's own designer or policy
        if os.environ.get("CSL_TRACEBACK"):
            raise
        print(
            f"error: {type(error).__name__}: {error} (CSL_TRACEBACK=1 shows where)", file=sys.stderr
        )
        sys.exit(1)
