"""Tables and progress bars in which users' text is never markup."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in header:
        table.add_column(Text(name), overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    console = Console()
    (console if console.is_terminal else Console(width=200)).print(table)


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
        if not bar.tasks:  # what was done before a resumed job says nothing of its speed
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

    with bar:
        yield update
