"""Runs, screens, studies and reports from Python. Most load on first use, to keep `csl` quick."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pydantic.dataclasses import dataclass

from csl_env.model.config import AMOUNT, CHECKS, COUNT
from csl_env.outside.record.ledger import is_record
from csl_env.support.checks import agent_count
from csl_env.support.declaring import About, takes
from csl_env.support.seeding import settle_seed
from csl_lab.config import DRAWN, RunConfig
from csl_lab.notes import note
from csl_lab.run_result import RunResult

if TYPE_CHECKING:
    import pandas as pd
from csl_lab.runs import run_once


@dataclass(frozen=True, kw_only=True, config=CHECKS)
class _OneRun(RunConfig):
    seed: Annotated[int | None, AMOUNT, About("Decides the whole run.")] = 0
    n_agents: Annotated[int | None, COUNT, About("Another name for agents.")] = None


@takes(_OneRun)
def learn(given: _OneRun) -> RunResult:
    """Play one run and return its result. The options are those of `csl learn`, with `_` for `-`.

    A designer, population, gadget or wrapper may be the object itself, and `coalitions` a list of
    groups. `game` may be a function that makes a PettingZoo environment. Any other option
    raises `InputError`.

    Example:
        >>> result = learn(designer="thrifty", coalitions=[[0, 2], [1]])
        >>> result["outcome"], result["estimate"]
        ('right', [[0, 2], [1]])
    """
    options = given.as_dict()
    seed = settle_seed(options.pop("seed"))
    options["agents"] = agent_count(options.pop("n_agents"), given.agents)
    result = run_once(RunConfig(**options), seed)
    if given.draws_among_real_names:
        note(DRAWN)
    return result


def screen(
    plays: "pd.DataFrame | str | PathLike[str]",
    method: str = "net-influence",
    *,
    columns: str | Mapping[str, str] | None = None,
    encoding: str | None = None,
    seed: int = 0,
) -> "pd.DataFrame":
    """Look for pairs of agents whose logged play is related.

    It returns a row for each pair, with the columns `agent`, `other`, `score`, `p_value` and
    `flagged`. The p-values are adjusted for the number of pairs, and those up to 0.05 are flagged.
    A flag does not show that two agents share a reward, and no flag does not show that they are
    strangers.

    Args:
        plays: A data frame, or a CSV file, Parquet file or workbook, with a row for each agent and
            step. It has the columns `step`, `agent` and `action`, and may have `episode`, `state`
            and `payoff`.
        method: `net-influence` compares the actions in one step, and `payoff-correlation` the
            payoffs. `replies` asks whether one agent's last action foretells the other's next.
        columns: Other headers for those columns, as in `{"step": "round"}`.
        encoding: The file's code page, such as cp1250.
        seed: Decides the test's permutations.
    """
    from csl_lab.screening.pairs import screen_table

    return screen_table(plays, method, columns, encoding, seed)


def run_study(
    study: str | PathLike[str],
    out: str | PathLike[str],
    *,
    workers: int | None = None,
    ray: str | None = None,
) -> list[RunResult]:
    """Run or resume a study, and return the results of all its runs.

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


def load_results(folder: str | PathLike[str]) -> list[RunResult]:
    """Return a study's runs as flat rows with the same keys, ready for `pandas.DataFrame(rows)`.

    Each option of a spec has a column, such as `population.rationality`. Lists are JSON text.

    Args:
        folder: The study's folder.
    """
    from csl_lab.loading import flat_rows

    return flat_rows(Path(folder))
