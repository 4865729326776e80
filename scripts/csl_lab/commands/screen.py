"""`csl screen`."""

from pathlib import Path

import pandas as pd

from csl_env.support.checks import one_of
from csl_lab.commands.terminal import print_table, say
from csl_lab.notes import counted
from csl_lab.screening.pairs import draw_heat_map

LISTED = 45  # pairs, unless more are flagged


def check_figure(figure: Path | None) -> None:
    if figure:
        one_of("ending of --figure", figure.suffix.lower(), (".png", ".pdf", ".svg"))


def show(pairs: pd.DataFrame, figure: Path | None, as_json: bool) -> None:
    flagged = int(pairs["flagged"].sum())
    if as_json:
        rows = pairs.assign(meaning=pairs.attrs["meaning"])
        print(rows.to_json(orient="records", lines=True), end="")
    else:
        say(f"{pairs.attrs['method']}: {flagged} of {counted(len(pairs), 'pair')} flagged")
        ranked = pairs.sort_values(["p_value", "score"], ascending=[True, False], kind="stable")
        shown = ranked.head(max(LISTED, flagged)).itertuples(index=False)
        print_table(
            list(pairs.columns),
            [(x, y, f"{s:.4f}", f"{p:.3f}", "yes" if flag else "no") for x, y, s, p, flag in shown],
        )
        if len(pairs) > max(LISTED, flagged):
            say("--json lists all pairs.")
        say(pairs.attrs["meaning"])
    if figure:
        figure.parent.mkdir(parents=True, exist_ok=True)
        draw_heat_map(pairs, figure)
