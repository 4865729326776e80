"""The experiment figure and Table 2 of Xu, Ling and Fang (2024), from the `paper` study."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from csl_lab.bounds import paper_bound
from csl_lab.report.sections import CellResults
from csl_lab.report.style import COLOURS, Picture, colour_of, plot_series
from csl_lab.summary import Estimate

AS_RUN = "auction-ig-pruned"
SIZES = (2, 50, 100, 200, 500, 1000)
FAMILIES: dict[str, Callable[[int], int | str]] = {
    "m = 1": lambda n: 1,
    "m = n": lambda n: n,
    "m uniform on 1..n": lambda n: "random-count",
}
QUANTILES = (0.5, 0.9, 0.99)
TABLE_2 = {
    "m = 1": (11306, 11401, 11482),
    "m = n": (6610, 7294, 7915),
    "m uniform on 1..n": (16055, 18009, 19510),
}
_BOUND: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1}


class PaperResults:
    def __init__(self, cells: list[CellResults]) -> None:
        self._counts = {
            tuple(
                cell.settings[k] for k in ("designer", "agents", "coalitions")
            ): cell.summary.game_counts
            for cell in cells
        }

    def _games(self, n: int, m: int | str, designer: str = AS_RUN) -> list[int]:
        return self._counts.get((designer, n, m), [])

    def table(self) -> tuple[list[str], list[list[object]]]:
        rows: list[list[object]] = []
        bound = paper_bound("auction", 1000)
        rows.append(
            ["any m", "bound (Corollary 4.1)", *(f"{bound / (1 - q):,.0f}" for q in QUANTILES)]
        )
        for family, coalitions in FAMILIES.items():
            rows.append(
                [family, "the paper's Table 2", *(f"{count:,}" for count in TABLE_2[family])]
            )
            for designer in ("auction-ig", AS_RUN, "thrifty"):
                if games := self._games(1000, coalitions(1000), designer):
                    counts = np.quantile(games, QUANTILES, method="inverted_cdf")
                    rows.append([family, designer, *(f"{count:,.0f}" for count in counts)])
        return ["coalitions", "source", *(f"{q:.0%} of runs" for q in QUANTILES)], rows

    def figure(self) -> Picture:
        figure = Figure(figsize=(11, 9.5), layout="constrained")
        top, middle, bottom = figure.subplots(3, 3)
        for column, (family, coalitions) in enumerate(FAMILIES.items()):
            self._against_n(top[column], coalitions)
            self._distributions(middle[column], coalitions)
            n = 10 ** (column + 1)
            self._against_m(bottom[column], n)
            for row, (axes, title) in enumerate(
                ((top, family), (middle, family), (bottom, f"n = {n}"))
            ):
                axes[column].set_title(f"({chr(ord('a') + 3 * row + column)}) {title}")
        middle[0].legend(loc="lower right", fontsize=8)
        runs = max(map(len, self._counts.values()))
        caption = (
            f"Auctions used by {AS_RUN} against best-response agents, with values uniform on "
            f"[0, 1] and up to {runs} runs a point. As in the paper, bars are one standard "
            "deviation; bands are 95% DKW intervals. Dashed: the paper's bounds on the mean "
            "(2n log2 n + 4n for m = 1, n H_n for m = n, otherwise 4.16 n log2 n), and in (d) to "
            "(f) the bound that Markov's inequality makes of them for n = 1000."
        )
        return Picture("paper", figure, caption)

    def _means(self, axes: Axes, points: dict[int, list[int]]) -> None:
        known = {x: (float(np.mean(g)), float(np.std(g))) for x, g in points.items() if g}
        spreads = [Estimate(mean, mean - sd, mean + sd) for mean, sd in known.values()]
        plot_series(axes, list(known), spreads, colour_of(AS_RUN)).set_label(AS_RUN)
        axes.set_ylabel("auctions")
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))

    def _against_n(self, axes: Axes, coalitions: Callable[[int], int | str]) -> None:
        sizes = range(2, 1001, 2)
        axes.plot(sizes, [_bound(n, coalitions(n)) for n in sizes], label="bound", **_BOUND)
        self._means(axes, {n: self._games(n, coalitions(n)) for n in SIZES})
        axes.set_xlabel("agents, n")
        axes.legend()

    def _against_m(self, axes: Axes, n: int) -> None:
        axes.plot([1, n], [paper_bound("auction", n)] * 2, label="bound", **_BOUND)
        axes.plot([1, n], [_bound(n, 1), _bound(n, n)], "kx", label="bounds for m = 1 and n")
        self._means(axes, {m: self._games(n, m) for m in (1, *range(n // 10, n + 1, n // 10))})
        axes.set_xlabel("coalitions, m")
        axes.legend(loc="center", bbox_to_anchor=(0.55, 0.75))

    def _distributions(self, axes: Axes, coalitions: Callable[[int], int | str]) -> None:
        for colour, n in zip(COLOURS, SIZES[1:], strict=False):
            if games := sorted(self._games(n, coalitions(n))):
                shares = np.arange(len(games) + 1) / len(games)
                margin, xs = np.sqrt(np.log(40) / (2 * len(games))), [games[0], *games]
                axes.step(xs, shares, where="post", color=colour, label=f"n = {n}")
                low, high = (shares - margin).clip(0), (shares + margin).clip(0, 1)
                axes.fill_between(xs, low, high, step="post", color=colour, alpha=0.2, linewidth=0)
        shares = np.linspace(0, 0.95, 96)
        axes.plot(_bound(1000, coalitions(1000)) / (1 - shares), shares, label="bound", **_BOUND)
        axes.set(xscale="log", xlabel="auctions (log scale)", ylabel="share of runs finished")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
        axes.set_xlim(right=990_000)


def _bound(n: int, m: int | str) -> float:
    return paper_bound("auction", n, m if isinstance(m, int) else None)
