"""Which column holds what: by the usual headers, or as the user says with `columns`."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from csl_env.support.checks import InputError, one_of
from csl_lab.files.text import keyword

_WHO = "bidder agent firm company supplier vendor contractor tenderer participant competitor player"
_USUAL = {
    "item": "item lot auction tender contract project procurement letting solicitation sale",
    "bidder": _WHO,
    "value": "value valuation bid offer price amount bidvalue bidamount bidprice offerprice "
    "offervalue offeramount offeredprice totalbid bidtotal",
    "agent": f"{_WHO} member name subject",
    "coalition": "coalition cartel ring group team alliance cluster",
    "currency": "currency ccy bidcurrency",
    # Numbers that stand beside bids, and must not be taken for a bidder's.
    "aside": "winner won date year rank reserve reserveprice estimate note comment remark quantity "
    "winningbid numberofbids numberbids",
}
ROLES = ("item", "bidder", "value", "agent", "coalition", "other", "weight")
# The other keys of `columns`: columns to leave out, a mark for no coalition, and kinds of doubt.
CHOICES = ("skip", "alone", "accept")
DOUBTS = ("sums", "keys", "units", "names")
POSITION = "\0"  # put before a number that is a column's position, and not its header
_SUFFIX = r"(?:s|id|no|nr|num|number|name|code|ref|key)?"
_PATTERNS = {
    role: re.compile(f"(?:{'|'.join(words.split())}){'s?' if role == 'value' else _SUFFIX}")
    for role, words in _USUAL.items()
}
_USUAL_IN_A_LOG = {
    "step": "step t timestep round period turn tick",
    "action": "action act move choice decision",
    "episode": "episode ep",
    "state": "state obs observation",
    "payoff": "payoff reward profit",
}
_LOG_PATTERNS = {
    role: re.compile(f"(?:{'|'.join(words.split())})(?:s|id|no|nr|num|number|idx|index)?")
    for role, words in _USUAL_IN_A_LOG.items()
}

Columns = Mapping[str, str]


def columns_as_text(given: Any) -> Any:
    """Python and TOML may give the columns as a table; results hold them as the command does."""
    if isinstance(given, Mapping):
        return ",".join(f"{role}={header}" for role, header in given.items()) or None
    return given


def parse_columns(text: str | None, keys: tuple[str, ...] = ROLES + CHOICES) -> Columns:
    if not isinstance(text, str | None):
        raise InputError(f"write columns as in item=Tender,bidder=Firm, not {text!r}")
    chosen: dict[str, str] = {}
    for entry in re.split(r",(?=\s*\w+\s*=)", text) if text is not None else []:
        role, _, header = (part.strip() for part in entry.partition("="))
        if not header:
            raise InputError(f"write columns as in item=Tender,bidder=Firm, not {entry!r}")
        if one_of("key of columns", role.lower(), keys) in chosen:
            raise InputError(f"columns gives {role} twice")
        chosen[role.lower()] = header
    for kind in chosen["accept"].split("+") if "accept" in chosen else []:
        one_of("kind of doubt", kind.strip(), DOUBTS)
    return chosen


@lru_cache(maxsize=2**14)
def usual_roles(header: str) -> frozenset[str]:
    """What a column with this header usually holds. A unit in brackets is ignored."""
    return frozenset(role for role, usual in _PATTERNS.items() if usual.fullmatch(_letters(header)))


def _letters(header: str) -> str:
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", header[:200].casefold())


def _usually_holds(header: str, role: str) -> bool:
    """A log's roles are apart, as their names say nothing about a table of bids."""
    if role in _LOG_PATTERNS:
        return bool(_LOG_PATTERNS[role].fullmatch(_letters(header)))
    return role in usual_roles(header)


def candidates(header: list[str], role: str, columns: Columns) -> list[tuple[int, ...]]:
    """The columns that could play the role. With `A+B`, two columns together name one thing."""
    if role not in columns:
        taken = {
            place
            for other in columns
            for each in candidates(header, other, columns)
            for place in each
        }
        return [
            (i,) for i, cell in enumerate(header) if _usually_holds(cell, role) and i not in taken
        ]
    if places := _named(header, columns[role]):
        return [(place,) for place in places]
    parts = [_named(header, part) for part in columns[role].split("+")]
    joined = role != "value" and all(len(places) == 1 for places in parts)
    return [tuple(places[0] for places in parts)] if joined else []


def listed_places(header: list[str], names: str) -> list[int] | None:
    """The columns in `A+B`, each by its header or else by its position. None if one is absent."""
    if whole := _named(header, names):
        return whole
    found = [
        _named(header, part) or (_named(header, POSITION + part) if is_position(part) else [])
        for part in names.split("+")
    ]
    return [place for places in found for place in places] if all(found) else None


def is_position(name: str) -> bool:
    return bool(re.fullmatch(r" *[1-9][0-9]{0,4} *", name))


def _named(header: list[str], name: str) -> list[int]:
    if name.startswith(POSITION):
        place = int(name[1:]) - 1
        return [place] if any(header[place:]) else []
    exact = [i for i, cell in enumerate(header) if cell == name.strip()]
    return exact or [i for i, cell in enumerate(header) if keyword(cell) == keyword(name)]
