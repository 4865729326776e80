"""A run's structure and values files, read together."""

import difflib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from csl_env.model.structure import CoalitionStructure
from csl_env.support.arrays import Floats
from csl_env.support.checks import InputError, MisfitError, brief_list, keeping_doubts, one_of
from csl_lab.files import structure_file, values_file
from csl_lab.files.headers import parse_columns
from csl_lab.files.long_form import REPEATS
from csl_lab.files.names import first_few
from csl_lab.files.weights_file import read_weights
from csl_lab.notes import counted, note


class Files(NamedTuple):
    """The settings that decide what is read."""

    structure: str | None
    values: str | None
    encoding: str | None
    columns: str | None
    lowest_wins: bool
    repeats: str | None
    weights: str | None
    agents: int | None


class Inputs(NamedTuple):
    """What the files say."""

    names: list[str] | None = None
    structure: CoalitionStructure | None = None
    values: Floats | None = None
    weights: Floats | None = None
    doubts: tuple[str, ...] = ()  # the warnings about how the files were read


def read_inputs(files: Files, folder: Path = Path()) -> Inputs:
    doubts: list[str] = []
    with keeping_doubts(doubts):
        inputs = _read(files, folder)
    return inputs._replace(doubts=tuple(doubts))


def _read(files: Files, folder: Path) -> Inputs:
    columns, names, structure = parse_columns(files.columns), None, None
    if files.repeats is not None:
        one_of("rule for repeats", files.repeats, REPEATS)
        if files.values is None and files.weights is None:
            raise MisfitError("repeats needs a file of values or of weights")
    if (files.lowest_wins or set(columns) & set(values_file.ROLES)) and files.values is None:
        raise MisfitError("lowest wins and the columns of bids need a file of values")
    if files.weights is not None:
        if files.structure is not None or files.values is not None:
            raise MisfitError("a file of weights names the agents: give no structure or values")
        if set(columns) & {"coalition", "alone"}:
            raise MisfitError("the column coalition needs a structure file")
        names, matrix = read_weights(
            files.weights, files.encoding, files.agents, columns, folder, files.repeats
        )
        return Inputs(names, weights=matrix)
    if set(columns) & {"other", "weight"}:
        raise MisfitError("the columns other and weight need a file of weights")
    if set(columns) & {*structure_file.ROLES, "alone"} and files.structure is None:
        raise MisfitError("the columns agent and coalition need a structure file")
    if files.structure is not None:
        path = folder / files.structure
        if shared := files.values is not None and path == folder / files.values:
            columns = {"agent": columns["bidder"], **columns} if "bidder" in columns else columns
        own = {key: name for key, name in columns.items() if key != "skip" or not files.values}
        names, structure = structure_file.read_structure(path, files.encoding, own, shared)
    if files.values is None:
        return Inputs(names, structure)
    path = folder / files.values
    if files.structure is None or path != folder / files.structure:
        columns = {key: name for key, name in columns.items() if key != "coalition"}
    bidders, values = values_file.read_values(
        path, files.encoding, names, columns, files.lowest_wins, files.repeats
    )
    if names is None or structure is None:
        return Inputs(bidders, None, values)
    return _join(Inputs(names, structure), bidders, values, path)


def _join(listed: Inputs, bidders: list[str], values: Floats, path: Path) -> Inputs:
    assert listed.names
    assert listed.structure
    unlisted = {bidder.casefold(): column for column, bidder in enumerate(bidders)}
    order = [unlisted.pop(name.casefold(), -1) for name in listed.names]
    alone = [bidders[column] for column in unlisted.values()]
    # A misspelt member would otherwise pass for a bidder who is alone.
    if missing := [name for name, column in zip(listed.names, order, strict=True) if column < 0]:
        close = difflib.get_close_matches(missing[0], alone, 1)
        hint = f" (is {missing[0]!r} its {close[0]!r}?)" if close else ""
        raise InputError(f"{path} has no values for these agents: {brief_list(missing)}{hint}")
    if alone:
        note(
            f"alone, as the structure file leaves them out: {counted(len(alone), 'bidder')} "
            f"({first_few(alone)})."
        )
    labels = np.append(listed.structure.labels, -1 - np.arange(len(alone)))
    columns = [*order, *unlisted.values()]
    return Inputs(listed.names + alone, CoalitionStructure.from_labels(labels), values[:, columns])
