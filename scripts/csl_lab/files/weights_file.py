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

_NUMBERED = re.compile(r"(?:agent_)?(0|[1-9][0-9]{0,2}|1[0-9]{3})")  # below MAX_ENV_AGENTS
_HEADERS = {"other": "other", "weight": "weight"}


def read_weights(
    path: Path, encoding: str | None = None, n_agents: int | None = None
) -> tuple[list[str] | None, Floats]:
    """The agents' names, unless the file numbers them, and the matrix. Missing entries are 0."""
    table = Table(path, encoding, ("agent", *_HEADERS), _HEADERS)
    if (header := table.find_header()) is None or not (rows := list(table.select(header))):
        raise table.error(table.head[0].line, "expected rows under agent, other and weight")
    problems, lines, cells = table.problems, [line for line, _ in rows], [r[2] for _, r in rows]
    weights = read_numbers(cells, lines, table.source.delimiter, problems, table.doubt)
    agents, first_lines = Spellings(problems, "agent"), dict[tuple[int, int], int]()
    for (line, (agent, other, _)), weight in zip(rows, weights, strict=True):
        entry = agents.add(line, agent), agents.add(line, other)
        if (first := first_lines.setdefault(entry, line)) != line:
            problems.add("repeated entry", line, f"it is also on line {first}", "keep one")
        if weight > 1:
            problems.add("high weight", line, f"({agent}, {other}) is {weight:g}", "1 is the most")
    problems.check()
    numbers = [int(match[1]) for name in agents.numbers if (match := _NUMBERED.fullmatch(name))]
    named = len(numbers) < len(agents.numbers)
    places = np.arange(len(agents.numbers)) if named else np.array(numbers)
    n = len(places) if named else max(max(numbers) + 1, n_agents or 0)
    matrix = np.zeros((whole_number(f"the number of agents in {path}", n, 1, MAX_ENV_AGENTS),) * 2)
    matrix[tuple(places[list(first_lines)].T)] = weights
    note(f"{path}: {counted(len(rows), 'weight')} among {counted(n, 'agent')}. {header.describe()}")
    return list(agents.numbers) if named else None, matrix
