"""Runs in words and tables."""

from collections import Counter
from collections.abc import Sequence

from csl_env.envs.drawing.scene import format_groups, quoted
from csl_env.games.kinds import KINDS
from csl_env.model.structure import log2_bell
from csl_env.support.checks import brief_list, printable
from csl_lab.bounds import paper_bound
from csl_lab.commands.terminal import print_table, say
from csl_lab.findings import finding_lines, weight_intervals
from csl_lab.notes import counted
from csl_lab.run_result import RunResult, paired_weights

LISTED = 40  # agents; with more, a structure is summarised
SHOWN = 8  # groups of a summary, and names in each
SCORES = {
    "precision": "pairwise precision",
    "recall": "pairwise recall",
    "adjusted_rand": "adjusted Rand index",
}


def print_run(result: RunResult, names: list[str], drawn: bool) -> None:
    unsettled = set(result["unsettled"])
    # An agent who was never tested has not been found to be alone.
    learned = [g for g in result["estimate"] if len(g) > 1 or g[0] not in unsettled]
    still_open = brief_list([*map(quoted, result["unsettled"])], SHOWN)
    if len(unsettled) > SHOWN:
        still_open = f"{len(unsettled):,} of {len(names):,}: {still_open}"
    lines = {
        "Learned": _groups(learned) or "nothing",
        "Status": result["status"] + (f": {result['reason']}" if result["reason"] else ""),
        "Unsettled": still_open,
        "Drawn" if drawn else "Truth": _groups(result["truth"]),
        "Games": f"{result['games']:,} ({_bounds(result)})",
        "Exact": "yes" if result["exact"] else "no",
        "Scores": ", ".join(f"{label} {result[key]:.3f}" for key, label in SCORES.items()),
    }
    curve = result["wash_out_curve"]
    if curve and curve["rounds"]:
        rates = (
            f"{who} deviated in {curve[who][0]:.0%} at first and {curve[who][-1]:.0%} at the end"
            for who in ("strangers", "allies")
            if curve[who][0] is not None
        )
        lines["Wash-out"] = "; ".join([f"{result['wash_out_games']:,} games", *rates])
    if result["accused"] or result["fine"]:
        lines["Accused"] = f"{result['accused']:.0%} of the agents are put with a stranger"
    if result["chances_taken"] not in (None, 1):
        lines["Chances"] = f"the coalitions took {result['chances_taken']:.0%} of theirs"
    if result["payoff_after"] is not None:
        before, after = result["payoff_before"], result["payoff_after"]
        lines["Payoff"] = f"{before:.4g} a step before the trial, and {after:.4g} after it"
    if result["usage"]:
        counts = result["usage"].items()
        lines["Usage"] = ", ".join(f"{key.replace('_', ' ')} {count:,}" for key, count in counts)
    if result["fine"]:
        lines["Coalitions"] = f"gain {result['gain']:,.2f}, {result['exposed']:.0%} exposed"
    if result["confidence"]:
        lowest = sorted(zip(result["confidence"], names, strict=True))[:3]
        lines["Confidence"] = "lowest: " + ", ".join(f"{quoted(n)} {p:.4f}" for p, n in lowest)
    say(f"{_heading(result)}, seed {result['seed']}")
    listed = list(lines.items())
    _print_lines([*listed[:2], *finding_lines(result)])
    _print_weights(result)
    _print_lines(listed[2:])


def _print_lines(lines: list[tuple[str, str]]) -> None:
    for label, text in lines:
        if text:
            say(f"{label + ':':<11} {text}", indent=12)


def _print_weights(result: RunResult) -> None:
    """Those that were found, with their intervals if they have any, beside the true ones."""
    intervals, found = weight_intervals(result) or [], result["weights_found"]
    if not intervals and found is None:
        return
    header, rows, error = ["agent", "other", "found", "low", "high"], intervals, ""
    if found is not None:
        both = paired_weights(result["true_weights"], found)
        ends = {(agent, other): each for agent, other, _, *each in intervals}
        blank = [None, None] if intervals else []
        header = [*header[: 3 + len(blank)], "true"]
        rows = [[*pair, w, *ends.get(pair, blank), true] for pair, (true, w) in both.items()]
        error = f", with a largest error of {result['weight_error']:.3f}"
    say(f"Weights:    {len(rows):,}{error}" + (" (--json lists all)" if len(rows) > LISTED else ""))
    shown = [
        [*map(printable, row[:2]), *("" if w is None else f"{w:.3f}" for w in row[2:])]
        for row in rows[:LISTED]
    ]
    print_table(header, shown)


