"""Keeps passwords, keys and tokens out of all that is stored or shown."""

import json
import re
from contextlib import suppress

HIDDEN = "***"
_WORDS = (
    "password|passwd|passphrase|pwd|secrets?|token|(?:api|access|private)?key|credentials?|auth"
)
_SECRET_NAME = re.compile(
    rf"(?:^|[_-])(?:{_WORDS}|authorization)\d*(?:$|[_-])|(?:password|secret|token)$"
)
# In a spec, a value goes on to the next option or the next part of a mix. In prose, to a space.
_IN_A_SPEC = r"""("[^"]*"|'[^']*'|.*?)(?=,\s*[\w-]+\s*=|\+\s*[\w.]+:|\+[\w-]+$|$)"""
_IN_PROSE = r"""("[^"]*"|'[^']*'|[^\s,'"&]+)"""
_IN_A_URL = re.compile(r"(?<=://)([^/\s]+)(?=@)")
SHORTEST = 4  # a shorter value is hidden only after its name, as it may also be a part of any word

_known: set[str] = set()  # the secrets in the specs that this process has read


def is_secret(name: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()
    return bool(_SECRET_NAME.search(words))


def spec_without_secrets(spec: str) -> str:
    """The spec as it may be stored. From now on, `without_secrets` knows its secrets too."""
    with suppress(ValueError, RecursionError):
        if spec.lstrip().startswith("{"):  # a dictionary of players
            players = json.loads(spec)
            hidden = {name: spec_without_secrets(str(each)) for name, each in players.items()}
            return spec if hidden == players else json.dumps(hidden)
    text, found = _hide(spec, _IN_A_SPEC)
    _known.update(each for each in found if len(each) >= SHORTEST)
    return text


def without_secrets(text: str) -> str:
    """For errors and warnings, which may repeat a secret in any form."""
    for secret in sorted(_known, key=len, reverse=True):
        text = text.replace(secret, HIDDEN)
    return _hide(text, _IN_PROSE)[0]


def _hide(text: str, value: str) -> tuple[str, list[str]]:
    """The text without the values of secret options and the logins of URLs, and what they were."""
    found = [
        part for login in _IN_A_URL.findall(text) for part in (login, login.rpartition(":")[2])
    ]
    text, start = _IN_A_URL.sub(HIDDEN, text), 0
    while option := re.compile(r"(?<![\w-])([\w-]+)\s*=\s*").search(text, start):
        start = option.end()
        secret = re.compile(value, re.DOTALL).match(text, start) if is_secret(option[1]) else None
        if secret and secret[1]:
            found.append(secret[1].strip("\"' "))
            text = text[:start] + HIDDEN + text[secret.end() :]
    return text, [each for each in found if each != HIDDEN]
