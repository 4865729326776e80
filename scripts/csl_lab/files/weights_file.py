"""A matrix of weights from a table with a row for each entry."""

import re
from pathlib import Path

import numpy as np

from csl_env.arrays import Floats
from csl_env.checks import MAX_ENV_AGENTS, whole_number
from csl_lab.files.names import Spellings
from csl_lab.files.numbers import read_numbers
from csl_lab.files.table import Table
from csl_lab.notes import counted, note


def read_weights(
    path: Path, encoding: str | None = None, n_agents: int | None = None
) -> tuple[list[str] | None, Floats]:
    """The agents' names, unless the file numbers them, and the matrix. Missing entries are 0."""
    table = Table(
        path, encoding, ("agent", "other", "weight"), {"other": "other", "weight": "weight"}
    )
    if (header := table.find_header()) is None or not (rows := list(table.select(header))):
        raise table.error(
            table.head[0].line, "expected rows under the headers agent, other and weight"
        )
    agents, lines, seen = (
        Spellings(table.problems, "agent"),
        [line for line, _ in rows],
        dict[tuple[int, int], int](),
    )
    weights = read_numbers(
        [row[2] for _, row in rows], lines, table.source.delimiter, table.problems, table.doubt
    )
    for (line, (agent, other, _)), weight in zip(rows, weights, strict=True):
        if (
            first := seen.setdefault((agents.add(line, agent), agents.add(line, other)), line)
        ) != line:
            table.problems.add("repeated entry", line, f"it is also on line {first}", "keep one")
        if weight > 1:
            table.problems.add(
                "high weight", line, f"({agent}, {other}) is {weight:g}", "1 is the most"
            )
    table.problems.check()
    numbered = [
        re.fullmatch(r"(?:agent_)?(0|[1-9][0-9]{0,2}|1[0-9]{3})", name) for name in agents.numbers
    ]
    places = np.array(
        [int(each[1]) for each in numbered if each] if all(numbered) else range(len(numbered))
    )
    n = max(int(places.max()) + 1, (n_agents or 0) * all(numbered))
    matrix = np.zeros((whole_number(f"the number of agents in {path}", n, 1, MAX_ENV_AGENTS),) * 2)
    matrix[tuple(places[list(seen)].T)] = weights
    note(f"{path}: {counted(len(rows), 'weight')} among {counted(n, 'agent')}. {header.describe()}")
    return None if all(numbered) else list(agents.numbers), matrix
