"""Settings and specs as words, for the labels of figures."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from csl_agents.catalogue import parse
from csl_env.support.specs import split_spec
from csl_lab.report.sections import CellResults, Section

_SETTINGS = {
    "agents": "number of agents",
    "coalitions": "number of coalitions",
    "flip": "share of flipped bits",
    "warm_up": "rounds of warm-up",
    "wash_out": "rounds of wash-out",
    "hold": "games for which a question is held",
    "max_games": "budget of games",
}
_OPTIONS = {
    ("logit", "rationality"): "rationality of logit agents",
    ("trembling", "rate"): "chance that a seat slips",
    ("evasive", "rate"): "chance that a coalition lies low",
    ("wary", "width"): "width below which coalitions lie low",
    ("trained", "stage"): "stage of training",
}


def setting(key: str) -> str:
    return _SETTINGS.get(key, key.replace("_", " "))


def option(name: str, key: str) -> str:
    return _OPTIONS.get((name, key), f"{key.replace('_', ' ')} of {name}")


def value(key: str, given: Any) -> str:
    """`evasive:rate=0.9+wary:width=2` is "evasive (rate 0.9) and wary (width 2)"."""
    if given is None:
        return "default"
    if isinstance(given, float):
        return f"{given:g}"
    if key not in ("designer", "population"):
        return str(given)
    parts, parsed = [], parse(given) if key == "population" else given
    if isinstance(parsed, dict):
        return ", ".join(f"{agent}: {value(key, player)}" for agent, player in parsed.items())
    for part in [parsed] if isinstance(parsed, str) else parsed:
        name, options = split(part)
        listed = ", ".join(f"{k.replace('_', ' ')} {v}" for k, v in options.items())
        parts.append(f"{name} ({listed})" if listed else name)
    return " and ".join(parts)


def labels(key: str, specs: Iterable[str]) -> dict[str, str]:
    """The `value` of each, or the whole spec where two would look alike."""
    short = {spec: value(key, spec) for spec in specs}
    counts = Counter(short.values())
    return {spec: label if counts[label] == 1 else spec for spec, label in short.items()}


def split(spec: str) -> tuple[str, dict[str, str]]:
    """A spec's name, which for a plugin is its attribute, and its options."""
    name, options = split_spec(spec)
    return name.rpartition(":")[2], options


def panel_title(section: Section, cell: CellResults, keys: Iterable[str]) -> str:
    named = {key: labels(key, (each.settings[key] for each in section.cells)) for key in keys}
    for name, numbers in section.labels.items() if "population" in named else ():
        named["population"] |= {spec: f"{x:,.12g} {setting(name)}" for spec, x in numbers.items()}
    return ", ".join(f"{setting(key)}: {named[key][cell.settings[key]]}" for key in named)
