"""A coalition structure from a table with the columns `agent` and `coalition`."""

import re
import unicodedata
from pathlib import Path

from csl_env.checks import MAX_AGENTS, whole_number
from csl_env.structure import CoalitionStructure
from csl_lab.files.text import Table


def read_structure(path: Path, encoding: str | None = None) -> tuple[list[str], CoalitionStructure]:
    """The agents' names, in the file's order, and their structure."""
    table = Table(path, encoding)
    rows = table.select("agent", "coalition")
    if rows is None:
        first = table.rows[0]
        raise table.error(
            first.line, f"expected a header with the columns agent and coalition, not {first.cells}"
        )
    whole_number(f"the number of agents in {path}", len(rows), 1, MAX_AGENTS)
    lines: dict[str, int] = {}
    spellings = Spellings(table, "coalition")
    agents = Spellings(table, "agent")
    for line, (agent, coalition) in rows:
        agents.add(line, agent)
        if not coalition:
            raise table.error(line, f"{agent!r} has no coalition; a lone agent needs its own")
        if agent in lines:
            raise table.error(
                line, f"{agent!r} is already on line {lines[agent]}: coalitions cannot overlap"
            )
        lines[agent] = line
        spellings.add(line, coalition)
    labels = [spellings.numbers[row.cells[1]] for row in rows]
    return list(lines), CoalitionStructure.from_labels(labels)


class Spellings:
    """Numbers names in order, and refuses two that may or may not be meant as one."""

    def __init__(self, table: Table, what: str) -> None:
        self._table, self._what = table, what
        self._first: dict[str, tuple[str, int]] = {}
        self.numbers: dict[str, int] = {}

    def add(self, line: int, name: str) -> int:
        if name not in self.numbers:
            if not name:
                raise self._table.error(line, f"the {self._what} is blank")
            key = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
            key = re.sub(r"^(\d+)[.,]0+$", r"\1", key)
            other, other_line = self._first.setdefault(key, (name, line))
            if other != name:
                raise self._table.error(
                    line,
                    f"is the {self._what} {name!r} the same as {other!r} on line {other_line}? "
                    "Spell them alike, or clearly apart",
                )
            self.numbers[name] = len(self.numbers)
        return self.numbers[name]
