"""The far end of a worker."""

import os
import pickle
import sys
import threading
from queue import SimpleQueue

from csl_lab.records import Record
from csl_lab.study.run_maker import RunMaker, Task
from csl_lab.users_code.isolation import end_with_parent

GREETING = b"csl worker\n"  # whatever comes before it was printed as Python started


class Host:
    """What a worker does, on this machine or as a Ray actor."""

    def start(self, maker: RunMaker) -> str | None:
        self._maker = maker
        return maker.move_in()

    def play(self, task: Task) -> Record:
        return self._maker.play(task)


def serve() -> None:
    """Answer the parent's calls, which come through standard input. When the parent ends, however
    it ends, that pipe closes, and this process ends too."""
    end_with_parent()  # compiled code can keep this process from seeing the pipe close
    calls, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what users' code prints must not mix with the answers
    answers.write(GREETING)
    host, waiting = Host(), SimpleQueue[tuple[str, object]]()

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
