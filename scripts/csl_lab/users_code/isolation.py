"""Gives a job a new Python, so that nothing it leaves behind can reach the next one.

loky starts the process without forking this one, and without running the user's script again. The
process ends as any Python program does, so users' files are closed and their `atexit` is run.
"""

import atexit
import ctypes
import multiprocessing
import os
import pickle
import re
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from csl_lab.users_code.leftovers import clear_the_way_out, kill_children

if TYPE_CHECKING:
    import psutil

Result = TypeVar("Result")

LONGEST_EXIT = 60  # seconds, which a process gets for users' `atexit` once its run has ended
_SET_DEATH_SIGNAL = 1  # an option of Linux's prctl


class ProcessDied(RuntimeError):
    """A job's process ended without an answer. The message says how."""


class UsersError(RuntimeError):
    """An error of a class that the parent need not import. The message begins with that class."""


class _Answer(NamedTuple):
    result: object
    error: BaseException | None
    warnings: list[tuple[str, type[Warning]]]
    process: int


def alone(job: Callable[[], Result], plugins: Sequence[object]) -> Result:
    """What the job returns or raises. It gets its own process if there are any plugins."""
    if not plugins:
        return job()
    process = Process()
    try:
        return process.do(job, last=True)
    finally:
        process.kill()


class Process:
    """A new Python that does one job at a time, so that a crash has one culprit."""

    def __init__(self, prints_to_stderr: bool = False) -> None:
        import loky

        # While it starts, no module in the working directory may hide one of Python's.
        variables = {"OMP_NUM_THREADS": "1", **os.environ, "PYTHONSAFEPATH": "1"}
        variables["LOKY_MAX_MEMORY_LEAK_SIZE"] = "1e15"  # it would take torch's import for a leak
        self._ending: psutil.Process | None = None
        arguments = os.getpid(), prints_to_stderr
        self._executor = loky.ProcessPoolExecutor(
            1, initializer=_move_in, initargs=arguments, env=variables
        )

    def do(self, job: Callable[[], Result], last: bool = False) -> Result:
        """Repeat the job's warnings, and return or raise what it did.

        After the `last` job, it waits for the process to end.
        """
        import loky

        try:
            with _holding_back_ctrl_c():
                future = self._executor.submit(_answer, job, last)
            answer: _Answer = future.result()
        except loky.BrokenProcessPool as loss:
            raise ProcessDied(_cause(loss)) from None
        if last:
            self._end(answer.process)
        for text, category in answer.warnings:
            warnings.warn(text, category, stacklevel=1)
        if answer.error:
            raise answer.error
        return answer.result  # type: ignore[return-value]

    def _end(self, process: int) -> None:
        import psutil

        with suppress(psutil.NoSuchProcess):
            self._ending = psutil.Process(process)
        deadline = threading.Timer(LONGEST_EXIT, self._kill_if_ending)
        deadline.daemon = True
        deadline.start()
        self._executor.shutdown()
        deadline.cancel()

    def _kill_if_ending(self) -> None:
        """loky cannot be asked for this while it waits for the process."""
        import psutil

        if self._ending:
            with suppress(psutil.NoSuchProcess):
                kill_children(self._ending)
                self._ending.kill()

    def kill(self) -> None:
        self._kill_if_ending()
        self._executor.shutdown(kill_workers=True)


def _cause(loss: Exception) -> str:
    """loky lists the exit codes in braces, as in {SIGKILL(-9)}."""
    listed = re.search(r"\{(.+?)\}", str(loss))
    cause = listed[1] if listed else str(loss).splitlines()[0]
    return cause + ", perhaps for lack of memory" * ("SIGKILL" in cause)


@contextmanager
def _holding_back_ctrl_c() -> Iterator[None]:
    """A process inherits this, and so prints no traceback if Ctrl-C comes while it starts."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it would let the signal through again
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _move_in(parent: int, prints_to_stderr: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    del os.environ["PYTHONSAFEPATH"]
    multiprocessing.set_start_method(None, force=True)  # users' code may choose its own
    if prints_to_stderr:
        os.dup2(2, 1)
    if sys.platform == "linux":  # this works even inside compiled code
        ctypes.CDLL(None).prctl(_SET_DEATH_SIGNAL, signal.SIGKILL)
    atexit.register(kill_children)  # the first to be registered is the last to run
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    import psutil

    while psutil.pid_exists(parent):
        time.sleep(1)
    os._exit(1)


def _answer(job: Callable[[], object], is_last: bool) -> _Answer:
    result, error = None, None
    with warnings.catch_warnings(record=True, action="default") as caught:
        try:
            result = job()
        except BaseException as raised:
            error = _portable(raised)
    if is_last:
        clear_the_way_out()
    heard = [(str(each.message), _known(each.category)) for each in caught]
    return _Answer(result, error, heard, os.getpid())


def _known(kind: type[Result]) -> type[Result]:
    """The class itself, or its nearest base that is Python's or ours."""
    homes = ("builtins", "csl_env", "csl_agents", "csl_lab")
    return next(base for base in kind.__mro__ if base.__module__.partition(".")[0] in homes)


def _portable(error: BaseException) -> BaseException:
    portable: BaseException = UsersError(f"{type(error).__name__}: {error}")
    plain = all(isinstance(part, str | int | None) for part in error.args)
    if plain and _known(type(error)) is type(error):
        with suppress(Exception):
            portable = pickle.loads(pickle.dumps(error))
    portable.add_note("".join(traceback.format_exception(error)))
    return portable
