"""What the lab tells its user in passing."""

import warnings

from csl_env.support.checks import keep_doubt


class FileNote(UserWarning):
    """What was read, or was assumed in order to go on."""


class TableWarning(UserWarning):
    """A table was read, but its shape casts doubt on the reading."""


def warn(text: str) -> None:
    keep_doubt(text)
    warnings.warn_explicit(text, TableWarning, "csl", 0, module=__name__)


def note(text: str) -> None:
    # Without a registry, Python does not drop a note that it has shown before.
    warnings.warn_explicit(text, FileNote, "csl", 0, module=__name__)


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
