"""How a setting is declared, and all that follows from that: its checks, its help, a signature."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import wraps
from inspect import Parameter, Signature, cleandoc
from textwrap import fill
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, ParamSpec, TypeVar, get_args

from pydantic import ValidationError

from csl_env.support.checks import InputError

Arguments = ParamSpec("Arguments")
Given = TypeVar("Given")
Result = TypeVar("Result")

_EXPECTED = {
    "int_type": "a whole number",
    "float_type": "a finite number",
    "finite_number": "a finite number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "string_type": "text",
}


@dataclass(frozen=True)
class About:
    """What users are told of a setting.

    Attributes:
        written: Its type in a command or a study file, if Python may also give an object.
        only: The games that it fits, if not all: `ours`, or `outside` environments.
    """

    help: str
    metavar: str | None = None
    written: Any = None
    only: Literal["ours", "outside"] | None = None


class Setting(NamedTuple):
    name: str
    type: Any
    default: Any
    about: About
    is_positional: bool


def settings_of(config: Any) -> Iterator[Setting]:
    """The settings that a class of configs declares, in their order."""
    for each in fields(config):
        kind, *remarks = get_args(each.type)
        [about] = (remark for remark in remarks if isinstance(remark, About))
        yield Setting(each.name, kind, each.default, about, not each.kw_only)


class Checked(type):
    """Turns pydantic's findings into one of our errors, whenever a config is made or changed."""

    if not TYPE_CHECKING:  # or editors would no longer see the settings

        def __call__(cls, *arguments, **settings):
            try:
                return super().__call__(*arguments, **settings)
            except ValidationError as error:
                raise InputError(_explained(cls, error.errors()[0])) from None


def _explained(config: Any, fault: Any) -> str:
    name, given, kind = next(iter(fault["loc"]), ""), fault["input"], fault["type"]
    if kind == "value_error":
        return str(fault["ctx"]["error"])
    if kind == "unexpected_keyword_argument":
        return f"unknown option {name!r}; valid ones: {', '.join(f.name for f in fields(config))}"
    if kind in ("greater_than_equal", "less_than_equal"):
        limits = config.__pydantic_fields__[name].metadata
        low, *high = (
            getattr(each, key) for key in ("ge", "le") for each in limits if hasattr(each, key)
        )
        allowed = f"between {low:g} and {high[0]:g}" if high else f"at least {low:g}"
        return f"{name} must be {allowed}, not {given}"
    if kind == "greater_than":
        return f"{name} must be above {fault['ctx']['gt']:g}, not {given}"
    if kind in _EXPECTED:
        return f"{name} must be {_EXPECTED[kind]}, not {given!r}"
    return f"{name}: {fault['msg'].lower()}, not {given!r}"


def takes(
    config: Callable[Arguments, Given], *more_docs: object
) -> Callable[[Callable[[Given], Result]], Callable[Arguments, Result]]:
    """Makes a function of a config into one of its settings, for editors and `help()` too."""

    def decorate(function: Callable[[Given], Result]) -> Callable[Arguments, Result]:
        @wraps(function)
        def call(*arguments: Arguments.args, **settings: Arguments.kwargs) -> Result:
            return function(config(*arguments, **settings))

        declared = list(settings_of(config))
        call.__signature__ = Signature(list(map(_parameter, declared)))  # type: ignore[attr-defined]
        call.__annotations__ = {each.name: each.type for each in declared}
        docs = [cleandoc(each.__doc__ or "") for each in (function, *more_docs)]
        call.__doc__ = "\n\n".join([*docs, "Args:\n" + "\n".join(map(_entry, declared))])
        return call

    return decorate


def _parameter(setting: Setting) -> Parameter:
    kind = Parameter.POSITIONAL_OR_KEYWORD if setting.is_positional else Parameter.KEYWORD_ONLY
    return Parameter(
        setting.name,
        kind,
        default=setting.default,
        annotation=setting.about.written or setting.type,
    )


def _entry(setting: Setting) -> str:
    text = f"{setting.name}: {setting.about.help}"
    return fill(text, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
