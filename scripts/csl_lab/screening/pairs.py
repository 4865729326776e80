"""The table of pairs, and its heat map."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from csl_agents.plumbing.threads import one_thread
from csl_env.outside.screens.permutations import MEANING, METHODS, screen_log
from csl_env.support.checks import InputError, doubt, one_of, printable, whole_number
from csl_lab.files.headers import columns_as_text, parse_columns
from csl_lab.screening.cells import log_of
from csl_lab.screening.reading import NEEDED, OPTIONAL, read_file, read_frame
from csl_lab.screening.values import Origin

UNREAD = {"net-influence": ["payoff"], "payoff-correlation": [], "replies": ["payoff", "state"]}


def screen_table(
    plays: pd.DataFrame | str | PathLike[str],
    method: str,
    columns: str | Mapping[str, str] | None,
    encoding: str | None,
    seed: int,
) -> pd.DataFrame:
    one_of("method", method, METHODS)
    whole_number("seed", seed)
    roles = parse_columns(columns_as_text(columns), (*NEEDED, *OPTIONAL, "skip"))
    if isinstance(plays, pd.DataFrame):
        origin = Origin("the data frame", ",")
        table = read_frame(plays, origin.name, roles)
    elif isinstance(plays, str | PathLike):
        table, delimiter = read_file(Path(plays).expanduser(), encoding, roles)
        origin = Origin(str(plays), delimiter)
    else:
        raise InputError(f"plays must be a data frame or a file, not a {type(plays).__name__}")
    table = table.drop(columns=UNREAD[method], errors="ignore")  # so that they cannot stop it
    log, names = log_of(table, origin)
    del table
    with one_thread():  # on a busy machine, threads would wait for each other in every product
        found = screen_log(log, method, seed)
    if apart := np.count_nonzero(np.isnan(found.score)):
        doubt(f"{apart} of {len(found.score)} pairs have no step to compare, and so no score")
    pairs = pd.DataFrame(found._asdict())
    for column in ("agent", "other"):
        pairs[column] = [names[number] for number in pairs[column]]
    pairs.attrs = {"method": method, "meaning": MEANING}
    return pairs


def draw_heat_map(pairs: pd.DataFrame, file: Path) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from csl_lab.report.style import RC

    names = pd.Index(pd.unique(pd.concat([pairs["agent"], pairs["other"]])))
    x, y = names.get_indexer(pairs["agent"]), names.get_indexer(pairs["other"])
    scores, flagged = np.full((len(names),) * 2, np.nan), pairs["flagged"].to_numpy()
    scores[x, y] = scores[y, x] = pairs["score"]
    reach, side = np.nan_to_num(np.abs(scores)).max() or 1, min(15, 3 + 0.12 * len(names))
    with rc_context(RC | {"axes.grid": False}):
        figure = Figure((side + 1, side), layout="constrained")
        axes = figure.subplots()
        image = axes.imshow(scores, cmap="PuOr_r", vmin=-1.4 * reach, vmax=1.4 * reach)
        figure.colorbar(image, label=pairs.attrs["method"])
        axes.plot([*x[flagged], *y[flagged]], [*y[flagged], *x[flagged]], "k*")
        labels = [printable(name)[:30] for name in names]
        every = 1 + len(names) // 101
        axes.set_xticks(range(0, len(names), every), labels[::every], rotation=90)
        axes.set_yticks(range(0, len(names), every), labels[::every])
        axes.set_title("A star flags related play")
        figure.savefig(file, dpi=200)
