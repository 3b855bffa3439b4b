"""What the catalogue knows of each model, and the checks that its functions share."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ParamSpec

import numpy as np

from ecogen.base.checks import Range
from ecogen.base.errors import EcogenError, unknown
from ecogen.lifecycle.model import Model
from ecogen.lifecycle.rates import Rate, Schedule, as_rate, tabulate

P = ParamSpec("P")


@dataclass(frozen=True)
class Entry:
    """`run` holds the steps, scale and replicates that show the model well."""

    build: Callable[..., Model]
    source: str
    run: Mapping[str, int]

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.build) or "").splitlines()[0]

    @property
    def defaults(self) -> dict[str, Any]:
        return {name: p.default for name, p in inspect.signature(self.build).parameters.items()}


ENTRIES: dict[str, Entry] = {}


def published(
    source: str, *, steps: int = 200, scale: int = 1000, replicates: int = 100
) -> Callable[[Callable[P, Model]], Callable[P, Model]]:
    """Enter a function in the catalogue. Its models carry its name and their parameters."""

    def register(function: Callable[P, Model]) -> Callable[P, Model]:
        name = function.__name__

        @functools.wraps(function)
        def build(*args: P.args, **given: P.kwargs) -> Model:
            defaults = ENTRIES[name].defaults
            if args:
                raise EcogenError(f"{name} takes parameters by name: {', '.join(defaults)}.")
            for key in given:
                if key not in defaults:
                    raise unknown(f"{name} parameter", key, defaults)
            parameters = {k: v for k, v in (defaults | given).items() if k != "initial"}
            return function(*args, **given).replace(name=name, parameters=parameters)

        ENTRIES[name] = Entry(
            build, source, {"steps": steps, "scale": scale, "replicates": replicates}
        )
        return build

    return register


def each(
    name: str, value: Any, axes: Sequence[str], shape: tuple[int, ...], allowed: Range
) -> Rate:
    """A parameter given as one number for all, or along the axes; either may be scheduled."""
    if isinstance(value, Schedule):
        return value.map(lambda entry: each(name, entry, axes, shape, allowed))
    if isinstance(value, list | tuple) or np.ndim(value):
        return tabulate(name, value, axes, allowed, shape)
    return as_rate(name, value, allowed)


def at_start(value: Any) -> Any:
    """A parameter's value at step 0, for shapes and default starts; its mean if it is random."""
    value = value.at(0) if isinstance(value, Schedule) else value
    if isinstance(value, Rate):
        known = getattr(value, "mean", value).known()
        if known is None:
            raise EcogenError("The default start needs plain parameters. Give `initial`.")
        return known[0].mean() if known[0].ndim and not getattr(value, "axes", ()) else known[0]
    return value


def length(value: Any, axis: int = 0) -> int | None:
    """A parameter's length along an axis, or None if it is a single number or rate."""
    value = value.at(0) if isinstance(value, Schedule) else value
    for _ in range(axis + 1):
        if not (isinstance(value, list | tuple) or np.ndim(value)) or not len(value):
            return None
        size, value = len(value), value[0]
    return size
