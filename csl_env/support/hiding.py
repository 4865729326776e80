"""Keeps passwords, keys and tokens out of all that is stored or shown."""

import json
import math
import os
import re
from contextlib import suppress
from urllib.parse import quote

HIDDEN = "***"
VARIABLE = re.compile(r"\$\{(\w+)\}")  # in an option, it stands for the environment's value
SHORTEST = 4  # a shorter value is hidden only after its name, as it may also be a part of any word

_PASSWORD = re.compile(r"pass(word|wd|phrase)|(^|_)pwd(_|$)")
_SECRET = re.compile(r"(secrets?|token|credentials?)\d*(_|$)|(^|_)(auth|authorization)\d*(_|$)")
_KEYS_OF = "api|access|private|secret|auth|licen[cs]e|ssh|encryption|signing|master|client|app"
_PLAIN_KEY = re.compile(rf"^(key|token)s?\d*$|({_KEYS_OF})_?(key|token)s?\d*(_|$)")
_OTHER_KEY = re.compile(r"(^|_)keys?\d*(_|$)")
_LOGIN = re.compile(r"(?<=://)(?:[^/\s]*:\S*|[^/\s]+)(?=@)")
# Inside one value: a query, a connection string, or a dictionary in JSON or Python.
_INNER = re.compile(
    r"""(?P<name>[\w-]+)(?:["']?\s*=|["']\s*:)\s*"""
    r"""(?=(?P<value>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|\[[^]]*\]|[^\s,;&}]+))"""
)

_known: dict[str, str] = {}  # what this process must not show, and what takes its place


def is_secret(name: str, value: object) -> bool:
    """A number or a truth value is a setting, unless its name is plainly a password.

    So is a plain word under a name such as `reward_key`.
    """
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|-", "_", name).lower()
    if _PASSWORD.search(words):
        return True
    if _is_number_or_truth(str(value)):
        return False
    if _SECRET.search(words) or _PLAIN_KEY.search(words):
        return True
    return bool(_OTHER_KEY.search(words)) and not re.fullmatch(r"[a-z_./]{1,24}", str(value))


def _is_number_or_truth(text: str) -> bool:
    with suppress(ValueError):
        return math.isfinite(float(text))
    return text.lower() in ("true", "false", "none", "null")


def value_without_secrets(name: str, written: str) -> str:
    """An option's value as it may be stored. From now on, `without_secrets` knows its secrets."""
    value = written[1:-1] if re.fullmatch(r"""(?s)".*"|'.*'""", written) else written
    for variable in VARIABLE.findall(value):
        found = os.environ.get(variable, "")
        if is_secret(name, found) or not _is_number_or_truth(found):
            _remember(found, f"${{{variable}}}")
    if not VARIABLE.sub("", value) or re.fullmatch(r"\*\*\*\d*", value):
        return written
    hidden = HIDDEN if is_secret(name, value) else _inside(written)
    if hidden != written:
        _known[f"{name}={written}"] = f"{name}={hidden}"
    if hidden == HIDDEN:
        for secret in (value, *re.findall(r"""["']([^"']+)["']""", value)):  # it may be a list
            _remember(secret)
    return hidden


def _inside(value: str) -> str:
    """The value without the logins of URLs, and without the secrets that it names itself."""
    for login in _LOGIN.findall(value):
        password = login.partition(":")[2] or login
        if value_without_secrets("password", password) == HIDDEN:
            _remember(login)
            value = value.replace(f"://{login}@", f"://{HIDDEN}@")
    start = 0
    while inner := _INNER.search(value, start):
        start = inner.end()
        if is_secret(inner["name"], inner["value"].strip("\"'")):
            hidden = value_without_secrets(inner["name"], inner["value"])
            value = value[:start] + hidden + value[inner.end("value") :]
            start += len(hidden)
    return value


def _remember(secret: str, shown: str = HIDDEN) -> None:
    """In each form in which an error may repeat it."""
    forms = {secret, repr(secret)[1:-1], json.dumps(secret)[1:-1], quote(secret, safe="")}
    for read in (int, float, lambda text: json.loads(f'"{text}"')):
        with suppress(ValueError):
            forms.add(str(read(secret)))
    if len(secret) >= SHORTEST:
        _known.update(dict.fromkeys((form for form in forms if len(form) > 1), shown))


def without_secrets(text: str) -> str:
    """For errors and warnings, which may repeat a secret in any form."""
    for secret in sorted(_known, key=len, reverse=True):
        for form in (secret, repr(secret)[1:-1]):
            text = text.replace(form, _known[secret])
    return text
