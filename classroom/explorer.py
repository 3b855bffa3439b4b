"""The lesson that runs any catalogue model, with controls made from its parameters."""

import functools
import inspect
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ecogen.base.errors import EcogenError, LimitError
from ecogen.classroom import pictures
from ecogen.classroom.controls import Choice, Control, Slider, Switch, Values
from ecogen.classroom.lesson import Call, Lesson, Simulation
from ecogen.experiments import catalogue
from ecogen.experiments.registry import ENTRIES
from ecogen.meanfield.maps import Map
from ecogen.runs.results import Run
from ecogen.runs.simulate import make_engine

MAX_HEADS = 100_000  # in one student's population
_LAST = 200
_MOST_ELEMENTS = 6
_FIXED: dict[str, Values] = {"lattice": {"shape": (48, 48)}}
MODELS = [name for name in catalogue.__all__ if name in ENTRIES]


def _hints(model: str) -> dict[str, str]:
    text = (inspect.getdoc(ENTRIES[model].build) or "").partition("Args:")[2]
    entries = re.findall(r"^ {4}(\w+): (.*(?:\n {8}.*)*)", text, re.M)
    return {name: " ".join(hint.replace("`", "").split()) for name, hint in entries}


def _runs(model: str, **given: Any) -> bool:
    try:
        make_engine(ENTRIES[model].build(**_FIXED.get(model, {}), **given), "individuals", 1)
    except EcogenError:
        return False
    return True


def _slider(
    model: str, name: str, default: Any, index: tuple[int, ...], hint: str
) -> Slider | None:
    """From 0 to twice the default, or as much of that as the model accepts."""

    def accepted(candidates: Iterable[float]) -> float:
        for candidate in candidates:
            changed = np.array(default)
            changed[index] = candidate
            if _runs(model, **{name: changed.tolist()}):
                return candidate
        return value

    value: float = np.array(default)[index].item()
    if isinstance(value, int):
        step: float = 1
        low, high = accepted([0, 1]), accepted([max(2 * value, 10) if value else _LAST])
    else:
        step = 0.01 if abs(value) <= 5 else 0.1
        low = accepted(
            [2 * value] if value < 0 else sorted([0, step, 1, 1 + step, round(value / 2, 1)])
        )
        high = accepted([0] if value < 0 else [max(2 * value, 1), 1, 1 - step])
    label = name + (str([i + 1 for i in index]) if index else "")
    if not low <= value <= high or low == high:
        return None
    return Slider(label, label, value, low, high, step, hint * (not any(index)))


@functools.cache
def _parameters(model: str) -> dict[str, list[Control]]:
    """Parameters without a plain default, and large arrays, are left to Python."""
    made: dict[str, list[Control]] = {}
    hints = _hints(model)
    for name, default in ENTRIES[model].defaults.items():
        hint = hints.get(name, "")
        if isinstance(default, bool):
            made[name] = [Switch(name, name, default, hint)]
        elif isinstance(default, str):
            words = dict.fromkeys([default, *re.findall(r'"(\w+)"', hint)])
            if len(options := [word for word in words if _runs(model, **{name: word})]) > 1:
                made[name] = [Choice(name, name, default, options, hint=hint)]
        elif default is not None and name != "initial" and np.size(default) <= _MOST_ELEMENTS:
            sliders = [
                _slider(model, name, default, i, hint) for i in np.ndindex(np.shape(default))
            ]
            if all(sliders):
                made[name] = [slider for slider in sliders if slider]
    return made


def _controls(values: Values) -> list[Control]:
    model = values.get("model", "peripheral")
    entry, scale = ENTRIES[model], ENTRIES[model].run["scale"]
    return [
        Choice("model", "Model", "peripheral", MODELS, True, f"{entry.summary} {entry.source}."),
        Slider("scale", "scale", scale, 1, 2 * scale, hint="Individuals per unit of density."),
        *(control for group in _parameters(model).values() for control in group),
    ]


def totals(theory: Run, runs: Run) -> str:
    there, expected = (float(run.counts[0, -1].sum()) for run in (runs, theory))
    return (
        f"Individuals alive: {there:,.0f}. The map has {expected:,.{0 if expected >= 100 else 1}f}."
    )


class _Exploration(Simulation):
    """Some settings grow without bound, so the map looks one step ahead of the individuals."""

    chunk = 1

    def __init__(self, values: Values, seed: int) -> None:
        name = values["model"]
        entry, given = ENTRIES[name], dict(_FIXED.get(name, {}))
        for parameter, group in _parameters(name).items():
            chosen = [values[control.name] for control in group]
            if chosen != [control.default for control in group]:
                given[parameter] = np.reshape(chosen, np.shape(entry.defaults[parameter])).tolist()
        call, options = Call(entry.build, **given), {"scale": values["scale"], "seed": seed}
        self.map = Map(model := call())
        self._check(model.start.sum() * values["scale"])
        if "x" in model.dims:
            super().__init__(call, pictures.lattice, totals, **options, every=_LAST)
        else:
            super().__init__(call, pictures.side_by_side, totals, **options)

    def _check(self, heads: float) -> None:
        if not heads <= MAX_HEADS:
            raise LimitError(
                f"The population would pass {MAX_HEADS:,}, the classroom's limit. Lower the "
                "scale, or copy the Python and go on there."
            )

    def advance(self, steps: int) -> None:
        self._check(self.map(self.runs.density.to_numpy()[:, -1]).sum() * self.runs.scale)
        super().advance(steps)


EXPLORER = Lesson(
    "models",
    "Any model",
    "Where do a published model's individuals part from its map?",
    "The map is what an endless population would do. Other parameters can be set in Python.",
    _controls,
    _Exploration,
    _LAST,
)
