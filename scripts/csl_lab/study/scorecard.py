"""The scorecard: fixed scenarios, in which our designers' results come with the package."""

import gzip
import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from csl_env.checks import InputError, MisfitError
from csl_env.designers import DESIGNERS
from csl_env.specs import look_up
from csl_lab.config import RunConfig
from csl_lab.games.game import Game
from csl_lab.records import Record
from csl_lab.runs import open_game, play
from csl_lab.study.plan import BUILT_IN, Study, plan
from csl_lab.study.schema import BY_DESIGNER, Grid, for_designer, read_study_file
from csl_lab.users_code.isolation import alone
from csl_lab.users_code.plugins import plugins_of
from csl_lab.users_code.sources import SourceReader, Sources

NAME = "scorecard"
VERSION = 3  # of the scenarios. A version never changes; another set gets the next number.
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
    check = partial(_check, designers, populations, {})
    study = plan(file.model_copy(update={"grid": [*ours, *theirs]}), BUILT_IN[NAME], True, check)
    shipped = map(json.loads, gzip.decompress(SHIPPED.read_bytes()).splitlines())
    study.shipped = [record for record in shipped if record["cell"] in study.cells]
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
    return getattr(look_up("designer", designer, DESIGNERS)[0], "holds_questions", False) is True


def _check(
    designers: Sequence[str],
    populations: Sequence[str],
    faults: dict[tuple[str, str], str | None],
    opened: Game,
) -> None:
    """Check only what the user has added. `faults` keeps what is known of each population."""
    game, population = str(opened.settings.game), str(opened.settings.population)
    if population in populations or opened.settings.designer in designers:
        opened.check_population()
    if population in populations:
        if (game, population) not in faults:
            faults[game, population] = _first_games_fault(opened)
        if faults[game, population]:
            raise MisfitError(
                f"{population} cannot play the {game} game: {faults[game, population]}"
            )


def _first_games_fault(opened: Game) -> str | None:
    """An agent is often written for one game, and fails at once in the others."""
    try:
        play(open_game(replace(opened.settings, designer=None, warm_up=0, max_games=1)), 0)
    except Exception as error:
        return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return None


def pack(records: Iterable[Record], file: Path) -> None:
    """Write the runs of the whole scorecard in the form that ships."""
    kept: Iterable[Record] = (
        {key: value for key, value in record.items() if key not in _LEFT_OUT} | {"versions": {}}
        for record in records
    )
    text = "".join(json.dumps(record, separators=(",", ":")) + "\n" for record in kept)
    file.write_bytes(gzip.compress(text.encode(), mtime=0))
