"""One process's view of a record, which all copies of a wrapper in that process share."""

import os
import time
import weakref
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypedDict

import numpy as np

from csl_env.designers.trials.recent import NO_SCALE, Block, RecentPlay
from csl_env.outside.record import holders, ledger
from csl_env.outside.record.arrays import MappedArrays
from csl_env.outside.record.terms import Terms
from csl_env.support.checks import InputError, brief_list, doubt
from csl_env.support.storage import JsonObject

BLOCK = 64  # steps that a copy plays at most before it reports them
PATIENCE = 40_000  # steps, after which agents who do not respond are worth a warning
MOST_IDLE = 20_000  # steps beyond three warm-ups, for which a warm-up waits for any change
ATTEMPTS = 8  # to join a record whose folder may just be being deleted
_OWN_FIELDS = {"trial", "step", "games", "payment", "labels", "status", "reason"}
_IGNORED = (
    "after {steps:,} steps of trials, no agent has responded to the designer's payments. The "
    "likely causes are frozen policies, a replay buffer that mixes the rewards of many trials, or "
    "no exploration. Learners who update very seldom may only need more time"
)


class Remains(TypedDict):
    """What a record can be made again from."""

    entries: list[JsonObject]
    arrays: dict[str, bytes]


class Turn(NamedTuple):
    """Where a copy's next block belongs."""

    trial: int
    start: int
    steps: int
    early: int  # how many of them are in the trial's first half


_pools: weakref.WeakValueDictionary[tuple[int, Path], "Pool"] = weakref.WeakValueDictionary()


def join(terms: Terms, remains: Remains | None = None) -> "Pool":
    """This process's pool for the record. If there is no record, it begins with the remains."""
    if terms.is_temporary:
        terms = replace(terms, folder=holders.on_this_machine(terms.folder))
    key = os.getpid(), terms.folder
    pool = _pools.get(key)
    if pool is None or not pool.refresh() or pool.terms.settings != terms.settings:
        _pools[key] = pool = _new_pool(terms, remains)
    return pool


def _new_pool(terms: Terms, remains: Remains | None) -> "Pool":
    for _ in range(ATTEMPTS - 1 if remains else 0):
        with suppress(OSError, InputError):
            return Pool(terms, remains)
        time.sleep(0.03)
    try:
        return Pool(terms, remains)
    except OSError as error:
        raise InputError(f"cannot use the record {terms.folder}: {error.strerror}") from None


