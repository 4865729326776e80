"""Ends the pools, threads and processes that users' code leaves behind, so that a run can end."""

import atexit
import gc
import multiprocessing
import signal
import sys
import threading
from concurrent.futures import Executor
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import psutil

GRACE = 5  # seconds, for which those that are still at work may go on


def kill_children(parent: "psutil.Process | None" = None) -> None:
    """All that descend from a process; by default from this one."""
    import psutil

    for child in (parent or psutil.Process()).children(recursive=True):
        with suppress(psutil.Error):
            child.kill()


def clear_the_way_out() -> None:
    """Call this in a worker that is about to exit. It would wait for all its threads and processes
    first, and those of a pool wait for their pool."""
    has_left = threading.Event()
    atexit.register(has_left.set)  # the last to be registered is the first to run
    if multiprocessing.active_children():
        pools = [each for each in gc.get_objects() if issubclass(type(each), Executor)]
        for pool in pools:
            threading.Thread(target=pool.shutdown, daemon=True).start()
    if sys.platform != "win32":
        signal.signal(signal.SIGUSR1, lambda *_: has_left.is_set() or sys.exit())
        threading.Thread(target=_push, args=(has_left,), daemon=True).start()


def _push(has_left: threading.Event) -> None:
    """The signal ends the main thread's waiting, and it then closes files and runs `atexit`."""
    main = threading.main_thread().ident
    while main and not has_left.wait(GRACE):
        kill_children()
        if not has_left.wait(1):
            signal.pthread_kill(main, signal.SIGUSR1)
