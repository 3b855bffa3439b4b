"""A model spelled out in TOML. The file is data: nothing in it is executed."""

import dataclasses
import json
import re
from functools import reduce
from typing import Any

import numpy as np

from ecogen.base import checks
from ecogen.base.errors import EcogenError, unknown
from ecogen.base.parts import Part
from ecogen.base.toml import Document, parse_toml
from ecogen.lifecycle.crowding import Rule
from ecogen.lifecycle.model import Model
from ecogen.lifecycle.rates import OPERATIONS, Formula, Table, combine, tabulate

FORMAT = 1
Keys = tuple[str | int, ...]

_IMPLIED = {"genome": "genome", "loci": "locus"}  # keys whose tables need no `kind`


def encode(value: Any) -> Any:
    """A part or a parameter as plain TOML data."""
    if isinstance(value, Table):
        values = value.array.tolist()
        if value.labels:
            values = dict(zip(value.labels, values, strict=True))
        return {"by": list(value.axes), "values": values} if value.axes else values
    if isinstance(value, Formula):
        return {value.operation: [encode(value.left), encode(value.right)]}
    if isinstance(value, Rule):
        return {"kind": value.kind, "name": value.name}
    if isinstance(value, Part):
        kind = {} if value.kind in _IMPLIED.values() else {"kind": value.kind}
        return kind | encode(value.settings())
    if isinstance(value, dict):
        return {key: encode(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [encode(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


class _Located(EcogenError):
    """An error that already names its line."""


def decode(document: Document, value: Any, keys: Keys) -> Any:
    """The parts in a value of the document, which stands at the path `keys`."""
    if isinstance(value, list):
        if not any(isinstance(item, list | dict) for item in value):
            return value
        return [decode(document, item, (*keys, i)) for i, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    try:
        return _part(document, value, keys)
    except _Located:
        raise
    except EcogenError as error:
        raise _Located(f"{document.where(*keys)}: {error}") from None


def _part(document: Document, table: dict[str, Any], keys: Keys) -> Any:
    def inner(key: str) -> Any:
        return decode(document, table[key], (*keys, key))

    if table.keys() == {"by", "values"}:
        axes = [table["by"]] if isinstance(table["by"], str) else table["by"]
        if isinstance(labelled := table["values"], dict):
            values = decode(document, list(labelled.values()), (*keys, "values"))
            return tabulate("values", values, axes, labels=list(labelled))
        return tabulate("values", inner("values"), checks.names("by", axes))
    if len(table) == 1 and (operation := next(iter(table))) in OPERATIONS:
        if not isinstance(terms := inner(operation), list) or len(terms) < 2:
            raise EcogenError(f"{operation} needs a list of two or more rates.")
        return reduce(lambda a, b: combine(operation, a, b), terms)
    name = next((key for key in reversed(keys) if isinstance(key, str)), "")
    if (kind := table.get("kind", _IMPLIED.get(name))) is None:
        raise EcogenError(
            f'{name} needs a kind = "...", or is a table like '
            '{ by = "genotype", values = [...] } or { multiply = [...] }.'
        )
    part = Part.kinds[checks.choice("kind", kind, Part.kinds.keys() - {"model"})]
    return _build(document, part, {k: v for k, v in table.items() if k != "kind"}, keys)


def _build(document: Document, part: type[Part], table: dict[str, Any], keys: Keys) -> Any:
    fields = {
        f.name: f for f in dataclasses.fields(part) if f.name not in ("function", "parameters")
    }
    for key in table.keys() - fields.keys():
        raise _Located(f"{document.where(*keys, key)}: {unknown(f'{part.kind} key', key, fields)}")
    for name, field in fields.items():
        if field.default is dataclasses.MISSING and name not in table:
            raise EcogenError(f"The {part.kind} needs `{name}`.")
    return part(**{key: decode(document, value, (*keys, key)) for key, value in table.items()})


def read_model(document: Document) -> Model:
    """The model that a document spells out. Its [run] table is the caller's."""
    version = checks.whole(f"{document.where('format')}: format", document.data.get("format", 1), 1)
    if version > FORMAT:
        raise EcogenError(
            f"{document.where('format')}: the file has format {version}, and this release reads "
            f"up to {FORMAT}. Upgrade ecogen."
        )
    table = {key: value for key, value in document.data.items() if key not in ("format", "run")}
    try:
        model: Model = _build(document, Model, table, ())
    except _Located:
        raise
    except EcogenError as error:
        stage = re.match(r"Stage (\d+)", str(error))
        keys: Keys = ("stages", int(stage[1]) - 1) if stage else (str(error).split()[0],)
        raise EcogenError(f"{document.where(*keys)}: {error}") from None
    return model


def parse_model(text: str) -> Model:
    return read_model(parse_toml(text))


def inline(value: Any) -> str:
    """A TOML value. Rows of a long array get a line each, so that a matrix reads as one."""
    if isinstance(value, dict):
        return "{ " + ", ".join(_pair(key, item) for key, item in value.items()) + " }"
    if isinstance(value, list):
        items = [inline(item) for item in value]
        if value and isinstance(value[0], list | dict) and sum(map(len, items)) > 80:
            return (
                "[\n"
                + "".join(
                    f"    {item},\n".replace("\n", "\n    ", item.count("\n")) for item in items
                )
                + "]"
            )
        return f"[{', '.join(items)}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _pair(key: str, value: Any) -> str:
    return f"{key if re.fullmatch(r'[A-Za-z0-9_]+', key) else inline(key)} = {inline(value)}"


def _section(table: dict[str, Any], path: str = "") -> list[str]:
    nested = {key: table[key] for key in ("world", "genome", "loci", "stages") if table.get(key)}
    lines = [_pair(key, value) for key, value in table.items() if key not in nested]
    for key, value in nested.items():
        header = f"[{path}{key}]" if isinstance(value, dict) else f"[[{path}{key}]]"
        for entry in [value] if isinstance(value, dict) else value:
            lines += ["", header, *_section(entry, f"{path}{key}.")]
    return lines


def write_model(model: Model) -> str:
    settings = {key: value for key, value in model.settings().items() if key != "parameters"}
    settings["initial"] = settings.pop("initial")
    return "\n".join(_section({"format": FORMAT, **encode(settings)})) + "\n"
