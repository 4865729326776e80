"""A matrix of weights, from a table with a row for each entry or from a labelled matrix."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from csl_env.arrays import Floats
from csl_env.checks import MAX_ENV_AGENTS, brief_list, whole_number
from csl_lab.files.headers import Columns
from csl_lab.files.long_form import REPEATS
from csl_lab.files.names import NO_NAME, Spellings
from csl_lab.files.numbers import is_missing, is_number, read_numbers
from csl_lab.files.problems import Problems
from csl_lab.files.table import Header, Table
from csl_lab.notes import counted, note

# For each role, the headers under which weights are usually published.
USUAL_HEADERS = {
    "agent": ("agent", "from", "source", "src"),
    "other": ("other", "to", "target", "dst", "destination"),
    "weight": ("weight", "kappa", "profit_weight", "value"),
}
ROLES = tuple(USUAL_HEADERS)
_NUMBERED = re.compile(r"(agent_)?(0|[1-9][0-9]*)")


class Entry(NamedTuple):
    """The weight of the other's payoff in the agent's reward, as the table has it."""

    line: int
    agent: str
    other: str
    weight: str


def read_weights(
    source: str | Path,
    encoding: str | None = None,
    n_agents: int | None = None,
    columns: Columns | None = None,
    folder: Path = Path(),
    repeats: str | None = None,
) -> tuple[list[str] | None, Floats]:
    """Read a file, or the CSV text of a data frame. Entries that are left out are 0.

    Returns the agents' names, or None if the table numbers them from 0, and the matrix.
    """
    if "\n" in str(source):
        table = Table(Path("the data frame"), None, ROLES, columns or {}, str(source).encode())
    else:
        table = Table(folder / source, encoding, ROLES, columns or {})
    for role, headers in USUAL_HEADERS.items():
        table.look_for(role, headers)
    agents = Spellings(table.problems, "agent")
    header = table.find_header()
    entries = _listed_entries(table, header) if header else _matrix_entries(table, agents)
    places = _places(entries, agents, table.problems, repeats)
    weights = _weights(table, entries)
    table.problems.check()

    names, order, n = _numbering(table, list(agents.numbers), n_agents)
    whole_number(f"the number of agents in {table.path}", n, 1, MAX_ENV_AGENTS)
    matrix = np.zeros((n, n))
    rows, others = np.array(order)[np.array(places, dtype=int).reshape(-1, 2)].T
    matrix[rows, others] = weights  # of repeated entries, the last stays
    if repeats in ("highest", "lowest"):
        (np.maximum if repeats == "highest" else np.minimum).at(matrix, (rows, others), weights)
    layout = header.describe() if header else "Each row weighs the payoffs of the columns."
    if repeated := len(places) - len(set(places)):
        layout += f" {counted(repeated, 'repeated weight')}: the {repeats} counts."
    count = sum(row != other for row, other in set(places))
    note(f"{table.path}: {counted(count, 'weight')} among {counted(n, 'agent')}. {layout}")
    return names, matrix


def _listed_entries(table: Table, header: Header) -> list[Entry]:
    entries = [Entry(line, *cells) for line, cells in table.select(header)]
    if not entries:
        table.problems.check()
        raise table.error(header.row.line, "there are no rows below the header")
    return entries


def _matrix_entries(table: Table, agents: Spellings) -> list[Entry]:
    """Rows and columns are matched by their labels, so they need not be the same."""
    header = max(table.head, key=lambda row: row.extent)
    corner, *others = header.cells[: header.extent]
    labels = [row.cells[0] for row in table.head if row.line > header.line]
    counting = any(labels == [str(k + first) for k in range(len(labels))] for first in (0, 1))
    labelled = set(labels) & set(others) or not (corner or counting)
    if table.given.keys() & set(ROLES) or not labelled:
        raise table.lacks(
            header,
            "expected the columns agent, other and weight, or a matrix whose first row and first "
            "column name the agents",
        )
    whole_number(f"the number of agents in {table.path}", len(others), 1, MAX_ENV_AGENTS)
    entries = []
    for line, (agent, *cells), _ in table.below(header, range(header.extent)):
        agents.add(line, agent)
        listed = (Entry(line, agent, *both) for both in zip(others, cells, strict=True))
        entries += [entry for entry in listed if not is_missing(entry.weight)]
    for other in others:
        agents.add(header.line, other)
    return entries


def _places(
    entries: list[Entry], agents: Spellings, problems: Problems, repeats: str | None
) -> list[tuple[int, int]]:
    """Each entry's two agents, by their order in the table."""
    places, first_lines = [], dict[tuple[int, int], int]()
    for line, agent, other, _ in entries:
        for mark in {agent, other} & NO_NAME - {""}:
            problems.add("missing name", line, f"an agent is {mark}", "name it, or drop the row")
        place = agents.add(line, agent), agents.add(line, other)
        if place in first_lines and repeats is None:
            detail, remedy = (
                f"it is also on line {first_lines[place]}",
                f"keep one, or choose with --repeats {'|'.join(REPEATS)}",
            )
            problems.add("repeated weight", line, detail, remedy)
        first_lines.setdefault(place, line)
        places.append(place)
    return places


def _weights(table: Table, entries: list[Entry]) -> Floats:
    """The diagonal is ignored later, so it may hold anything."""
    read = [
        place
        for place, (_, agent, other, weight) in enumerate(entries)
        if agent != other or (is_number(weight) and not weight.startswith("-"))
    ]
    weights = np.zeros(len(entries))
    weights[read] = read_numbers(
        [entries[place].weight for place in read],
        [entries[place].line for place in read],
        table.source.delimiter,
        table.problems,
        table.doubt,
        what="weight",
        if_unreadable="write each weight as a number, and 0 for none",
    )
    return weights


def _numbering(
    table: Table, names: list[str], n_agents: int | None
) -> tuple[list[str] | None, list[int], int]:
    """The names to keep, the number that each of the table's names gets, and the count of agents.

    Numbers are places in the matrix if they start at 0, are written as `agent_3`, or fit a given
    count of agents. Other numbers are ids, which name the agents as in a structure file.
    """
    matches = [match for match in map(_NUMBERED.fullmatch, names) if match]
    numbers = [int(match[2]) for match in matches]
    if len(set(numbers)) < len(names):
        return names, list(range(len(names))), len(names)
    prefixed = any(match[1] for match in matches)
    counted_in = n_agents is not None and n_agents > max(numbers)
    if (prefixed or counted_in or min(numbers) == 0) and max(numbers) < MAX_ENV_AGENTS:
        n = max(max(numbers) + 1, n_agents or 0)
        unlisted = sorted(set(range(max(numbers))) - set(numbers))
        if unlisted:
            assumed = f"the numbers leave gaps, so the agents {brief_list(unlisted)} are alone"
            table.doubt("names", assumed, "give the agents names")
        return None, numbers, n
    if max(numbers) - min(numbers) >= len(numbers):
        assumed = f"the numbers leave gaps, and were read as the ids of {len(names)} agents"
        table.doubt("names", assumed, "number the agents from 0, and give their count")
    ranks = {number: rank for rank, number in enumerate(sorted(numbers))}
    return [str(number) for number in ranks], [ranks[number] for number in numbers], len(names)
