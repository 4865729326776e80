"""The far end of a worker."""

import ctypes
import os
import pickle
import signal
import sys
import threading
from queue import SimpleQueue
from typing import Any

from csl_lab.study.player import Player, Task
from csl_lab.trial import Record

GREETING = b"csl worker\n"  # whatever comes before it was printed as Python started
_SET_DEATH_SIGNAL = 1  # an option of Linux's prctl


class Host:
    def start(self, player: Player) -> str | None:
        self._player = player
        return player.move_in()

    def play(self, task: Task) -> Record:
        return self._player.play(task)


def serve() -> None:
    """Answer the parent's calls, which come through standard input. When the parent ends, however
    it ends, that pipe closes, and this process ends too."""
    if sys.platform == "linux":  # compiled code can keep this process from seeing the pipe close
        ctypes.CDLL(None).prctl(_SET_DEATH_SIGNAL, signal.SIGKILL)
    calls, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what users' code prints must not mix with the answers
    answers.write(GREETING)
    host, waiting = Host(), SimpleQueue[Any]()

    def listen() -> None:
        try:
            while True:
                waiting.put(pickle.load(calls))
        finally:
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        method, argument = waiting.get()
        answer = getattr(host, method)(argument)
        sys.stdout.flush()
        try:
            answers.write(pickle.dumps(answer))
            answers.flush()
        except OSError:
            os._exit(1)