class Pool:
    """The first copy to reach the end of a trial concludes it, from what all have reported.

    Every block starts at the record's clock. So a late or slow copy joins the present trial, and
    nobody waits for one that has died.
    """

    def __init__(self, terms: Terms, remains: Remains | None) -> None:
        from filelock import FileLock  # it is slow to load

        self.terms, self.features = terms, terms.features()
        self.trials = terms.start(self.features)
        self.trial = 0  # the number of the present one; 0 is the warm-up
        self.payment: float | None = terms.settings["payment"]
        self._start = self._unreported = self._idle = 0
        self._last: JsonObject = {"games": 0}  # what the pool itself wrote into the last entry
        self.process, self._is_sound, self._has_warned = os.getpid(), True, False
        holders.hold(terms.folder, self, terms.is_temporary)
        self._lock, self._arrays = FileLock(terms.folder / "lock"), MappedArrays(terms.folder)
        with self._lock:
            self._open_files(remains)
            self._read()
            self._conclude_what_is_due()
        self.refresh()

    def _open_files(self, remains: Remains | None) -> None:
        """The settings come last, so that a folder which has them is whole."""
        folder = self.terms.folder
        is_record, has_entries = ledger.is_record(folder), ledger.has_entries(folder)
        if has_entries and not (is_record or remains):
            raise InputError(
                f"{folder} has a ledger but no {ledger.SETTINGS_FILE}: give another record"
            )
        has_lost_ledger = remains is not None and not (folder / ledger.LEDGER_FILE).exists()
        if has_lost_ledger or not (is_record or has_entries):
            self._arrays.begin_with(remains["arrays"] if remains else {})
            ledger.write_entries(folder, remains["entries"] if remains else [])
        self.stored_settings = ledger.agree_on(folder, self.terms.settings)
        self._ledger = ledger.Ledger(folder, "r+b")
        self._play = RecentPlay(self.features, self._arrays.mapped)

    @property
    def running(self) -> bool:
        return self.trials.status == "running"

    @property
    def has_begun(self) -> bool:
        return self._play.clock > 0

    def refresh(self) -> bool:
        """Hear what other processes have done. If it returns False, `join` the record again."""
        unread = self._ledger.unread_bytes()
        if unread is None or self.process != os.getpid() or not self._is_sound:
            return False
        if unread:
            try:
                self._read()
            except FileNotFoundError:
                self._is_sound = False
                return False
        self.trials.set_games(self._games() if self.running else self._last["games"])
        return True

    def remains(self) -> Remains:
        entries = self.trials.summary()
        if entries:
            entries[-1] = entries[-1] | self._last
        return {"entries": entries, "arrays": self._arrays.saved()}

    def scores(self) -> Iterator[JsonObject]:
        """Those of all trials, from the ledger."""
        entries = ledger.Ledger(self.terms.folder).read()
        return (entry["scores"] for entry in entries if "scores" in entry)

    def next_turn(self) -> Turn:
        clock, hold = self._play.clock, self._hold()
        played = clock - self._start
        return Turn(self.trial, clock, max(1, min(BLOCK, hold - played)), hold // 2 - played)

    def count_games(self, games: int) -> bool:
        """Count steps that are not reported yet. Returns whether they have spent the budget."""
        self._unreported += games
        return self._is_spent()

    def report(self, block: Block) -> None:
        self._unreported = max(0, self._unreported - len(block.payoffs) * (block.trial > 0))
        try:
            with self._lock.acquire(poll_interval=0.001):
                if self.refresh() and self.running and not self._is_idle(block):
                    self._play.add(block, self.trial)
                    self._conclude_what_is_due()
        except FileNotFoundError:  # the folder is gone, and will be made again
            self._is_sound = False

    def _is_idle(self, block: Block) -> bool:
        """Steps in which nothing varies, as in a greedy evaluation, do not begin the warm-up."""
        if self.has_begun or self.payment is not None:
            return False
        if (
            np.ptp(block.actions, axis=0).any()
            or np.ptp(np.nan_to_num(block.payoffs), axis=0).any()
        ):
            return False
        self._idle += block.steps
        if self._idle > 3 * self._hold() + MOST_IDLE:
            raise InputError(NO_SCALE)
        return True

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
            notes = self._play.notes(self.trial)
            self._write(self.trials.conclude(self._play, notes))
            self._play.begin_trial(self.trial, notes)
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
            self._tell_trials({"games": games, **news})
        if trials.done and (objection := trials.objection() or self._team_in_the_environment()):
            trials.end("; ".join(filter(None, [trials.reason, objection])))
        own = {
            "trial": self.trial + (news is not None),
            "step": self._play.clock,
            "games": games,
            "payment": self.payment,
            "labels": trials.labels.tolist(),
            "status": trials.status,
            "reason": trials.reason,
        }
        self._ledger.append(own | (news or {}))
        if trials.done and not self.terms.is_temporary:
            self._ledger.sync()
        self._note(own)
        self._is_sound = True
        self._warn_if_ignored()

    def _team_in_the_environment(self) -> str | None:
        """No gift can show what agents share whom the environment itself pays alike."""
        labels, names = self.trials.labels, self.terms.settings["agents"]
        apart = [(x, y) for x, y in self._play.paid_alike() if labels[x] != labels[y]]
        if not apart or self.trials.status != "done":
            return None
        return (
            "the environment itself makes a team of agents whom it pays alike in every step, "
            "though they share nothing through the wrapper: "
            + brief_list([f"{names[x]} and {names[y]}" for x, y in apart])
        )

    def _warn_if_ignored(self) -> None:
        is_due = self._start - self.terms.settings["warm_up"] >= PATIENCE and self.running
        if is_due and not self._has_warned and self.trials.is_ignored():
            self._has_warned = True
            doubt(_IGNORED.format(steps=PATIENCE))

    def _read(self) -> None:
        for entry in self._ledger.read():
            try:
                self._hear(entry)
            except InputError:
                raise
            except ledger.DAMAGE as error:
                raise self._ledger.damaged(error) from error
        self._play.catch_up(self._start, self._last["games"])
        self._warn_if_ignored()

    def _hear(self, entry: JsonObject) -> None:
        """Of the entries in a summary, only the last has the pool's own fields."""
        if self.running and entry.keys() - _OWN_FIELDS:
            self._tell_trials(entry)
        if "status" in entry:
            if entry["status"] == "undetermined":
                self.trials.end(entry["reason"])
            elif entry["status"] == "done" and self.running:
                self.trials.finish()
            self._note({key: entry[key] for key in _OWN_FIELDS})

    def _tell_trials(self, entry: JsonObject) -> None:
        self.trials.hear(entry)
        if self.trials.lens and entry.get("lens"):
            self._play.look_through(self.trials.lens.depth)

    def _note(self, own: JsonObject) -> None:
        self._last, self.trial, self._start = own, own["trial"], own["step"]
        self.payment = own["payment"]
