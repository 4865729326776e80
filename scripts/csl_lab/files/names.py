"""The names in a column."""

import re
import unicodedata

from csl_env.support.checks import brief_list
from csl_lab.files.problems import Problems

# Case matters here: Nan and Na are people's names.
NO_NAME = frozenset(["", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "None", "NULL", "."])
SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")


class Spellings:
    """Numbers names in order, and reports two that may or may not be meant as one."""

    def __init__(self, problems: Problems, what: str) -> None:
        self._problems, self._what = problems, what
        self._first: dict[str, tuple[str, int]] = {}
        self.numbers: dict[str, int] = {}

    def add(self, line: int, name: str) -> int:
        if not name or SHEET_ERROR.fullmatch(name):
            detail = f"the {self._what} is {name or 'blank'}"
            self._problems.add("missing name", line, detail, "fill in every one")
        if name not in self.numbers:
            other, other_line = self._first.setdefault(likeness(name), (name, line))
            if other != name:
                self._problems.add(
                    "doubtful spelling",
                    line,
                    f"is the {self._what} {name!r} the same as {other!r} on line {other_line}?",
                    "spell them alike, or clearly apart",
                )
            self.numbers[str(name)] = len(self.numbers)
        return self.numbers[name]

    def first_line(self, name: str) -> int:
        return self._first[likeness(name)][1]


def likeness(name: str) -> str:
    key = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
    return re.sub(r"^(\d+)[.,]0+$", r"\1", key)


def first_few(names: list[str], most: int = 5) -> str:
    return brief_list([repr(name) for name in names], most)
