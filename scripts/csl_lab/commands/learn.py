"""`csl learn`."""

import json
import sys
from contextlib import nullcontext
from pathlib import Path

from csl_env.checks import InputError, whole_number
from csl_env.designers.certificate import Certificate
from csl_env.envs.scene import format_groups
from csl_env.structure import log2_bell
from csl_lab.bounds import paper_bound
from csl_lab.commands.terminal import print_table, progress_bar
from csl_lab.commands.watch import Spectator
from csl_lab.experiment import Experiment, Record, Settings

MAX_RUNS = 1_000_000
SCORES = {
    "precision": "pairwise precision",
    "recall": "pairwise recall",
    "adjusted_rand": "adjusted Rand index",
}


def run(
    settings: Settings, runs: int, seed: int, trace: bool, animate: Path | None, as_json: bool
) -> None:
    whole_number("runs", runs, 1, MAX_RUNS)
    whole_number("seed", seed)
    if animate and runs > 1:
        raise InputError("--animate records one run: leave out --runs")
    experiment = Experiment(settings)
    names = experiment.names or [str(agent) for agent in range(experiment.sampler.n_agents)]
    trace_to = (sys.stderr if as_json else sys.stdout) if trace else None
    records = []
    quiet = runs == 1 or trace or (as_json and (sys.stdout.isatty() or not sys.stderr.isatty()))
    with nullcontext(lambda *_: None) if quiet else progress_bar("Runs") as update:
        update(0, runs)
        for number in range(runs):
            spectator = Spectator(names, trace_to, animate)
            record = experiment.run(seed + number, spectator if trace or animate else None)
            if as_json:
                print(json.dumps(record), flush=True)
            elif runs == 1:
                _print_run(record, names)
            else:
                records.append({**record, "truth": None, "estimate": None, "confidence": None})
            update(number + 1, runs)
    if records:
        _print_summary(records)
    spectator.save_animation()


def _heading(record: Record) -> str:
    return (
        f"{record['designer']} against {record['agents']} {record['population']} agents, "
        f"{record['game']} game"
    )


def _bounds(record: Record) -> str:
    n = record["agents"]
    bound = paper_bound(record["game"], n)
    expected = " on average, for large n" if record["game"] == "auction" else ""
    return f"paper's bound {bound:,.0f}{expected}; log2 of the Bell number {log2_bell(n):,.1f}"


def _print_run(record: Record, names: list[str]) -> None:
    lines = {
        "Truth": format_groups(record["truth"]),
        "Learned": format_groups(record["estimate"]),
        "Status": record["status"] + (f": {record['reason']}" if record["reason"] else ""),
        "Proved": str(Certificate(**record["certificate"])) if record["certificate"] else "",
        "Unsettled": ", ".join(map(str, record["unsettled"])),
        "Games": f"{record['games']:,} ({_bounds(record)})",
        "Exact": "yes" if record["exact"] else "no",
        "Scores": ", ".join(f"{label} {record[key]:.3f}" for key, label in SCORES.items()),
    }
    if record["confidence"]:
        lowest = sorted(zip(record["confidence"], names, strict=True))[:3]
        lines["Confidence"] = "lowest: " + ", ".join(f"{name} {p:.4f}" for p, name in lowest)
    print(f"{_heading(record)}, seed {record['seed']}")
    for label, text in lines.items():
        if text:
            print(f"{label + ':':<12}{text}")


def _print_summary(records: list[Record]) -> None:
    from csl_lab.summary import Summary  # SciPy is slow to load, and single runs do without it

    summary, first = Summary(records), records[0]
    print(f"{_heading(first)}, seeds {first['seed']} to {records[-1]['seed']}")
    rows = [
        ("exact", summary.exact.text(".0%")),
        ("games", summary.games.text(",.1f")),
        *((label, summary.score(key).text(".3f")) for key, label in SCORES.items()),
        ("undetermined", summary.undetermined),
        ("done but wrong", summary.wrong),
    ]
    print_table([f"{summary.runs} runs", "mean [95% interval]"], rows)
    print(f"Games: {_bounds(first)}")