def print_summary(results: list[RunResult]) -> None:
    from csl_lab.summary import OUTCOMES, Summary  # SciPy is slow to load

    summary, first = Summary(results), results[0]
    say(f"{_heading(first)}, {_seeds(results)}")
    rows = [
        *zip(OUTCOMES, summary.outcomes(intervals=True), strict=True),
        ("games", summary.mean("games").text(",.1f")),
        ("agents accused", summary.mean("accused").text(".0%")),
        ("chances taken", summary.mean("chances_taken").text(".0%")),
        ("mistakes", summary.mean("mistake_rate").text(".1%")),
        *((label, summary.mean(key).text(".3f")) for key, label in SCORES.items()),
    ]
    if first["payoff_after"] is not None:
        for when in ("before", "after"):
            rows.append((f"payoff {when} the trial", summary.mean(f"payoff_{when}").text(".4g")))
    if summary.doubted:
        rows.append(("runs with a doubt", f"{summary.doubted} of {summary.runs}"))
    if first["weight_error"] is not None:
        rows.append(("largest error of a weight", summary.mean("weight_error").text(".3f")))
    if first["fine"]:
        rows.append(("gain", summary.mean("gain").text(",.2f")))
        rows.append(("exposed", summary.mean("exposed").text(".0%")))
    print_table([f"{summary.runs} runs", "mean [95% interval]"], rows)
    say(f"Games: {_bounds(first)}")
    _print_reasons(results)


def print_comparison(rivals: Sequence[list[RunResult]]) -> None:
    """A row for each designer and population."""
    from csl_lab.summary import BRIEF, OUTCOMES_KEY, Summary

    first = rivals[0][0]
    keys = [k for k in ("designer", "population") if any(r[0][k] != first[k] for r in rivals)]
    same = "".join(f", {first[key]}" for key in ("designer", "population") if key not in keys)
    say(f"{first['agents']} agents, {first['game']} game{same}, {_seeds(rivals[0])}")
    summaries = [*map(Summary, rivals)]
    header = [*keys, *BRIEF]
    rows = [[runs[0][key] for key in keys] for runs in rivals]
    for row, summary in zip(rows, summaries, strict=True):
        row += summary.brief()
    if any(summary.doubted for summary in summaries):
        header.append("doubted")
        for row, summary in zip(rows, summaries, strict=True):
            row.append(summary.doubted)
    print_table(header, rows)
    say(OUTCOMES_KEY)
    for runs in rivals:
        _print_reasons(runs, "".join(f" of {runs[0][key]}" for key in keys))


def _print_reasons(results: list[RunResult], whose: str = "") -> None:
    """The commonest reasons why runs ended as undetermined."""
    reasons = Counter(result["reason"] for result in results if result["reason"])
    for reason, count in reasons.most_common(3):
        say(f"Undetermined in {counted(count, 'run')}{whose}: {reason}")


def _groups(groups: list[list[object]]) -> str:
    if sum(map(len, groups)) <= LISTED:
        return format_groups(groups)
    shared = sorted((group for group in groups if len(group) > 1), key=len, reverse=True)
    parts = ["{" + brief_list([*map(quoted, group)], SHOWN) + "}" for group in shared[:SHOWN]]
    rest = {"more coalition": len(shared) - len(parts), "lone agent": len(groups) - len(shared)}
    counts = " and ".join(counted(count, what) for what, count in rest.items() if count)
    return " ".join(filter(None, [*parts, counts, "(--json lists all)"]))


def _heading(result: RunResult) -> str:
    return (
        f"{result['designer']} against {result['agents']} {result['population']} agents, "
        f"{result['game']} game"
    )


def _seeds(results: list[RunResult]) -> str:
    first, last = results[0]["seed"], results[-1]["seed"]
    return f"seed {first}" if first == last else f"seeds {first} to {last}"


def _bounds(result: RunResult) -> str:
    if result["game"] not in KINDS:
        return f"steps, after a warm-up of {result['warm_up']:,}"
    n = result["agents"]
    bound = paper_bound(result["game"], n)
    expected = " on average, for large n" if result["game"] == "auction" else ""
    return f"paper's bound {bound:,.0f}{expected}; log2 of the Bell number {log2_bell(n):,.1f}"
