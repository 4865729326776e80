"""A matrix of weights, from a table with a row for each entry or from a labelled matrix."""

import re
from array import array
from pathlib import Path
from typing import NamedTuple

import numpy as np

from csl_env.support.arrays import Bools, Floats, Ints
from csl_env.support.checks import MAX_ENV_AGENTS, brief_list, whole_number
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


class WeightEntries(NamedTuple):
    """The weights that a table lists. The arrays have one place for each."""

    lines: Ints
    agents: Ints  # by their order in the table
    others: Ints  # whose payoffs the weights apply to
    codes: Ints  # the weights' places in `cells`
    cells: list[str]  # each distinct one once, as a large matrix repeats few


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
    entries = _listed_entries(table, header, agents) if header else _matrix_entries(table, agents)
    for mark in NO_NAME.intersection(agents.numbers) - {""}:
        line = agents.first_line(mark)
        table.problems.add("missing name", line, f"an agent is {mark}", "name it, or drop the row")
    is_repeat = _repeated(entries, table.problems, repeats)
    weights = _weights(table, entries)
    table.problems.check()

    names, order, n = _numbering(table, list(agents.numbers), n_agents)
    whole_number(f"the number of agents in {table.path}", n, 1, MAX_ENV_AGENTS)
    matrix = np.zeros((n, n))
    rows, others = np.take(order, entries.agents), np.take(order, entries.others)
    matrix[rows, others] = weights  # of repeated entries, the last stays
    if repeats in ("highest", "lowest"):
        (np.maximum if repeats == "highest" else np.minimum).at(matrix, (rows, others), weights)
    layout = header.describe() if header else "Each row weighs the payoffs of the columns."
    if repeated := int(is_repeat.sum()):
        layout += f" {counted(repeated, 'repeated weight')}: the {repeats} counts."
    count = int(np.count_nonzero((rows != others) & ~is_repeat))
    note(f"{table.path}: {counted(count, 'weight')} among {counted(n, 'agent')}. {layout}")
    return names, matrix


def _listed_entries(table: Table, header: Header, agents: Spellings) -> WeightEntries:
    cells: dict[str, int] = {}
    numbers = array("i")
    for line, (agent, other, weight) in table.select(header):
        code = cells.setdefault(weight, len(cells))
        numbers.extend((line, agents.add(line, agent), agents.add(line, other), code))
    if not numbers:
        table.problems.check()
        raise table.error(header.row.line, "there are no rows below the header")
    lines, firsts, seconds, codes = np.reshape(numbers, (-1, 4)).T
    return WeightEntries(lines, firsts, seconds, codes, list(cells))


def _matrix_entries(table: Table, agents: Spellings) -> WeightEntries:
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
    cells: dict[str, int] = {}
    lines, rows, listed = [], [], array("i")
    for line, (agent, *row), _ in table.below(header, range(header.extent)):
        lines.append(line)
        rows.append(agents.add(line, agent))
        listed.extend([cells.setdefault(cell, len(cells)) for cell in row])
    columns = [agents.add(header.line, other) for other in others]
    codes = np.reshape(listed, (len(rows), len(columns)))
    given = ~np.array([*map(is_missing, cells)], dtype=bool)[codes]
    by_row = (np.array(each, dtype=np.int32).repeat(given.sum(axis=1)) for each in (lines, rows))
    places = np.broadcast_to(np.array(columns, dtype=np.int32), given.shape)[given]
    return WeightEntries(next(by_row), next(by_row), places, codes[given], list(cells))


def _repeated(entries: WeightEntries, problems: Problems, repeats: str | None) -> Bools:
    """For each entry, whether an earlier one has the same two agents."""
    pairs = entries.agents.astype(int) * (entries.others.max(initial=0) + 1) + entries.others
    order = pairs.argsort(kind="stable")
    again = np.flatnonzero(np.diff(pairs[order]) == 0)
    if repeats is None:
        remedy = f"keep one, or choose with --repeats {'|'.join(REPEATS)}"
        for line, earlier in sorted(entries.lines[order[np.c_[again + 1, again]]].tolist()):
            problems.add("repeated weight", line, f"it is also on line {earlier}", remedy)
    is_repeat = np.zeros(len(pairs), dtype=bool)
    is_repeat[order[again + 1]] = True
    return is_repeat


def _weights(table: Table, entries: WeightEntries) -> Floats:
    """The diagonal is ignored later, so it may hold anything."""
    cells, read = entries.cells, entries.agents != entries.others
    own = map(cells.__getitem__, entries.codes[~read].tolist())
    read[~read] = [is_number(cell) and not cell.startswith("-") for cell in own]
    first_lines = np.zeros(len(cells), dtype=int)
    first_lines[entries.codes[read][::-1]] = entries.lines[read][::-1]
    used, numbers = np.flatnonzero(first_lines), np.zeros(len(cells))
    numbers[used] = read_numbers(
        [cells[code] for code in used.tolist()],
        first_lines[used].tolist(),
        table.source.delimiter,
        table.problems,
        table.doubt,
        what="weight",
        if_unreadable="write each weight as a number, and 0 for none",
        signed=True,
    )
    return numbers[entries.codes]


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
