"""From a file's bytes to text, however it was saved."""

import codecs
import re
import unicodedata
from pathlib import Path

from csl_env.checks import InputError
from csl_lab.notes import note

MAX_TABLE_BYTES = 50 * 2**20
CONTROL = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x84\x86-\x9f]")
_INVISIBLE = re.compile("[\ufeff\u200b]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or an archive",
    b"\xd0\xcf\x11\xe0": "an old or encrypted workbook",
    b"\x1f\x8b": "compressed",
    b"<stata_dta>": "in Stata's own format",
    **{
        bytes([version, order, 1, 0]): "in Stata's own format"
        for version in range(110, 116)
        for order in (1, 2)
    },
    b"PAR1\x15": "a Parquet file",
}


def read_bytes(path: Path, limit: int = MAX_TABLE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            content = b"" if path.stat().st_size > limit else file.read(limit + 1)
        if max(len(content), path.stat().st_size) > limit:
            raise InputError(f"{path} is above the limit of {limit >> 20} MB")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return content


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
    for start, what in _NOT_TEXT.items():
        if content.startswith(start):
            raise InputError(f"{path} is {what}, not text: save it as CSV or .xlsx")
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 10:
        big_endian = content[:200:2].count(0) > content[1:200:2].count(0)
        encoding = "utf-16-be" if big_endian else "utf-16-le"
    for attempt in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            content = content.decode(attempt).encode()
        except LookupError:
            raise InputError(f"unknown encoding {attempt!r}") from None
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            continue
        if attempt == "cp1252" and not encoding:
            note(f"{path} is not UTF-8 and was read as Windows-1252; if names look wrong, {remedy}")
        return content.rstrip(b"\x1a").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    raise InputError(
        f"{path}, line {line}: not {encoding or 'UTF-8 or Windows-1252'} text; {remedy}"
    )


def keyword(cell: str) -> str:
    """A header or key, without its letter case and spacing."""
    return re.sub(r"[\s_-]+", "_", cell.strip().casefold())
