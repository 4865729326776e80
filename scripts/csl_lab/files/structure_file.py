"""A coalition structure from a table with a row for each agent."""

from collections import Counter
from pathlib import Path

from csl_env.model.structure import CoalitionStructure
from csl_env.support.checks import MAX_AGENTS
from csl_lab.files.headers import Columns
from csl_lab.files.names import NO_NAME, Spellings, first_few
from csl_lab.files.table import Table
from csl_lab.files.text import keyword
from csl_lab.notes import counted, note

ROLES = ("agent", "coalition")
NO_COALITION = {mark.casefold() for mark in NO_NAME} | {"-"}
YES_OR_NO = [{"0", "1"}, {"no", "yes"}, {"n", "y"}, {"false", "true"}]


def read_structure(
    path: Path,
    encoding: str | None = None,
    columns: Columns | None = None,
    beside_bids: bool = False,
) -> tuple[list[str], CoalitionStructure]:
    """The agents' names, in the file's order, and their structure. An agent may be listed
    again with the same coalition, as in a table that also holds the bids."""
    table = Table(path, encoding, ROLES, columns or {})
    header = table.find_header()
    if header is None:
        widest = max(table.head, key=lambda row: row.extent)
        raise table.lacks(widest, "expected a header with the columns agent and coalition")
    problems, labels = table.problems, list[int]()
    listed: dict[int, tuple[int, str]] = {}  # where each agent is first listed, and with what
    loners: dict[str, list[str]] = {}  # by the mark for a missing coalition
    agents, coalitions = Spellings(problems, "agent"), Spellings(problems, "coalition")
    marks = NO_COALITION | {table.given.get("alone", "NA").casefold()}
    for line, (agent, coalition) in table.select(header):
        if beside_bids and agent in NO_NAME:  # such as a tender without bids
            continue
        first, before = listed.setdefault(agents.add(line, agent), (line, coalition))
        if len(listed) > MAX_AGENTS:
            raise table.error(line, f"the number of agents is above the limit of {MAX_AGENTS:,}")
        if first != line:
            if (
                agent
                and before != coalition
                and not {before.casefold(), coalition.casefold()} <= marks
            ):
                detail = f"{agent!r} is already on line {first}"
                problems.add("repeated agent", line, detail, "coalitions cannot overlap")
            continue
        if coalition.casefold() in marks:
            loners.setdefault(coalition, []).append(agent)
        labels.append(-line if coalition.casefold() in marks else coalitions.add(line, coalition))
    problems.check()
    if not labels:
        raise table.error(header.row.line, "there are no rows below the header")
    column = header.name("coalition")
    named = "coalition" in table.columns or keyword(column) == "coalition"
    if not named and set(map(keyword, coalitions.numbers)) in YES_OR_NO:
        raise table.error(
            header.row.line,
            f"{column!r} may name two coalitions, or only say who is in one. For two, give "
            f"--columns 'coalition={column}'; otherwise write NA for the agents who are alone",
        )
    sizes = Counter(coalition for _, coalition in listed.values())
    if not loners and (mark := _placeholder(sizes, named)):
        assumed = f"the {sizes[mark]} agents marked {mark!r} were read as one coalition"
        table.doubt("names", assumed, f"mark them as alone with --columns 'alone={mark}'")
    names, structure = list(agents.numbers), CoalitionStructure.from_labels(labels)
    note(
        f"{path}: {counted(len(names), 'agent')} in {counted(len(structure.sizes), 'coalition')}, "
        f"one a row. {header.describe()} Agents: {first_few(names)}."
    )
    for mark, alone in loners.items():
        what = f"the coalition {mark!r} was read as missing" if mark else "the coalition is blank"
        note(
            f"{path}: {what} for {counted(len(alone), 'agent')}, so these are alone: "
            f"{first_few(alone)}. If they have a coalition, give it a name."
        )
    return names, structure


def _placeholder(sizes: Counter[str], named: bool) -> str | None:
    """A label that may mean "none": it is unlike the others, and no agent is alone otherwise."""
    if min(sizes.values()) == 1 or len(sizes) == 1:
        return None
    if named and list(sizes) == [str(number) for number in range(len(sizes))]:
        return None  # coalitions that are numbered from 0, in their order
    unlike = [label for label in sizes if not label.isdecimal()]
    for label, size in sizes.items():
        if not label.strip("0.") and size == max(sizes.values()):
            return label
        if not any(map(str.isalnum, label)) or (unlike == [label] and len(sizes) > 2):
            return label
    return None
