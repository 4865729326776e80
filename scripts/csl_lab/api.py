"""Runs, studies and reports from Python. The last two load on first use, to keep `csl` quick."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Never

from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv

from csl_agents.catalogue import PopulationLike
from csl_env.designers import DesignerLike
from csl_env.games.rules import GadgetLike
from csl_env.outside.record.ledger import is_record
from csl_env.seeding import settle_seed
from csl_env.settings import described, joined_docs
from csl_env.structure import Coalitions
from csl_lab.experiment import run_once
from csl_lab.notes import note
from csl_lab.records import Record
from csl_lab.settings import DRAWN, Settings


def learn(
    *,
    game: str | Callable[[], ParallelEnv] = "normal-form",
    designer: DesignerLike | None = None,
    population: PopulationLike = "best-response",
    agents: int | None = None,
    coalitions: Coalitions | None = None,
    structure: str | PathLike[str] | None = None,
    values: str | PathLike[str] | None = None,
    columns: str | Mapping[str, str] | None = None,
    lowest_wins: bool = False,
    repeats: str | None = None,
    encoding: str | None = None,
    gadget: GadgetLike | None = None,
    flip: float = 0.0,
    switching_cost: float = 0.0,
    reward_sharing: float = 1.0,
    max_games: int | None = None,
    fine: float = 0.0,
    bids: str = "discrete",
    warm_up: int = 0,
    observe: str = "allies",
    wash_out: int = 0,
    weights: ArrayLike | str | PathLike[str] | None = None,
    wrapper: Callable[[ParallelEnv], ParallelEnv] | str | None = None,
    seed: int = 0,
    hold: int | None = None,
    payment: float | None = None,
    n_agents: int | None = None,
    **unknown: Never,
) -> Record:
    """Play one run and return its record. The options are those of `csl learn`, with `_` for `-`.

    A designer, population, gadget or wrapper may be the object itself, and `coalitions` a list of
    groups. `game` may be a function that makes a PettingZoo environment. `n_agents` is another name
    for `agents`. Any other option raises `InputError`.

    Example:
        >>> record = learn(designer="thrifty", coalitions=[[0, 2], [1]])
        >>> record["outcome"], record["estimate"]
        ('right', [[0, 2], [1]])
    """
    options = {key: value for key, value in locals().items() if key not in ("seed", "unknown")}
    settings = Settings.from_python(options | unknown)
    record = run_once(settings, settle_seed(seed))
    if settings.draws_among_real_names:
        note(DRAWN)
    return record


learn.__doc__ = joined_docs(learn) + described(Settings) + "\n    seed: Decides the whole run."


def run_study(
    study: str | PathLike[str],
    out: str | PathLike[str],
    *,
    workers: int | None = None,
    ray: str | None = None,
) -> list[Record]:
    """Run or resume a study, and return the records of all its runs.

    Args:
        study: A study file, or the name of a built-in study.
        out: The folder that keeps the results.
        workers: How many runs are played at once; by default one for each core.
        ray: The address of a Ray cluster to play on.
    """
    from csl_lab.study.plan import load_study
    from csl_lab.study.runner import run

    return run(load_study(str(study)), Path(out), workers, ray)


def write_report(folder: str | PathLike[str]) -> Path:
    """Write the report, figures and tables of a study, finished or not. Returns the report's path.

    Args:
        folder: The study's folder, or the `record` of a `CoalitionWrapper`.
    """
    from csl_lab.report import page, record_page

    return (record_page if is_record(Path(folder)) else page).write(Path(folder))


def load_results(folder: str | PathLike[str]) -> list[Record]:
    """Return a study's runs as flat rows with the same keys, ready for `pandas.DataFrame(rows)`.

    Each option of a spec has a column, such as `population.rationality`. Lists are JSON text.

    Args:
        folder: The study's folder.
    """
    from csl_lab.results import flat_rows

    return flat_rows(Path(folder))
