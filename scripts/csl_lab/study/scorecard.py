"""The scorecard: fixed scenarios, in which our designers' results come with the package."""

import gzip
import json
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

from csl_env.designers import ALL_DESIGNERS
from csl_env.support.checks import InputError
from csl_env.support.specs import look_up
from csl_lab.config import RunConfig
from csl_lab.run_result import RunResult
from csl_lab.study.additions import Additions
from csl_lab.study.plan import BUILT_IN, Study, plan
from csl_lab.study.schema import BY_DESIGNER, Grid, for_designer, read_study_file
from csl_lab.users_code.isolation import alone
from csl_lab.users_code.plugins import plugins_of
from csl_lab.users_code.sources import SourceReader, Sources

NAME = "scorecard"
VERSION = 5  # of the scenarios. A version never changes; another set gets the next number.
SHIPPED = BUILT_IN[NAME].with_name(f"scorecard-{VERSION}.jsonl.gz")
# The scenarios in which a user's agents take the place of ours. The rest differ only in who plays.
OPEN = ("Rational", "Rational, graphical", "Online learners", "Rational bidders")
_LEFT_OUT = (
    "confidence",
    "favours",
    "claims",
    "findings",
    "learning",
    "wash_out_curve",
    "true_weights",
    "weights_found",
    "seconds",
    "mistake_rate",
    "curves",
)


def load_scorecard(designers: Sequence[str] = (), populations: Sequence[str] = ()) -> Study:
    """Our designers' cells, which are not played again, and the user's beside them."""
    file = read_study_file(BUILT_IN[NAME])
    ours = [grid for grid in file.grid if grid.title in OPEN or not populations]
    theirs = []
    for designer in designers:
        theirs += _grids_for(designer, ours)
    if populations:
        players = {"population": list(populations)}
        theirs = [grid.model_copy(update=players) for grid in theirs or ours]
    check = Additions(designers, populations)
    study = plan(file.model_copy(update={"grid": [*ours, *theirs]}), BUILT_IN[NAME], True, check)
    shipped = map(json.loads, gzip.decompress(SHIPPED.read_bytes()).splitlines())
    study.shipped = [result for result in shipped if result["cell"] in study.cells]
    if study.skipped and len(study.shipped) == study.runs * len(study.cells) and populations:
        raise InputError(f"no scenario fits: {'; '.join(study.skipped)}")
    return study


def _grids_for(designer: str, grids: list[Grid]) -> list[Grid]:
    """A designer gets the budget and hold of `follow-the-money` if it holds its questions."""
    settings = RunConfig(designer=designer)
    job = partial(_holds_questions, designer, SourceReader().code_of(settings))
    like = "follow-the-money" if alone(job, plugins_of(settings)) else "ig"
    return [
        grid.model_copy(
            update={
                key: [for_designer(each, like) for each in getattr(grid, key)]
                for key in BY_DESIGNER
            }
            | {"designer": [designer]}
        )
        for grid in grids
    ]


def _holds_questions(designer: str, code: Sources) -> bool:
    code.make_importable()
    found = look_up("designer", designer, ALL_DESIGNERS)[0]
    return getattr(found, "holds_questions", False) is True


def pack(results: Iterable[RunResult], file: Path) -> None:
    """Write the runs of the whole scorecard in the form that ships."""
    kept: Iterable[RunResult] = (
        {key: value for key, value in result.items() if key not in _LEFT_OUT} | {"versions": {}}
        for result in results
    )
    text = "".join(json.dumps(result, separators=(",", ":")) + "\n" for result in kept)
    file.write_bytes(gzip.compress(text.encode(), mtime=0))
