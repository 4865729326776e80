"""From a file's bytes to text, however it was saved."""

import codecs
import math
import re
import unicodedata
from pathlib import Path

from csl_env.support.checks import InputError
from csl_lab.notes import note

MAX_TABLE_BYTES = 50 * 2**20
CONTROL = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x84\x86-\x9f]")
_INVISIBLE = re.compile("[\ufeff\u200b]")


def read_bytes(path: Path, limit: int = MAX_TABLE_BYTES) -> bytes:
    try:
        size, pieces = path.stat().st_size, list[bytes]()
        with path.open("rb") as file:  # in pieces, as a pipe has no size
            while size <= limit and (piece := file.read(2**24)):
                pieces.append(piece)
                size = max(size, sum(map(len, pieces)))
        if size > limit:
            raise InputError(f"{path} is above the limit of {limit >> 20} MB")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return b"".join(pieces)


def read_text(path: Path, limit: int) -> str:
    """A small file that is UTF-8 by its standard, so that no option names another encoding."""
    text = normalised(as_utf8(path, read_bytes(path, limit), None, "save it as UTF-8").decode())
    if control := CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{path}, line {line}: the control character {control[0]!r} is not text")
    return text


def normalised(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def as_utf8(path: Path, content: bytes, encoding: str | None, remedy: str) -> bytes:
    """With plain line ends. `remedy` says what to do if the encoding is another."""
    import charset_normalizer

    try:
        named = codecs.lookup(encoding or "cp1252").name
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; {remedy}") from None
    # One option serves all files of a run, so a file that is plainly Unicode stays so. One with
    # escape codes is not: some encodings write all their text that way.
    allowed = [named] if encoding and b"\x1b" in content else ["utf_8", "utf_16", named]
    if b"\0" in content:  # as in all UTF-16. Any other short text could pass for Chinese in it
        allowed += ["utf_16_le", "utf_16_be"]
    readings = charset_normalizer.from_bytes(
        content, cp_isolation=allowed, threshold=math.inf, preemptive_behaviour=False
    )
    # It ranks readings by how they look, but other text is hardly ever valid UTF-8 by chance.
    as_unicode = (each for each in readings if each.encoding == "utf_8" and b"\0" not in content)
    found = next(as_unicode, readings.best())
    if found is None:
        raise InputError(
            f"{path} is not {encoding or 'UTF-8, UTF-16 or Windows-1252'} text; {remedy}"
        )
    if found.encoding == "cp1252" and encoding is None:
        note(f"{path} is not UTF-8 and was read as Windows-1252; if names look wrong, {remedy}")
    return str(found).encode().rstrip(b"\x1a").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def keyword(cell: str) -> str:
    """A header or key, without its letter case and spacing."""
    return re.sub(r"[\s_-]+", "_", cell.strip().casefold())
