"""Prints docs/reference.md from the code. `make reference` saves it."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import gymnasium
import typer
from gymnasium.envs.registration import load_env_creator

import csl_agents
import csl_env
import csl_lab
from csl_agents.catalogue import POPULATIONS
from csl_env.designers import DESIGNERS, IN_OUTSIDE_ENVIRONMENTS
from csl_env.games.kinds import KINDS
from csl_env.model.config import VectorConfig
from csl_env.support.declaring import settings_of
from csl_lab.cli import app
from csl_lab.config import RunConfig
from result_fields import FIELDS

INTERNAL = {
    "attach_to",
    "play",
    "side_by_side",
    "founders",
    "anyone",
    "highest",
}  # methods that only the package calls


# These take all the arguments of another name, and list only their own.
EXTENDS = {csl_env.env: "parallel_env", csl_env.vector_env: "parallel_env"}
HELP = {
    each.name: each.about.help for kind in (VectorConfig, RunConfig) for each in settings_of(kind)
}


def annotations_of(function: Any) -> dict[str, ast.expr | None]:
    """Of a function that takes a config's settings, they are in the config's classes."""

    def parsed(thing: Any) -> Any:
        return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]

    if not hasattr(function, "__wrapped__"):
        arguments = ast.walk(parsed(function).args)
        return {node.arg: node.annotation for node in arguments if isinstance(node, ast.arg)}
    [config] = inspect.signature(function.__wrapped__).parameters.values()
    nodes = (node for base in config.annotation.__mro__[-2::-1] for node in parsed(base).body)
    declared = (node for node in nodes if isinstance(node, ast.AnnAssign) and node.value)
    return {node.target.id: node.annotation.slice.elts[0] for node in declared}


def signature(name: str, thing: Any) -> str:
    """With the annotations as the source has them, which are shorter than their values."""
    function = thing.__init__ if isinstance(thing, type) else getattr(thing, "__func__", thing)
    if not inspect.isfunction(function):
        return name
    listed, annotations = [], annotations_of(function)
    for each in inspect.signature(function).parameters.values():
        if each.name in ("self", "cls", "unknown"):
            continue
        if each.kind is each.KEYWORD_ONLY and "*" not in listed:
            listed.append("*")
        stars = {each.VAR_KEYWORD: "**", each.VAR_POSITIONAL: "*"}.get(each.kind, "")
        default = getattr(each.default, "value", each.default)
        annotation = annotations[each.name]
        listed.append(
            f"{stars}{each.name}"
            + (f": {ast.unparse(annotation)}" if annotation else "")
            + f" = {default!r}" * (each.default is not each.empty)
        )
    if len(line := f"{name}({', '.join(listed)})") <= 90:
        return line
    return f"{name}(\n" + "".join(f"    {each},\n" for each in listed) + ")"


def as_markdown(paragraph: str) -> str:
    """A docstring's section, such as `Args:`, becomes a list, a block of code or a paragraph."""
    heading, _, body = paragraph.partition("\n")
    if not (re.fullmatch(r"\w+:", heading) and body):
        return paragraph
    body = textwrap.dedent(body)
    if heading == "Example:":
        return f"```python\n{body}\n```"
    if heading in ("Args:", "Attributes:"):
        label = "Attributes:\n\n" if heading == "Attributes:" else ""
        return label + re.sub(r"^(\w+):", r"- `\1`:", body, flags=re.MULTILINE)
    return f"**{heading}** {body}"


def entry(title: str, thing: Any, name: str) -> Iterator[str]:
    yield f"### {title}"
    text, call = inspect.cleandoc(thing.__doc__ or ""), signature(name, thing)
    inherits_arguments = title.startswith("csl/") and "__init__" not in vars(thing)
    if base := EXTENDS.get(thing):
        known = inspect.signature(getattr(csl_env, base)).parameters
        own = [each for each in inspect.signature(thing).parameters if each not in known]
        text = text.partition("Args:")[0] + f"It takes the arguments of `{base}`"
        text += ", and these:\n\n" if own else "."
        text += "\n".join(f"- `{each}`: {HELP[each]}" for each in own)
    elif call != name and not inherits_arguments:
        yield f"```text\n{call}\n```"
    yield from map(as_markdown, text.split("\n\n"))


