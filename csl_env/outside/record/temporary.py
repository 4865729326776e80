"""Records that the user did not ask for. Each process that uses one signs it with its id."""

import atexit
import os
import secrets
import shutil
import tempfile
import weakref
from pathlib import Path

PREFIX = "csl-record-"
_named_here: list[tuple[int, Path]] = []  # each with the id of the process, as forks inherit this


def new_folder() -> Path:
    """A place for a record. It also clears away those whose processes were killed."""
    parent = Path(tempfile.gettempdir())
    for folder in parent.glob(f"{PREFIX}*"):
        _remove_if_abandoned(folder)
    folder = parent / f"{PREFIX}{secrets.token_hex(8)}"
    _named_here.append((os.getpid(), folder))
    return folder


def on_this_machine(folder: Path) -> Path:
    """Where a pickled wrapper's record is, which may have been named on another machine."""
    return folder if folder.parent.is_dir() else Path(tempfile.gettempdir(), folder.name)


def use(folder: Path, user: object) -> None:
    """Keep the folder for as long as the `user` lives."""
    folder.mkdir(mode=0o700, exist_ok=True)
    signature = folder / f"{os.getpid()}.{secrets.token_hex(4)}.user"
    signature.touch()
    weakref.finalize(user, _leave, signature, os.getpid())


def _leave(signature: Path, process: int) -> None:
    if process == os.getpid():
        _remove_if_abandoned(signature.parent, leaving=signature)
        signature.unlink(missing_ok=True)


def _remove_if_abandoned(folder: Path, leaving: Path | None = None) -> None:
    import psutil

    signatures = list(folder.glob("[0-9]*.user"))  # a folder without any is only just being made
    users = (int(each.name.partition(".")[0]) for each in signatures if each != leaving)
    if signatures and not any(map(psutil.pid_exists, users)):
        shutil.rmtree(folder, ignore_errors=True)


@atexit.register
def _remove_at_exit() -> None:
    """A trainer's workers often outlive it for a moment, and are then killed."""
    for process, folder in _named_here:
        if process == os.getpid():
            shutil.rmtree(folder, ignore_errors=True)
