"""Text, tables and progress that fit the terminal, and in which users' text is never markup."""

import os
import re
import shutil
import sys
import textwrap
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TextIO

from rich import box, progress
from rich.cells import cell_len
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

PATIENCE = 2  # seconds before a run counts as long
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def as_text(text: str) -> str:
    """The text with its control characters spelled out, so that the terminal does not obey them."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def _width() -> int:
    return shutil.get_terminal_size().columns  # 80 in a pipe


def say(text: str, file: TextIO | None = None, indent: int = 0) -> None:
    """Print with lines broken between words. A path is never broken, so that it can be copied."""
    wrapper = textwrap.TextWrapper(
        _width(), subsequent_indent=" " * indent, break_long_words=False, break_on_hyphens=False
    )
    print("\n".join(map(wrapper.fill, as_text(text).split("\n"))), file=file)


_RESERVED: list[TextIO] = []


def reserve_output_for_json() -> None:
    """From now on, whatever else is printed goes to standard error, also by compiled code."""
    with suppress(OSError):  # a stream that is no file stays as it is
        out, error = sys.stdout.fileno(), sys.stderr.fileno()
        _RESERVED.append(os.fdopen(os.dup(out), "w"))
        os.dup2(error, out)


def json_output() -> TextIO:
    return _RESERVED[0] if _RESERVED else sys.stdout


def complain(text: str) -> None:
    """To standard error. In a log, an error keeps to its line, where a search will find it."""
    if sys.stderr.isatty():
        say(text, sys.stderr, 2)
    else:
        print(as_text(text), file=sys.stderr)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """No word is broken. A table that cannot fit like that is printed row by row.

    The widths are set here, since rich would cut a long spec or a number to make the table fit.
    """
    lines = [[as_text(str(cell)) for cell in row] for row in (header, *rows)]
    least = [
        max(map(cell_len, " ".join(column).split()), default=0)
        for column in zip(*lines, strict=True)
    ]
    if sum(least) + 2 * (len(least) - 1) > _width():
        for row in lines[1:]:
            say(
                ", ".join(f"{name}: {cell}" for name, cell in zip(header, row, strict=True)),
                indent=2,
            )
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    spare = _width() - sum(least) - 2 * (len(least) - 1)
    for (name, *cells), width in zip(zip(*lines, strict=True), least, strict=True):
        more = max(0, min(spare, max(map(cell_len, [name, *cells])) - width))
        table.add_column(Text(name), width=width + more)
        spare -= more
    for row in lines[1:]:
        table.add_row(*map(Text, row))
    Console(width=_width()).print(table)


@contextmanager
def status_line(describe: Callable[[], str]) -> Iterator[None]:
    """Shows how work of unknown length is going. In a log, the lines come ever more rarely."""
    console, over, start = Console(stderr=True), threading.Event(), time.monotonic()

    def text() -> str:
        return f"{time.monotonic() - start:.0f} s: {describe()}"

    def show() -> None:
        if not console.is_terminal:
            while not over.wait(max(PATIENCE, time.monotonic() - start)):
                console.out(text())
        elif not over.wait(PATIENCE):
            with Live(console=console, transient=True, redirect_stdout=False, get_renderable=text):
                over.wait()

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[..., None]]:
    """Yields `update(done, total, note)`. In a log, it prints a line at each tenth instead."""
    console = Console(stderr=True)
    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("left:"),
        progress.TimeRemainingColumn(),
        console=console,
        disable=not console.is_terminal,
        redirect_stdout=False,
        speed_estimate_period=300,
    )
    tenth = 0

    def update(done: int, total: int, note: str = "") -> None:
        nonlocal tenth
        if not total:
            return
        if not bar.task_ids:  # what was done before a resumed job says nothing of its speed
            bar.start()
            bar.add_task(label, total=total, completed=done)
        task = bar.tasks[0]
        bar.update(task.id, completed=done, description=f"{label}{note}")
        if (
            not console.is_terminal
            and 10 * done // total > tenth
            and task.time_remaining is not None
        ):
            tenth = 10 * done // total
            console.out(f"{label}{note}: {done}/{total}, {task.time_remaining:.0f} s left")

    try:
        yield update
    finally:
        if bar.tasks:
            bar.stop()
