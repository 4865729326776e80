"""From the columns of a log to arrays by agent and step."""

from pathlib import Path

import numpy as np
import pandas as pd

from csl_env.arrays import Floats, Ints
from csl_env.checks import InputError
from csl_env.screens.log import ABSENT, MOST_ACTIONS, Log, categories
from csl_lab.files.names import Spellings, likeness
from csl_lab.files.problems import Problems
from csl_lab.files.text import keyword

MOST_AGENTS = 100
MOST_MEETINGS = 100_000_000  # the steps times the pairs
MOST_STATES = 1000  # distinct whole numbers that count as categories; more are binned
BLANK = ("", "na", "n/a", "#n/a", "<na>", "nan", "null", ".")
_SEPARATORS = r"\s*[,;]\s+|\s+/\s+|\s+"  # between the numbers of a vector


def log_of(table: pd.DataFrame, name: str) -> tuple[Log, list[object]]:
    """The log, and the agents' names in the order of their first rows."""
    columns = {role: _Column(table[role], role, name) for role in table}
    agents, names = columns["agent"].names()
    steps = columns["step"].times()
    episodes = columns["episode"].times(in_order=False) if "episode" in table else 0 * steps
    span = int(steps.max(initial=0)) + 1
    moments, times = np.unique(episodes * span + steps, return_inverse=True)
    n, shape = len(names), (len(names), len(moments))
    if not 2 <= n <= MOST_AGENTS:
        counted = "only one agent" if n == 1 else f"{n:,} agents"
        raise InputError(f"{name} has {counted}, but a screen compares 2 to {MOST_AGENTS}")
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

    actions = spread(columns["action"].categories(agents, MOST_ACTIONS), ABSENT)
    states = payoffs = None
    if "state" in table:
        states = spread(columns["state"].categories(0 * agents, MOST_STATES) + 1, 0)
    if "payoff" in table:
        payoffs = spread(columns["payoff"].numbers(), np.nan)
    return Log(actions, moments // span, states, payoffs), names


class _Column:
    """It understands each distinct cell once. `_codes` says which one each row has."""

    def __init__(self, column: pd.Series, role: str, name: str) -> None:
        self._index, self._role, self._name = column.index, role, name
        if column.dtype == object:  # it may hold lists or arrays
            column = column.map(lambda cell: cell if np.ndim(cell) == 0 else _as_text(cell))
        self._codes, cells = pd.factorize(column, use_na_sentinel=False)
        self._cells = pd.Series(np.asarray(cells))
        self._blank = self._cells.isna().to_numpy()
        self._is_text = self._cells.dtype.kind == "O"
        if self._is_text:
            self._texts = self._cells.astype(str).str.normalize("NFKC").str.strip()
            self._texts = self._texts.str.replace("\u2212", "-")
            self._blank = self._blank | self._texts.str.lower().isin(BLANK).to_numpy()

    def where(self, row: int) -> str:
        return f"{self._name}, {self._index.name} {self._index[row]}"

    def names(self) -> tuple[Ints, list[object]]:
        self._refuse(self._cells.isna() | (self._cells == ""), "is blank")
        problems = Problems(Path(self._name))
        spellings = Spellings(problems, "agent")
        firsts = np.unique(self._codes, return_index=True)[1][: MOST_AGENTS + 1]
        for cell, row in zip(self._cells, firsts, strict=False):
            spellings.add(self._index[row], str(cell))
        problems.check()
        return self._codes, self._cells.tolist()

    def times(self, in_order: bool = True) -> Ints:
        """Ranks in time. Without `in_order`, text is allowed, and ranks by its first row."""
        self._refuse(self._blank, "is blank")
        when = self._as_numbers(self._texts) if self._is_text else self._cells.to_numpy()
        if self._is_text and np.isnan(when).any():
            dates = pd.to_datetime(self._texts, format="ISO8601", errors="coerce", utc=True)
            if dates.notna().all():
                when = dates.astype("int64").to_numpy()
            elif in_order:
                self._refuse(np.isnan(when) & dates.isna(), "is neither a number nor an ISO date")
                self._refuse(np.isnan(when), "is a date among numbers")
            else:
                when = pd.factorize(self._texts.str.casefold())[0]
        return np.unique(when, return_inverse=True)[1][self._codes]

    def numbers(self) -> Floats:
        numbers = self._as_numbers(self._texts) if self._is_text else self._cells.to_numpy(float)
        self._refuse(~np.isfinite(numbers) & ~self._blank, "is not a finite number")
        return np.where(self._blank, np.nan, numbers)[self._codes]

    def categories(self, owners: Ints, most: int) -> Ints:
        """Each owner's cells get their own categories. A blank cell is `ABSENT`."""
        vectors, found = self._vectors(), np.full(len(owners), ABSENT)
        if vectors is None:
            words = pd.factorize(self._cells.astype(str).map(likeness).map(keyword))[0]
        for owner in np.unique(owners):
            rows = np.flatnonzero((owners == owner) & ~self._blank[self._codes])
            if vectors is None:
                found[rows] = pd.factorize(words[self._codes[rows]])[0]
            else:
                own = vectors[self._codes[rows]]
                found[rows] = categories(own, most if (own % 1 == 0).all() else MOST_ACTIONS)
        return found

    def _vectors(self) -> Floats | None:
        """The numbers of each cell, padded with 0; or None if the column holds words."""
        if not self._is_text:
            return self.numbers()[np.unique(self._codes, return_index=True)[1], None]
        parts = self._texts.str.strip("[]() ").str.split(_SEPARATORS, regex=True, expand=True)
        numbers = np.array([self._as_numbers(parts[each].fillna("0")) for each in parts]).T
        is_word = ~np.isfinite(numbers).all(axis=1) & ~self._blank
        if not is_word.any():
            return numbers
        if (~is_word & ~self._blank).sum() > MOST_ACTIONS:
            self._refuse(is_word, "is not a number, though many others are")
        return None

    def _as_numbers(self, texts: pd.Series) -> Floats:
        """NaN for a cell that is none. The column has one decimal mark, and no other separator."""
        if not texts.str.contains(r"\d\.\d").any():
            texts = texts.str.replace(r"^([+-]?\d+),(\d+([eE][+-]?\d+)?)$", r"\1.\2", regex=True)
        return np.asarray(pd.to_numeric(texts, errors="coerce").to_numpy(float, na_value=np.nan))

    def _refuse(self, faulty_cells: object, cause: str) -> None:
        faulty = np.asarray(faulty_cells)[self._codes]
        if faulty.any():
            row = int(faulty.argmax())
            cell = "" if cause == "is blank" else f" {str(self._cells[self._codes[row]])[:60]!r}"
            raise InputError(f"{self.where(row)}: the {self._role}{cell} {cause}")


def _as_text(cell: object) -> str:
    return " ".join(map(str, np.ravel(np.asarray(cell)).tolist()))
