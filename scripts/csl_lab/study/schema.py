"""The study file: its keys, their types, and messages that name the one at fault."""

import difflib
import json
import re
import tomllib
from collections.abc import Iterator
from functools import reduce
from itertools import product
from operator import or_
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, Self, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    create_model,
    model_validator,
)

from csl_env.support.checks import InputError
from csl_env.support.declaring import settings_of
from csl_env.support.specs import split_spec
from csl_env.support.storage import JsonObject
from csl_lab.config import RunConfig
from csl_lab.files.headers import columns_as_text
from csl_lab.files.text import keyword, read_text

FORMAT_VERSION = 1
MAX_STUDY_BYTES = 2**20
BY_DESIGNER = ("max_games", "hold")  # the settings that may be tables of designers
OTHERS = "others"


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _table_as_text(value: object) -> object:
    return json.dumps(value, default=str) if isinstance(value, dict) else value


def _matrices_as_text(value: Any) -> object:
    """A list of lists of numbers is one matrix, and not a list of settings."""
    listed = value if isinstance(value, list) else [value]
    first = listed[0] if listed else None
    if isinstance(first, list) and not any(isinstance(entry, list) for entry in first):
        listed = [value]
    return [json.dumps(each, default=str) if isinstance(each, list) else each for each in listed]


Value = TypeVar("Value")
Axis = Annotated[list[Value], BeforeValidator(_listed), Field(min_length=1)]


class _Grid(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    title: str = ""
    labels: dict[str, list[float]] = Field({}, max_length=1)  # a name, and a number a population

    @model_validator(mode="after")
    def _one_label_each(self) -> Self:
        if any(len(each) != len(self.axes.get("population", ())) for each in self.labels.values()):
            raise ValueError("labels needs one number for each population")
        return self

    @model_validator(mode="after")
    def _known_designers(self) -> Self:
        specs = self.axes.get("designer", [])
        known = {OTHERS, *specs, *(split_spec(spec)[0] for spec in specs)}
        for key in BY_DESIGNER:
            tables = [each for each in self.axes.get(key, ()) if isinstance(each, dict)]
            if unknown := [name for table in tables for name in table if name not in known]:
                raise ValueError(f"{key} names {unknown[0]!r}, which is no designer of its grid")
        return self

    def combinations(self) -> Iterator[JsonObject]:
        for values in product(*self.axes.values()):
            given = dict(zip(self.axes, values, strict=True))
            yield {
                key: for_designer(each, given.get("designer", "")) for key, each in given.items()
            }

    @property
    def axes(self) -> dict[str, list[Any]]:
        return {key: values for key, values in self if values and key not in _Grid.model_fields}


def for_designer(value: object, spec: str) -> object:
    """A table of designers gives the entry for the whole spec, for its name, or for the others."""
    if not isinstance(value, dict):
        return value
    return value.get(spec, value.get(split_spec(spec)[0], value.get(OTHERS)))


def _axis(name: str, declared: Any) -> tuple[Any, list[Any]]:
    """A setting's type without None, which TOML lacks. Some settings may be written as tables."""
    kind = reduce(or_, [each for each in get_args(declared) or [declared] if each is not NoneType])
    if name in BY_DESIGNER:
        kind |= dict[str, kind]  # type: ignore[valid-type]
    as_text = {"population": _table_as_text, "columns": columns_as_text}.get(name)
    axis: Any = Axis[Annotated[kind, BeforeValidator(as_text)] if as_text else kind]  # type: ignore[valid-type,misc]
    return Annotated[axis, BeforeValidator(_matrices_as_text)] if name == "weights" else axis, []


_AXES: Any = {
    s.name: _axis(s.name, s.about.written or s.type)
    for s in settings_of(RunConfig)
    if s.name != "plays"
}  # that file holds one run
Grid: Any = create_model("Grid", __base__=_Grid, **_AXES)


class StudyFile(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    format_version: int = Field(FORMAT_VERSION, ge=1)
    runs: int = Field(20, ge=1)
    seed: int = Field(0, ge=0)
    grid: Axis[Grid]


def read_study_file(path: Path) -> StudyFile:
    try:
        text = _without_title(read_text(path, limit=MAX_STUDY_BYTES))
        content = _tidy_keys(path, _parse(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text in straight quotes, separate a "
            "list's entries with commas, and write decimals with a point"
        ) from None
    version = content.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{path} has the newer format version {version}: upgrade csl-env")
    try:
        return StudyFile.model_validate(content)
    except ValidationError as error:
        causes = dict(reversed([_describe(fault) for fault in error.errors()]))
        raise InputError(f"{path}: " + "; ".join(reversed(causes.values()))) from None


def _parse(text: str) -> dict[str, object]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:  # text that was pasted from a page often has no-break spaces
        return tomllib.loads(re.sub(r"[^\S\x00-\x7f]", " ", text))


def _without_title(text: str) -> str:
    """Blank a first line that is plain words, unless it may be a mistyped setting."""
    first, _, rest = text.lstrip().partition("\n")
    word = keyword(re.split(r"[\s:]", first)[0])
    if re.search(r"[=\[#]", first) or difflib.get_close_matches(
        word, StudyFile.model_fields, 1, 0.8
    ):
        return text
    return "\n" * (text.count("\n") - rest.count("\n")) + rest


def _tidy_keys(path: Path, content: Any) -> Any:
    if isinstance(content, list):
        return [_tidy_keys(path, entry) for entry in content]
    if not isinstance(content, dict):
        return content
    tidy = {}
    for key, value in content.items():
        if keyword(key) in tidy:
            raise InputError(f"{path}: the key {keyword(key)} is given twice")
        has_names = keyword(key) in ("population", *BY_DESIGNER)
        tidy[keyword(key)] = value if has_names else _tidy_keys(path, value)
    return tidy


def _describe(fault: Any) -> tuple[str, str]:
    """The key at fault and what is wrong with it."""
    words = [part for part in fault["loc"] if isinstance(part, str)][:2]
    key = ".".join(words)
    if fault["type"] == "extra_forbidden":
        valid = (Grid if len(words) > 1 else StudyFile).model_fields
        close = difflib.get_close_matches(words[-1], valid, 1)
        hint = f"did you mean {close[0]}?" if close else f"valid ones: {', '.join(valid)}"
        return key, f"unknown key {key} ({hint})"
    if fault["type"] == "missing":
        return key, f"[{key}] is missing"
    if isinstance(fault["input"], dict) and fault["type"] == "value_error":
        return key, str(fault["ctx"]["error"])
    return key, f"{key}: {fault['msg'].lower()}, not {fault['input']!r}"
