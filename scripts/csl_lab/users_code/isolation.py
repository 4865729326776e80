"""Gives a job a process of its own, so that nothing it leaves behind can reach the next one.

Where the system has `fork`, the child starts from the parent as it stands. The parent then loads
the libraries that the child needed, so that later children start at once. Elsewhere, each job
starts a new Python, which is slower.
"""

import ctypes
import gc
import importlib
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from csl_agents.plumbing.threads import find_thread_pools
from csl_lab.users_code.guard import flush_files
from csl_lab.users_code.plugins import Plugin
from csl_lab.users_code.reach import is_library, reachable

Result = TypeVar("Result")

_SET_DEATH_SIGNAL = 1  # an option of Linux's prctl
_PRCTL = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


class ProcessDied(RuntimeError):
    """A job's process ended without an answer. The message says how."""


class _Answer(NamedTuple):
    result: object
    error: BaseException | None
    warnings: list[tuple[str, type[Warning]]]
    libraries: list[str]  # the modules that it had to import
    environment: dict[str, str]  # the variables that it set, which a library may read as it loads


def python_running(module: str, function: str) -> list[str]:
    """The command for a new Python with this one's path. It leaves Ctrl-C to its parent.

    Unlike multiprocessing, it does not run the user's script again.
    """
    program = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
        f"sys.path[:] = sys.argv[1:]; del sys.argv[1:]; import {module} as m; m.{function}()"
    )
    return [sys.executable, "-P", "-c", program, *map(os.path.abspath, sys.path)]


def end_with_parent() -> None:
    """On Linux, have this process killed when its parent ends, even inside compiled code."""
    if _PRCTL:
        _PRCTL(_SET_DEATH_SIGNAL, signal.SIGKILL)


def describe_exit(code: int) -> str:
    if code >= 0:
        return f"EXIT({code})"
    name = next((each.name for each in signal.Signals if each == -code), "signal")
    return f"{name}({code})" + (", perhaps for lack of memory" if name == "SIGKILL" else "")


def alone(job: Callable[[], Result], plugins: Sequence[Plugin]) -> Result:
    """What the job returns or raises. It gets its own process if there are any plugins."""
    if not plugins:
        return job()
    child = Child(job, plugins)
    try:
        return child.finish()
    finally:
        child.kill()
        child.load_libraries()


class Child(Generic[Result]):
    """A job that has been started. Another thread may wait for it to `finish`."""

    def __init__(self, job: Callable[[], Result], plugins: Sequence[Plugin]) -> None:
        self._plugins = plugins
        self._exit_code: int | None = None
        self._answer: _Answer | None = None
        self._spawned: subprocess.Popen[bytes] | None = None
        handle, name = tempfile.mkstemp(prefix="csl-")
        os.close(handle)
        self._file = Path(name)
        own_files = reachable(plugin.load() for plugin in plugins if plugin.is_fileless)
        flush_files([sys.stdout, sys.stderr, *own_files])  # or the child would write them again
        if hasattr(os, "fork"):
            self._pid = _fork(job, self._file)
        else:
            self._spawned = _spawn(job, plugins, self._file)

    def _wait(self) -> None:
        if self._spawned:
            self._exit_code = self._spawned.wait()
        else:
            self._exit_code = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])

    def kill(self) -> None:
        """End it, if it has not ended."""
        if self._exit_code is None:
            with suppress(OSError):
                if self._spawned:
                    self._spawned.kill()
                else:
                    os.kill(self._pid, signal.SIGKILL)
                self._wait()
        self._file.unlink(missing_ok=True)

    def finish(self) -> Result:
        """Wait for the job, repeat its warnings, and return or raise what it did."""
        self._wait()
        written = self._file.read_bytes()
        self._file.unlink()
        if self._exit_code or not written:
            raise ProcessDied(describe_exit(self._exit_code or 0))
        self._answer = answer = pickle.loads(written)
        for text, category in answer.warnings:
            warnings.warn(text, category, stacklevel=1)
        if answer.error:
            raise answer.error
        result: Result = answer.result
        return result

    def load_libraries(self) -> None:
        """Import the libraries that the job needed. No other thread may fork meanwhile."""
        answer = self._answer
        if answer is None or self._spawned:
            return
        own = {plugin.module.partition(".")[0] for plugin in self._plugins} - set(sys.modules)
        wanted = [name for name in answer.libraries if name.partition(".")[0] not in own]
        if not wanted:
            return
        with _environment(answer.environment), warnings.catch_warnings(action="ignore"):
            for name in wanted:
                with suppress(Exception):  # then each child imports it by itself
                    importlib.import_module(name)
        find_thread_pools(again=True)


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    before = {key: os.environ.get(key) for key in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for key, value in before.items():
            if value is None:
                os.environ.pop(key, None)
            else:
                os.environ[key] = value


def _fork(job: Callable[[], object], file: Path) -> int:
    find_thread_pools()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # about threads
        pid = os.fork()
    if pid:
        return pid
    code = 1
    try:
        gc.freeze()  # a collection would touch, and so copy, all of the parent's memory
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        _answer(job, file)
        code = 0
    finally:
        os._exit(code)


def _spawn(
    job: Callable[[], object], plugins: Sequence[Plugin], file: Path
) -> "subprocess.Popen[bytes]":
    from csl_lab.users_code.shipping import pack

    file.write_bytes(pickle.dumps((pack(plugins), pickle.dumps(job))))
    environment = {"OMP_NUM_THREADS": "1", **os.environ, "CSL_JOB": str(file)}
    return subprocess.Popen(python_running(__name__, "do_job"), env=environment)


def do_job() -> None:
    """The main program of a child on a system without `fork`."""
    from csl_lab.users_code.shipping import unpack

    file = Path(os.environ.pop("CSL_JOB"))
    packed, job = pickle.loads(file.read_bytes())
    file.write_bytes(b"")

    def unpack_and_do() -> object:
        unpack(packed)
        return pickle.loads(job)()

    _answer(unpack_and_do, file)


def _answer(job: Callable[[], object], file: Path) -> None:
    end_with_parent()
    if "torch" in sys.modules:  # its threads are not forked, and it would wait for them for ever
        sys.modules["torch"].set_num_threads(1)
    modules, environment = set(sys.modules), dict(os.environ)
    result, error = None, None
    with warnings.catch_warnings(record=True, action="default") as caught:
        try:
            result = job()
        except BaseException as raised:
            error = _portable(raised)
    answer = _Answer(
        result,
        error,
        [(str(each.message), _known(each.category)) for each in caught],
        [name for name in list(sys.modules) if name not in modules and is_library(name)],
        {key: value for key, value in os.environ.items() if environment.get(key) != value},
    )
    flush_files([sys.stdout, sys.stderr])
    file.write_bytes(pickle.dumps(answer))


class UsersError(RuntimeError):
    """An error of a class that the parent need not import. The message begins with that class."""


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
