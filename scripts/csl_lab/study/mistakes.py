"""The study `mistakes`, with a user's agents beside ours."""

from collections.abc import Sequence

from csl_env.support.checks import MisfitError
from csl_lab.arenas.arena import Arena
from csl_lab.study.additions import Additions
from csl_lab.study.plan import BUILT_IN, Study, plan
from csl_lab.study.schema import read_study_file

NAME = "mistakes"
WARM_UPS = [0, 200, 2000]  # of a user's agents, if they learn


def load_mistakes(populations: Sequence[str]) -> Study:
    file = read_study_file(BUILT_IN[NAME])
    first_grids = {grid.title: grid for grid in reversed(file.grid)}.values()
    players = {"population": list(populations), "warm_up": WARM_UPS}
    theirs = [grid.model_copy(update=players) for grid in first_grids]
    grown = file.model_copy(update={"grid": [*file.grid, *theirs]})
    return plan(grown, BUILT_IN[NAME], True, _Additions((), populations))


class _Additions(Additions):
    def __call__(self, arena: Arena) -> None:
        super().__call__(arena)
        arena.start(0)
        arena.close()
        if arena.settings.warm_up and not arena.agents.learns:
            raise MisfitError(f"{arena.agents.label} does not learn, so it needs no warm-up")
