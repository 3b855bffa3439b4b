"""What a lesson is. One description both runs it and writes the Python that repeats it."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ecogen.classroom.controls import Control, Values
from ecogen.experiments.registry import ENTRIES
from ecogen.plots.style import Figure
from ecogen.runs.results import Run
from ecogen.runs.simulate import resume, simulate

_LINE = 80


class Call:
    """A call of one of ecogen's public names, to be made or to be written out."""

    def __init__(self, function: Callable[..., Any], /, *args: Any, **keywords: Any) -> None:
        self.function, self.args, self.keywords = function, args, keywords

    def __call__(self) -> Any:
        def value(x: Any) -> Any:
            return x() if isinstance(x, Call) else [*map(value, x)] if isinstance(x, list) else x

        return self.function(
            *map(value, self.args), **{k: value(x) for k, x in self.keywords.items()}
        )

    def _parts(self) -> tuple[str, list[str]]:
        name = self.function.__name__
        parts = [*map(repr, self.args), *(f"{key}={x!r}" for key, x in self.keywords.items())]
        return f"eg.{'catalogue.' * (name in ENTRIES)}{name}", parts

    def __repr__(self) -> str:
        name, parts = self._parts()
        return f"{name}({', '.join(parts)})"

    def assigned(self, variable: str) -> str:
        name, parts = self._parts()
        if len(line := f"{variable} = {self!r}") <= _LINE:
            return line
        return "\n".join([f"{variable} = {name}(", *(f"    {part}," for part in parts), ")"])


class Experiment:
    """A lesson under way, with fixed settings and seed. `advance` only goes forward."""

    steps: int
    chunk = 10_000  # the most steps to take before looking whether they are still wanted

    def advance(self, steps: int) -> None:
        raise NotImplementedError

    def picture(self) -> Figure:
        raise NotImplementedError

    def readout(self) -> str:
        raise NotImplementedError

    def script(self) -> str:
        raise NotImplementedError

    def data(self) -> Callable[[], pd.DataFrame]:
        """A function that gives the data as they are now, however late it is called."""
        raise NotImplementedError


@dataclass(frozen=True)
class Lesson:
    """`note` says how to read the picture. Controls may depend on the values before them."""

    name: str
    title: str
    question: str
    note: str
    controls: Callable[[Values], list[Control]]
    start: Callable[[Values, int], Experiment]
    last: int
    stride: Callable[[int], int] = lambda steps: 1 + steps // 25
    unit: str = "Generation"

    def settle(self, given: Values) -> Values:
        """A value within bounds for each control, and no other."""
        values: Values = {}
        while missing := [c for c in self.controls(values) if c.name not in values]:
            values[missing[0].name] = missing[0].clean(given.get(missing[0].name))
        return values


class Simulation(Experiment):
    """A model as individuals, and as its map. The options are those of `simulate`."""

    def __init__(
        self,
        model: Call,
        draw: Callable[[Run, Run], Figure],
        tell: Callable[[Run, Run], str],
        **options: Any,
    ) -> None:
        self.model, self.draw, self.tell, self.options = model, draw, tell, options
        self.shared: Values = {
            name: options[name] for name in ("scale", "every") if name in options
        }
        made, self.steps = model(), 0
        self.theory = simulate(made, 0, engine="meanfield", **self.shared)
        self.runs = simulate(made, 0, **options)

    def advance(self, steps: int) -> None:
        self.theory, self.runs = resume(self.theory, steps), resume(self.runs, steps)
        self.steps = steps

    def picture(self) -> Figure:
        return self.draw(self.theory, self.runs)

    def readout(self) -> str:
        if not self.runs.counts[:, -1].any():
            left = float(self.theory.counts[0, -1].sum())
            return f"Extinct: no individual is left. The map has {left:,.3g}."
        return self.tell(self.theory, self.runs)

    def script(self) -> str:
        def written(options: Values) -> str:
            return "".join(f", {name}={value!r}" for name, value in options.items())

        return script_of(
            self.draw,
            "theory, runs",
            self.model.assigned("model"),
            f"theory = eg.simulate(model, {self.steps}, engine='meanfield'{written(self.shared)})",
            f"runs = eg.simulate(model, {self.steps}{written(self.options)})",
            "print(runs.to_frame())",
        )

    def data(self) -> Callable[[], pd.DataFrame]:
        both = {"individuals": self.runs, "map": self.theory}
        return lambda: pd.concat(
            [run.to_frame().assign(source=name) for name, run in both.items()], ignore_index=True
        )


def script_of(draw: Callable[..., Figure], arguments: str, *lines: str) -> str:
    imports = f"import ecogen as eg\nfrom {draw.__module__} import {draw.__name__}\n"
    saving = f"figure = {draw.__name__}({arguments})\nfigure.save('lesson.png')\n"
    return "\n".join([imports, *lines, saving])


def as_csv(frame: pd.DataFrame) -> bytes:
    buffer = io.BytesIO()
    frame.to_csv(buffer, index=False)
    return buffer.getvalue()
