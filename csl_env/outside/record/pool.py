"""One process's view of a record, which all copies of a wrapper in that process share."""

import os
import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from csl_env.arrays import Array
from csl_env.checks import InputError, brief_list
from csl_env.outside.play import Block, Play
from csl_env.outside.record import ledger, temporary
from csl_env.outside.trials import Trials
from csl_env.storage import JsonObject

BLOCK = 64  # steps that a copy plays at most before it reports them


@dataclass(frozen=True)
class Terms:
    """All that a copy must know to take part in a run."""

    folder: Path
    is_temporary: bool
    settings: JsonObject  # on which all copies must agree
    start: Callable[[], Trials]  # makes the designer's run afresh


class Carried(NamedTuple):
    """What a record can be made again from."""

    entries: list[JsonObject]
    play: Array | None


NOTHING = Carried([], None)


class Turn(NamedTuple):
    """Where a copy's next block belongs."""

    trial: int
    start: int
    steps: int
    early: int  # how many of them are in the trial's first half


_pools: weakref.WeakValueDictionary[tuple[int, Path], "Pool"] = weakref.WeakValueDictionary()


def join(terms: Terms, carried: Carried = NOTHING) -> "Pool":
    """This process's pool for the record. If there is no record, it begins with what is carried."""
    if terms.is_temporary:
        terms = replace(terms, folder=temporary.on_this_machine(terms.folder))
    key = os.getpid(), terms.folder
    pool = _pools.get(key)
    if pool is None or not pool.refresh() or pool.terms.settings != terms.settings:
        try:
            _pools[key] = pool = Pool(terms, carried)
        except OSError as error:
            raise InputError(f"cannot use the record {terms.folder}: {error.strerror}") from None
    return pool


class Pool:
    """The first copy to reach the end of a trial concludes it, from what all have reported.

    Every block starts at the record's clock. So a late or slow copy joins the present trial, and
    nobody waits for one that has died.
    """

    def __init__(self, terms: Terms, carried: Carried) -> None:
        from filelock import FileLock  # it is slow to load

        self.terms, self.trials = terms, terms.start()
        self.trial = 0  # the number of the present one; 0 is the warm-up
        self.payment: float | None = terms.settings["payment"]
        self._start = self._unreported = 0
        self._last: JsonObject = {"games": 0}  # what the pool itself wrote into the last entry
        self._process, self._is_sound = os.getpid(), True
        folder = terms.folder
        if terms.is_temporary:
            temporary.use(folder, self)
        folder.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(folder / "lock")
        with self._lock:
            if not ledger.is_record(folder):
                ledger.create(folder, terms.settings, carried.entries)
                (folder / "play.bin").unlink(missing_ok=True)
            ledger.require_settings(folder, terms.settings)
            self._ledger = ledger.Ledger(folder)
            self._play = Play(folder / "play.bin", self.trials.features, carried.play)
            self._read()
            self._play.catch_up(self._start, self._last["games"])
            self._conclude_what_is_due()
        self.refresh()

    @property
    def running(self) -> bool:
        return bool(self.trials.designer.status == "running")

    def refresh(self) -> bool:
        """Hear what other processes have done. If it returns False, `join` the record again."""
        unread = self._ledger.unread_bytes()
        if unread is None or self._process != os.getpid() or not self._is_sound:
            return False
        if unread:
            self._read()
        self.trials.set_games(self._games() if self.running else self._last["games"])
        return True

    def carried(self) -> Carried:
        entries = self.trials.summary()
        if self.trial:
            entries[-1] = entries[-1] | self._last
        return Carried(entries, self._play.array.copy())

    def next_turn(self) -> Turn:
        clock, hold = self._play.clock, self._hold()
        played = clock - self._start
        return Turn(self.trial, clock, max(1, min(BLOCK, hold - played)), hold // 2 - played)

    def count_game(self) -> bool:
        """Count a step that is not reported yet. Returns whether that has spent the budget."""
        self._unreported += 1
        return self._is_spent()

    def report(self, block: Block) -> None:
        with self._lock.acquire(poll_interval=0.001):
            if self._ledger.unread_bytes():
                self._read()
            if self.running:
                self._unreported = max(0, self._unreported - len(block.payoffs) * (block.trial > 0))
                self._play.add(block, self.trial)
                self._conclude_what_is_due()

    def _games(self) -> int:
        return self._play.games + self._unreported

    def _hold(self) -> int:
        return self.trials.hold if self.trial else int(self.terms.settings["warm_up"])

    def _is_spent(self) -> bool:
        budget = self.terms.settings["max_games"]
        return budget is not None and self._games() >= budget

    def _conclude_what_is_due(self) -> None:
        if self.running and self._play.clock >= self._start + self._hold():
            if self.payment is None:
                self.payment = self.trials.deviations * self._play.deviation()
            self.trials.set_games(self._games())
            # If the writer dies, the next must not find notes that know this trial's lists.
            notes = self._play.notes.copy()
            self._write(self.trials.conclude(self._play, notes))
            self._play.begin_trial(notes)
        if self.running and self._is_spent():
            self._write(None)

    def _write(self, news: JsonObject | None) -> None:
        """Take in a trial's entry, or else the end of the budget, and append it to the ledger."""
        trials, games = self.trials, self._games()
        self._is_sound = False  # until the ledger has all that the designer has heard
        trials.set_games(games)
        if news is None:
            trials.end(f"the budget of {self.terms.settings['max_games']:,} games is spent")
        else:
            trials.hear({"games": games, **news})
        if trials.designer.status == "done":
            self._doubt_teams()
        own = {
            "trial": self.trial + (news is not None),
            "step": self._play.clock,
            "games": games,
            "payment": self.payment,
            "labels": trials.labels.tolist(),
            "status": trials.designer.status,
            "reason": trials.designer.reason,
        }
        self._ledger.append(own | (news or {}))
        self._note(own)
        self._is_sound = True

    def _doubt_teams(self) -> None:
        """No gift can show what agents share whom the environment itself pays alike."""
        labels, names = self.trials.labels, self.terms.settings["agents"]
        apart = [(x, y) for x, y in self._play.paid_alike() if labels[x] != labels[y]]
        if apart:
            pairs = brief_list([f"{names[x]} and {names[y]}" for x, y in apart])
            self.trials.end(
                "the environment itself makes a team of agents whom it pays alike in every step, "
                f"though they share nothing through the wrapper: {pairs}"
            )

    def _read(self) -> None:
        for entry in self._ledger.read():
            try:
                self._hear(entry)
            except InputError:
                raise
            except (KeyError, TypeError, ValueError, IndexError) as error:
                raise self._ledger.damaged(error) from error

    def _hear(self, entry: JsonObject) -> None:
        """Of the entries in a summary, only the last has the pool's own fields."""
        if self.running and entry.keys() - _OWN_FIELDS:
            self.trials.hear(entry)
        if "status" in entry:
            if entry["status"] == "undetermined":
                self.trials.end(entry["reason"])
            self._note({key: entry[key] for key in _OWN_FIELDS})

    def _note(self, own: JsonObject) -> None:
        self._last, self.trial, self._start = own, own["trial"], own["step"]
        self.payment = own["payment"]


_OWN_FIELDS = {"trial", "step", "games", "payment", "labels", "status", "reason"}