def arguments_of(method: Any) -> Iterator[str]:
    for each in inspect.signature(method).parameters.values():
        if each.name not in ("self", "_"):
            yield each.name + f"={each.default!r}" * (each.default is not each.empty)


def members(kind: type) -> str:
    lines = []
    for name, member in vars(kind).items():
        plain = isinstance(member, property | cached_property)
        if name[0] != "_" and name not in INTERNAL and (plain or callable(getattr(kind, name))):
            shown = name if plain else f"{name}({', '.join(arguments_of(getattr(kind, name)))})"
            told, _, arguments = (getattr(kind, name).__doc__ or "").partition("Args:")
            arguments = re.sub(r"^ +(\w+):", r"`\1`:", arguments, flags=re.MULTILINE)
            told = " ".join((told + arguments).split())
            lines.append(f"- `{shown}`" + f": {told}" * bool(told))
    return "\n".join(lines)


def paragraphs() -> Iterator[str]:
    yield "# Reference"
    yield "This page is generated from the code by `make reference`."
    yield "## Exported names"
    for package in (csl_env, csl_agents, csl_lab):
        for name in package.__all__:
            thing = getattr(package, name)
            yield from entry(f"{package.__name__}.{name}", thing, name)
            yield members(thing) if isinstance(thing, type) else ""
    yield "### csl_env.OutsideDesigner"
    yield inspect.cleandoc(csl_env.OutsideDesigner.__doc__ or "")
    yield members(csl_env.OutsideDesigner)
    yield "## Environment ids"
    yield "PettingZoo's ids take the arguments of `csl_env.parallel_env`."
    yield "\n".join(f"- `{kind.env_id}`: {kind.summary}" for kind in KINDS.values())
    yield "`csl/sealed_bid-v0` takes those of `csl_env.SealedBid` and `csl_env.CoalitionWrapper`."
    for spec in gymnasium.registry.values():
        if spec.namespace == "csl":
            kind = load_env_creator(spec.entry_point or spec.vector_entry_point)
            yield from entry(spec.id, kind, "make" if spec.entry_point else "make_vec")
    outside = {"Designers in outside environments": IN_OUTSIDE_ENVIRONMENTS}
    for title, catalogue in {"Designers": DESIGNERS, **outside, "Populations": POPULATIONS}.items():
        yield f"## {title}"
        yield "Write the arguments as a spec: `name:key=value,key=value`."
        for name, kind in catalogue.items():
            yield from entry(name, kind, name)
            if hasattr(kind, "fits"):
                games = "all five games" if set(kind.fits) == set(KINDS) else ", ".join(kind.fits)
                sees = "who deviated" if kind.per_agent else "one bit"
                yield f"It sees {sees}, and fits {games}."
    yield "## Result fields"
    yield "A result has the settings of its run, as `csl_lab.learn` names them, and these fields."
    yield "\n".join(f"- `{name}`: {meaning}." for name, meaning in FIELDS.items())
    yield "## Commands"
    for name, command in typer.main.get_command(app).commands.items():
        yield f"### csl {name}"
        yield command.help
        settings = [each for each in command.params if each.help == HELP.get(each.name)]
        if settings:
            flags = ", ".join(f"`{each.opts[0]}`" for each in settings)
            yield f"These options are [arguments of `csl_lab.learn`](#csl_lablearn): {flags}."
        yield "\n".join(
            f"- `{option.opts[0]}`"
            + f" (default {option.default})" * (option.default not in (None, False))
            + f": {option.help}"
            for option in command.params
            if option not in settings
        )


if __name__ == "__main__":
    print("\n\n".join(filter(None, paragraphs())))
