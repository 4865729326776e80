"""From the columns of a log to arrays by agent and step."""

import unicodedata
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from csl_env.outside.screens.log import ABSENT, MOST_ACTIONS, Log, categories
from csl_env.support.arrays import Bools, Floats, Ints
from csl_env.support.checks import InputError
from csl_lab.files.names import Spellings, likeness
from csl_lab.files.numbers import is_missing
from csl_lab.files.problems import Problems
from csl_lab.files.rows import Typed
from csl_lab.files.text import keyword
from csl_lab.screening.values import Origin, is_printed, numbers_of, padded, parts_of

MOST_AGENTS = 1000
MOST_MEETINGS = 100_000_000  # the steps times the pairs
MOST_STATES = 1000  # distinct whole numbers that count as categories; more are binned
LONGEST, MOST_NUMBERS = 1000, 50_000_000  # in one cell, and in a column
MISSING = ("na", "n/a", "#n/a", "<na>", "nan", "null", ".")  # among words, too


def log_of(table: pd.DataFrame, origin: Origin) -> tuple[Log, list[object]]:
    """The log, and the agents' names in the order of their first rows."""
    name, columns = origin.name, {role: _Column(table[role], role, origin) for role in table}
    agents, names = columns["agent"].names()
    steps = columns["step"].times()
    episodes = columns["episode"].times(in_order=False) if "episode" in table else 0 * steps
    span = int(steps.max(initial=0)) + 1
    moments, times = np.unique(episodes * span + steps, return_inverse=True)
    n, shape = len(names), (len(names), len(moments))
    if not 2 <= n <= MOST_AGENTS:
        counted = "only one agent" if n == 1 else f"{n:,} agents"
        raise InputError(f"{name} has {counted}, but a screen compares 2 to {MOST_AGENTS:,}")
    if len(moments) * n * (n - 1) // 2 > MOST_MEETINGS:
        raise InputError(
            f"{name} has {len(moments):,} steps and {n} agents. The steps times the pairs are "
            f"above the limit of {MOST_MEETINGS:,}"
        )
    repeated = pd.Series(times * n + agents).duplicated().to_numpy()
    if repeated.any():
        row = repeated.argmax()
        raise InputError(
            f"{columns['agent'].where(row)}: there are two rows for the agent "
            f"{str(names[agents[row]])!r} in step {table['step'].iloc[row]}. If the steps start "
            "again in each episode, the column episode must tell those apart"
        )

    def spread(values: Ints | Floats, absent: float) -> np.ndarray:
        by_agent = np.full(shape, absent)
        by_agent[agents, times] = values
        return by_agent

    actions = spread(columns["action"].categories(agents, agents, MOST_ACTIONS), ABSENT)
    states = payoffs = None
    if "state" in table:
        states = spread(columns["state"].categories(agents, 0 * agents, MOST_STATES) + 1, 0)
    if "payoff" in table:
        payoffs = spread(columns["payoff"].numbers(), np.nan)
    return Log(actions, moments // span, states, payoffs), names


class _Column:
    """It understands each distinct cell once. `_codes` says which one each row has."""

    def __init__(self, column: pd.Series, role: str, origin: Origin) -> None:
        self._index, self._role, self._origin = column.index, role, origin
        if column.dtype == object:  # it may hold lists or arrays
            column = column.map(self._as_text)
        self._codes, cells = pd.factorize(column, use_na_sentinel=False)
        self._cells = pd.Series(np.asarray(cells))
        self._blank = self._cells.isna().to_numpy()
        self._is_text = self._cells.dtype.kind == "O"
        if self._is_text:
            self._texts = [*map(_tidy, self._cells)]
            self._blank = self._blank | [text == "" for text in self._texts]

    def where(self, row: int) -> str:
        return f"{self._origin.name}, {self._index.name} {self._index[row]}"

    def names(self) -> tuple[Ints, list[object]]:
        self._refuse(self._cells.isna() | (self._cells == ""), "is blank")
        problems = Problems(Path(self._origin.name))
        spellings = Spellings(problems, "agent")
        firsts = self._first_rows[: MOST_AGENTS + 1]
        for cell, row in zip(self._cells, firsts, strict=False):
            spellings.add(self._index[row], str(cell))
        problems.check()
        return self._codes, self._cells.tolist()

    def times(self, in_order: bool = True) -> Ints:
        """Ranks in time. Without `in_order`, text is allowed, and ranks by its first row."""
        self._refuse(self._missing, "is blank")
        when = self._cells.to_numpy()
        if self._is_text:
            is_word = np.array([len(parts or ()) != 1 for parts in self._parts])
            when = self._dates(is_word, in_order) if is_word.any() else self._vectors()[:, 0]
        return np.unique(when, return_inverse=True)[1][self._codes]

    def _dates(self, is_word: Bools, in_order: bool) -> Ints:
        texts = pd.Series(self._texts, dtype=object)
        dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
        if dates.notna().all():
            return np.asarray(dates.astype("int64"))
        if in_order:
            self._refuse(is_word & dates.isna(), "is neither a number nor an ISO date")
            self._refuse(is_word, "is a date among numbers")
        return np.asarray(pd.factorize(texts.str.casefold())[0])

    def numbers(self) -> Floats:
        if self._is_text:
            is_word = np.array([len(parts or ()) != 1 for parts in self._parts])
            self._refuse(is_word & ~self._missing, "is not a finite number")
        return np.where(self._missing, np.nan, self._vectors()[:, 0])[self._codes]

    def categories(self, agents: Ints, owners: Ints, most: int) -> Ints:
        """Each owner's cells get their own categories. A missing cell is `ABSENT`."""
        found, words = np.full(len(owners), ABSENT), self._words()
        is_there = ~(self._missing if words is None else self._blank)[self._codes]
        if words is None:
            self._require_even(agents, is_there)
            vectors = self._vectors()
        order = np.flatnonzero(is_there)[owners[is_there].argsort(kind="stable")]
        for rows in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1):
            if words is not None:
                found[rows] = pd.factorize(words[self._codes[rows]])[0]
            elif len(rows):
                own = vectors[self._codes[rows]]
                found[rows] = categories(own, most if (own % 1 == 0).all() else MOST_ACTIONS)
        self._require_repeats(agents[is_there], found[is_there])
        return found

    @cached_property
    def _first_rows(self) -> Ints:
        return np.unique(self._codes, return_index=True)[1]

    @cached_property
    def _missing(self) -> Bools:
        """Among numbers, a mark such as NA is as good as a blank."""
        return self._blank | [*map(is_missing, self._texts)] if self._is_text else self._blank

    @cached_property
    def _parts(self) -> list[list[str] | None]:
        return [*map(parts_of, self._texts)]

    def _words(self) -> Ints | None:
        """A number for each cell's word, or None if the column holds numbers."""
        if not self._is_text:
            return None
        is_numeric = np.array([parts is not None for parts in self._parts])
        if (is_numeric | self._missing).all():
            return None
        if is_numeric.sum() > MOST_ACTIONS:
            self._refuse(~is_numeric & ~self._missing, "is not a number, though many others are")
        is_mark = [text.lower() in MISSING for text in self._texts]
        self._refuse(is_mark, "may be a word, or mark absence: rename it, or leave the cell blank")
        return np.asarray(pd.factorize(pd.Series([keyword(likeness(t)) for t in self._texts]))[0])

    def _counts(self) -> Ints:
        """How many numbers each cell has."""
        if not self._is_text:
            return np.ones(len(self._cells), dtype=int)
        return np.array([len(parts or ()) for parts in self._parts])

    def _vectors(self) -> Floats:
        """The numbers of each cell, padded with 0."""
        if not self._is_text:
            numbers = self._cells.to_numpy(float, na_value=np.nan)
            self._refuse(np.isinf(numbers), "is not a finite number")
            return np.asarray(numbers)[:, None]
        lines, cells = self._index.to_numpy()[self._first_rows], [p or [] for p in self._parts]
        are_printed = any(map(is_printed, self._texts))
        return padded(
            numbers_of(cells, lines, self._role, self._origin, are_printed), self._counts()
        )

    def _require_even(self, agents: Ints, is_there: Bools) -> None:
        counts = self._counts()
        too_long = min(LONGEST, MOST_NUMBERS // max(1, len(agents)))
        self._refuse(counts > too_long, f"has more than {too_long:,} numbers, which is the limit")
        by_row, usual = counts[self._codes], np.zeros(agents.max(initial=0) + 1, dtype=int)
        usual[agents[is_there][::-1]] = by_row[is_there][::-1]  # of each agent's first row
        self._refuse_rows(
            is_there & (by_row != usual[agents]),
            "has another count of numbers than the agent's first one",
        )

    def _require_repeats(self, agents: Ints, found: Ints) -> None:
        """What hardly ever repeats can show nothing, and is most likely a misread number."""
        kinds = len(np.unique(agents * (found.max(initial=0) + 1) + found))
        if kinds > MOST_ACTIONS * len(np.unique(agents)) and 2 * kinds > len(found):
            example = str(self._cells[~self._blank].iloc[0])[:60]
            remedy = "or leave the column out with --columns skip=..." * (self._role == "state")
            raise InputError(
                f"{self._origin.name}: the {self._role}s, such as {example!r}, hardly ever repeat. "
                + ", ".join(
                    filter(None, ["Write them as plain numbers, or as fewer kinds", remedy])
                )
            )

    def _as_text(self, cell: object) -> object:
        """A list, an array or a tensor becomes what a program would print."""
        if isinstance(cell, str | int | float | None) or np.isscalar(cell):
            return cell
        try:
            numbers = np.asarray(cell)
        except (ValueError, RuntimeError):
            numbers = np.array([None])
        if isinstance(cell, Mapping | set) or (numbers.ndim and numbers.dtype == object):
            raise InputError(
                f"{self._origin.name}: the {self._role} {str(cell)[:60]!r} is neither a word, a "
                "number nor an even list of numbers"
            )
        return (
            f"[{' '.join(map(str, numbers.ravel().tolist()))}]" if numbers.ndim else numbers.item()
        )

    def _refuse(self, faulty_cells: object, cause: str) -> None:
        self._refuse_rows(np.asarray(faulty_cells)[self._codes], cause)

    def _refuse_rows(self, faulty: Bools, cause: str) -> None:
        if faulty.any():
            row = int(faulty.argmax())
            cell = "" if cause == "is blank" else f" {str(self._cells[self._codes[row]])[:60]!r}"
            raise InputError(f"{self.where(row)}: the {self._role}{cell} {cause}")


def _tidy(cell: object) -> str:
    """A workbook's number stays as it is, as its decimal mark is not in doubt."""
    if isinstance(cell, Typed):
        return cell
    return " ".join(unicodedata.normalize("NFKC", str(cell)).split())
