"""Specs: `name`, `name:key=value,...` and `module:attribute[:key=value,...]`."""

import importlib
import inspect
import math
import os
import re
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import reduce
from typing import Annotated, Any, get_args, get_origin

from csl_env.support.checks import InputError, one_of
from csl_env.support.hiding import VARIABLE, value_without_secrets

Options = dict[str, Any]  # a spec's, each of the type that its class declares

_PLUGIN = re.compile(r"([A-Za-z_][\w.]*):([A-Za-z_][\w.]*)(?::(.*))?", re.DOTALL)
_NEXT_OPTION = r",(?=\s*[\w-]+\s*=)"  # other commas belong to a value, such as a path
_QUOTED = re.compile(r"""(?<==)\s*("[^"]*"|'[^']*')(?=\s*([,+]|$))""")
QUOTING = 'A value that holds a comma or a plus goes in quotes, as in path="a,b=c+d"'
_TRUTH = {"true": True, "false": False}


def split_outside_quotes(separator: str, text: str) -> list[str]:
    masked = _QUOTED.sub(lambda found: "_" * len(found[0]), text)
    cuts = [0, *(end for found in re.finditer(separator, masked) for end in found.span()), None]
    return [text[start:end] for start, end in zip(cuts[::2], cuts[1::2], strict=True)]


def _key_and_value(entry: str) -> tuple[str, str]:
    key, _, value = (part.strip() for part in entry.partition("="))
    return key, value[1:-1] if _QUOTED.fullmatch(f"={value}", 1) else value


def look_up(what: str, spec: object, catalogue: Mapping[str, Any]) -> tuple[Any, str]:
    """What a spec names, and the text of its options."""
    if not isinstance(spec, str):
        raise InputError(f"a {what} is named by a string, not {spec!r}")
    spec_without_secrets(spec)  # so that no error repeats them
    name, _, options = (part.strip() for part in spec.partition(":"))
    plugin = as_plugin(spec, catalogue)
    if plugin:
        module, attribute, options = plugin
        return import_attribute(what, module, attribute), options
    if not catalogue:
        raise InputError(f"write the {what} as module:function, not {spec!r}")
    found = catalogue[one_of(what, name, catalogue)]
    if _PLUGIN.fullmatch(spec.strip()):
        raise InputError(
            f"{name} is a built-in {what}, so write each option as key=value, not {options!r}. If "
            "you mean a module of yours, give it another name"
        )
    return found, options


def as_plugin(spec: str, catalogue: Mapping[str, object]) -> tuple[str, str, str] | None:
    """The module, attribute and options of a spec that names a user's own code."""
    plugin = _PLUGIN.fullmatch(spec.strip())
    if plugin is None or plugin[1] in catalogue:
        return None
    return plugin[1], plugin[2], plugin[3] or ""


def split_spec(spec: str) -> tuple[str, dict[str, str]]:
    """Its name, which for a plugin is `module:attribute`, and its options. Nothing is imported."""
    head, *options = split_outside_quotes(r"[:,](?=\s*[\w-]+\s*=)", spec)
    return head.strip(), dict(map(_key_and_value, options))


def spec_without_secrets(spec: str) -> str:
    """The spec of one thing as it may be stored. Every other option stays as it is written."""
    head = re.match(r"[^=]*?[:,](?=\s*[\w-]+\s*=)", spec)
    if head is None:
        return spec
    entries = []
    for entry in split_outside_quotes(_NEXT_OPTION, spec[head.end() :]):
        key, _, written = (part.strip() for part in entry.partition("="))
        hidden = value_without_secrets(key, written)
        entries.append(entry if hidden == written else f"{entry.partition('=')[0]}={hidden}")
    return head[0] + ",".join(entries)


def _from_environment(variable: re.Match[str]) -> str:
    if variable[1] not in os.environ:
        raise InputError(f"an option has {variable[0]}, but the environment has no {variable[1]}")
    return os.environ[variable[1]]


def read_options(label: str, factory: Callable[..., Any], text: str) -> Options:
    """Keyword arguments for `factory`, converted to the types that it declares."""
    declared = inspect.signature(factory).parameters.values()
    starred = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    parameters = {each.name: each for each in declared if each.kind not in starred}
    takes_any = any(each.kind is each.VAR_KEYWORD for each in declared)
    options: Options = {}
    for entry in split_outside_quotes(_NEXT_OPTION, text) if text else []:
        key, value = _key_and_value(entry)
        if "=" not in entry:
            raise InputError(f"in {label!r}, write each option as key=value, not {entry!r}")
        if key not in parameters and not takes_any:
            valid = ", ".join(parameters) or "none"
            hint = f". {QUOTING}" if options else ""
            raise InputError(f"unknown option {key!r} in {label!r}; valid ones: {valid}{hint}")
        if key in options:
            raise InputError(f"option {key!r} is given twice in {label!r}")
        quoted = value != entry.partition("=")[2].strip()
        value = VARIABLE.sub(_from_environment, value)
        if key in parameters and _is_typed(parameters[key]):
            options[key] = _convert(label, parameters[key], value)
        else:
            options[key] = value if quoted else literal(value)
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in options:
            raise InputError(f"{label!r} needs the option {key}, as in {label}:{key}=...")
    return options


def literal(text: str) -> object:
    """The number, truth value or None that the text spells, or else the text itself."""
    for number in (int, float):
        with suppress(ValueError, OverflowError):
            value = number(text)
            if math.isfinite(value):
                return value
    return {**_TRUTH, "none": None}.get(text.lower(), text)


def _is_typed(parameter: inspect.Parameter) -> bool:
    """Whether its annotation or its default says what type it has."""
    has_default = parameter.default is not parameter.empty and parameter.default is not None
    return has_default or parameter.annotation is not parameter.empty


def declared_types(parameter: inspect.Parameter) -> list[str]:
    """The names of the types that an option may have, however its annotation is written."""
    declared = parameter.annotation
    if declared is parameter.empty:
        declared = type(parameter.default)
    if get_origin(declared) is Annotated:
        declared = get_args(declared)[0]
    text = declared.__name__ if type(declared) is type else str(declared)
    words = re.findall(r"\w+", text.replace("Optional", "None").replace("NoneType", "None"))
    return [word for word in words if word not in ("typing", "Union")]


def _convert(label: str, parameter: inspect.Parameter, text: str) -> object:
    types = declared_types(parameter)
    if "None" in types and len(types) > 1 and text.lower() == "none":
        return None
    kinds = set(types) - {"None"}
    kind = "float" if kinds == {"int", "float"} else " ".join(kinds)
    converters: dict[str, tuple[Callable[[str], object], str]] = {
        "bool": (lambda word: _TRUTH[word.lower()], "true or false"),
        "int": (int, "a whole number"),
        "float": (float, "a number"),
    }
    convert, expected = converters.get(kind, (str, "text"))
    try:
        return convert(text)
    except (KeyError, ValueError):
        raise InputError(
            f"in {label!r}, {parameter.name} must be {expected}, not {text!r}"
        ) from None


def look_in_working_directory() -> None:
    # A console script does not look in the working directory, where users keep their modules.
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())


def import_attribute(what: str, module: str, attribute: str) -> Any:
    look_in_working_directory()
    try:
        return reduce(getattr, attribute.split("."), importlib.import_module(module))
    except Exception as error:
        raise InputError(
            f"cannot load the {what} {module}:{attribute}: {type(error).__name__}: {error}"
        ) from error
