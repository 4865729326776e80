"""`csl list`: what there is to choose from, as the code describes it."""

import inspect
from collections.abc import Iterator, Mapping

from csl_agents.catalogue import POPULATIONS
from csl_env.designers import FAMILIES, IN_OUTSIDE_ENVIRONMENTS
from csl_env.games.kinds import KINDS
from csl_env.support.checks import one_of
from csl_lab.commands.terminal import say
from csl_lab.config import OUTSIDE_GAMES
from csl_lab.study.plan import BUILT_IN

NAME_WIDTH = 26

Entries = Iterator[tuple[str, list[str]]]  # a name and its lines


def run(only: str | None) -> None:
    parts = {
        "games": _games(),
        "designers": _designers(),
        "populations": _classes(POPULATIONS),
        "studies": _studies(),
    }
    for number, title in enumerate(parts if only is None else [one_of("list", only, parts)]):
        print("\n" * bool(number) + title.capitalize())
        for name, lines in parts[title]:
            for place, line in enumerate(lines):
                say(f"  {'' if place else name}".ljust(NAME_WIDTH) + line, indent=NAME_WIDTH)


def _games() -> Entries:
    for name, kind in KINDS.items():
        defaults = f"default designer: {kind.paper_designer}"
        if kind.gadgets or kind.random_items:
            defaults += f"; options: {'--gadget' if kind.gadgets else '--values'}"
        yield name, [kind.summary, defaults]
    yield from _classes(OUTSIDE_GAMES)
    yield "module:function", ["Any PettingZoo environment that your function makes."]


def _designers() -> Entries:
    families: list[tuple[str, Mapping[str, type]]] = [*FAMILIES.items()]
    families.insert(1, ("in an outside environment", IN_OUTSIDE_ENVIRONMENTS))
    for family, designers in families:
        yield "", [f"-- {family} --"]
        yield from _classes(designers)


def _classes(catalogue: Mapping[str, type]) -> Entries:
    for name, each in catalogue.items():
        lines = [(inspect.getdoc(each) or "").partition("\n")[0]]
        if options := [*map(_option, inspect.signature(each).parameters.values())]:
            lines.append(f"options: {', '.join(options)}")
        if fits := getattr(each, "fits", None):
            lines.append(f"games: {'all' if len(fits) == len(KINDS) else ', '.join(fits)}")
        yield name, lines


def _option(parameter: inspect.Parameter) -> str:
    if parameter.default is parameter.empty:
        return f"{parameter.name} (required)"
    if parameter.default in (None, ""):
        return parameter.name
    return f"{parameter.name}={str(parameter.default).lower()}"


def _studies() -> Entries:
    for name, path in BUILT_IN.items():
        yield name, [path.read_text("utf-8").partition("\n")[0].lstrip("# ")]
