"""Who holds a folder. Each process that uses one signs it with its id, for as long as it does.

A temporary folder is removed with its last holder.
"""

import atexit
import os
import secrets
import shutil
import tempfile
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

PREFIX = "csl-record-"
_named_here: list[tuple[int, Path]] = []  # each with the id of the process, as forks inherit this


def new_folder() -> Path:
    """A place for a record. It also clears away those whose processes were killed."""
    for folder in Path(tempfile.gettempdir()).glob(f"{PREFIX}*"):
        _remove_if_abandoned(folder)
    folder = temporary_folder(secrets.token_hex(8))
    _named_here.append((os.getpid(), folder))
    return folder


def temporary_folder(name: str) -> Path:
    return Path(tempfile.gettempdir(), PREFIX + name)


def on_this_machine(folder: Path) -> Path:
    """Where a pickled wrapper's record is, which may have been named on another machine."""
    return folder if folder.parent.is_dir() else Path(tempfile.gettempdir(), folder.name)


def hold(folder: Path, holder: object, is_temporary: bool) -> Callable[[], object]:
    """Sign the folder, until the `holder` is gone or the returned function is called."""
    folder.mkdir(mode=0o700 if is_temporary else 0o777, parents=True, exist_ok=True)
    signature = folder / f"{os.getpid()}.{secrets.token_hex(4)}.user"
    signature.touch()
    return weakref.finalize(holder, _leave, signature, os.getpid(), is_temporary)


def is_held(folder: Path, leaving: Path | None = None) -> bool:
    import psutil

    signatures = (each for each in folder.glob("[0-9]*.user") if each != leaving)
    return any(psutil.pid_exists(int(each.name.partition(".")[0])) for each in signatures)


def _leave(signature: Path, process: int, is_temporary: bool) -> None:
    if process == os.getpid():
        with suppress(FileNotFoundError):
            if is_temporary:
                _remove_if_abandoned(signature.parent, leaving=signature)
            signature.unlink()


def _remove_if_abandoned(folder: Path, leaving: Path | None = None) -> None:
    """A folder without any signature is only just being made."""
    with suppress(FileNotFoundError):
        if any(folder.glob("[0-9]*.user")) and not is_held(folder, leaving):
            shutil.rmtree(folder, ignore_errors=True)


@atexit.register
def _remove_at_exit() -> None:
    """A trainer's workers often outlive it for a moment, and are then killed."""
    for process, folder in _named_here:
        if process == os.getpid():
            shutil.rmtree(folder, ignore_errors=True)
