"""From a MODEL argument and its `--set` changes to a model, its run settings and its family."""

import dataclasses
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecogen.base.errors import EcogenError, unknown
from ecogen.base.toml import Document, parse_toml, parse_value, read_toml
from ecogen.experiments import catalogue  # noqa: F401
from ecogen.experiments.registry import ENTRIES
from ecogen.lifecycle import modelfile
from ecogen.lifecycle.model import Model


def _put(data: Any, path: list[str], value: Any) -> Any:
    if not path:
        return value
    if isinstance(data, dict):
        return {**data, path[0]: _put(data.get(path[0]), path[1:], value)}
    items = data.tolist() if isinstance(data, np.ndarray) else data
    if not (isinstance(items, list | tuple) and path[0].isdigit() and int(path[0]) < len(items)):
        raise EcogenError(f"{data!r} has no element {path[0]}.")
    return [_put(x, path[1:], value) if i == int(path[0]) else x for i, x in enumerate(items)]


@dataclass(frozen=True)
class Family:
    """`family(**parameters)` is the model with those changed. Names are those of `--set`."""

    document: Document
    changes: tuple[tuple[str, Any], ...] = ()

    def _data(self, changes: Iterable[tuple[str, Any]]) -> dict[str, Any]:
        data = self.document.data
        if "model" in data:
            data = ENTRIES[data["model"]].defaults | data.get("parameters", {})
        for name, value in changes:
            data = _put(data, re.findall(r"[^.\[\],]+", name), value)
        return data

    def __call__(self, /, **parameters: Any) -> Model:
        data = self._data((*self.changes, *parameters.items()))
        if "model" not in self.document.data:
            return modelfile.read_model(dataclasses.replace(self.document, data=data))
        given = {key: modelfile.decode(self.document, item, (key,)) for key, item in data.items()}
        return ENTRIES[self.document.data["model"]].build(**given)


@dataclass(frozen=True)
class Resolved:
    """`run` is the file's [run] table over the run that the catalogue suggests."""

    model: Model
    run: Mapping[str, Any]
    family: Family


def resolve(argument: str, changes: Iterable[str] | None = None) -> Resolved:
    """Read a catalogue name or a model file, with changes such as "r.0=3"."""
    if argument in ENTRIES:
        document = parse_toml(f"model = '{argument}'", argument)
    elif os.path.exists(argument) or "." in argument:
        document = read_toml(argument)
    else:
        raise unknown("model", argument, ENTRIES)
    pairs = [change.partition("=") for change in changes or ()]
    family = Family(document, tuple((name, parse_value(text)) for name, _, text in pairs))
    suggested = ENTRIES[document.data["model"]].run if "model" in document.data else {}
    return Resolved(family(), {**suggested, **document.data.get("run", {})}, family)


def read_model(path: str | os.PathLike[str]) -> Model:
    """The model of a model file."""
    return Family(read_toml(path))()
