"""Runs, studies and reports from Python. Their modules load on first use, to keep `csl` quick."""

from os import PathLike
from pathlib import Path
from typing import Any


def learn(*, seed: int = 0, **options: Any) -> dict[str, Any]:
    """Play one run and return its record. The options are those of `csl learn`, with `_` for `-`.

    A designer, population or gadget may be the object itself, and `coalitions` a list of groups.
    """
    from csl_env.seeding import settle_seed
    from csl_lab.experiment import DRAWN, Experiment, Settings
    from csl_lab.files.text import note

    experiment = Experiment(Settings.from_python(options))
    if experiment.settings.draws_among_real_names:
        note(DRAWN)
    return experiment.run(settle_seed(seed))


def run_study(
    study: str | PathLike[str],
    out: str | PathLike[str],
    *,
    workers: int | None = None,
    ray: str | None = None,
) -> list[dict[str, Any]]:
    """Run or resume a study file or a built-in study, and return all its results."""
    from csl_lab.study.plan import load_study
    from csl_lab.study.runner import run

    return run(load_study(str(study)), Path(out), workers, ray)


def write_report(folder: str | PathLike[str]) -> Path:
    """Write the report, figures and CSV export of a study, finished or not."""
    from csl_lab.report.page import write

    return write(Path(folder))
