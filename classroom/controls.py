"""A lesson's controls. Whatever a browser sends is brought within their bounds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

Values: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Slider:
    """It gives whole numbers if `step` is one."""

    name: str
    label: str
    default: float
    low: float
    high: float
    step: float = 1
    hint: str = ""

    def clean(self, value: object) -> float:
        if not isinstance(value, int | float) or value != value:
            return self.default
        nearest = round(min(max(value, self.low), self.high) / self.step) * self.step
        return nearest if isinstance(self.step, int) else round(nearest, 10) + 0.0

    def show(self, value: float) -> str:
        return f"{value:,.{max(0, -math.floor(math.log10(self.step)))}f}"


@dataclass(frozen=True)
class Choice:
    """Choosing with one that `leads` starts the lesson and its other controls afresh."""

    name: str
    label: str
    default: str
    options: Sequence[str]
    leads: bool = False
    hint: str = ""

    def clean(self, value: object) -> str:
        return str(value) if value in self.options else self.default


@dataclass(frozen=True)
class Switch:
    name: str
    label: str
    default: bool = False
    hint: str = ""

    def clean(self, value: object) -> bool:
        return value if isinstance(value, bool) else self.default


Control: TypeAlias = Slider | Choice | Switch
