"""The Mendel lesson: a litter that grows one zygote at a time."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from ecogen.analysis.crosses.cross import cross
from ecogen.classroom.controls import Choice, Control, Slider, Values
from ecogen.classroom.lesson import Call, Experiment, Lesson, script_of
from ecogen.classroom.mendel_picture import mendel
from ecogen.plots.style import Figure

_LITTER = 2000
_LINKED = "Two linked genes"


def _one(letter: str) -> list[str]:
    return [letter + letter.lower(), letter * 2, letter.lower() * 2]


def _two(first: str, second: str) -> list[str]:
    return [a + b for a in _one(first) for b in _one(second)]


_ABO = ["IA/i", "IB/i", "IA/IB", "IA/IA", "IB/IB", "ii"]
_PHASES = ["AB/ab", "Ab/aB", "AB/AB", "Ab/Ab", "aB/aB", "ab/ab"]
_PEAS = {
    "R_Y_": "round yellow",
    "R_yy": "round green",
    "rrY_": "wrinkled yellow",
    "rryy": "wrinkled green",
}
_FLOWERS = {"RR": "red", "Rr": "pink", "rr": "white"}
# The mothers and the fathers to pick from, the first being the default, and the cross's options.
_CROSSES: dict[str, tuple[list[str], list[str], dict[str, Any]]] = {
    "Peas: two genes": (_two("R", "Y"), _two("R", "Y"), {"phenotypes": _PEAS}),
    "Peas: one gene": (_one("T"), _one("T"), {"phenotypes": {"T_": "tall", "tt": "dwarf"}}),
    _LINKED: (_PHASES, _PHASES[::-1], {}),
    "Snapdragons: a blend": (
        _one("R"),
        _one("R"),
        {"dominance": "incomplete", "phenotypes": _FLOWERS},
    ),
    "Sweet peas: epistasis": (
        _two("C", "P"),
        _two("C", "P"),
        {"phenotypes": {"C_P_": "purple", "*": "white"}},
    ),
    "Mice: a lethal allele": (
        ["Yy", "yy"],
        ["Yy", "yy"],
        {"lethal": "YY", "phenotypes": {"Yy": "yellow", "yy": "agouti"}},
    ),
    "ABO blood groups": (_ABO, [_ABO[1], _ABO[0], *_ABO[2:]], {}),
    "Flies: sex linkage": (
        ["XRXr", "XRXR", "XrXr"],
        ["XRY", "XrY"],
        {"phenotypes": {"R_": "red-eyed", "rr": "white-eyed"}},
    ),
}


def _controls(values: Values) -> list[Control]:
    first = Choice("cross", "Cross", next(iter(_CROSSES)), list(_CROSSES), leads=True)
    mothers, fathers, _ = _CROSSES[name := values.get("cross", first.default)]
    linkage = Slider(
        "recombination", "Recombination", 0.2, 0, 0.5, 0.01, "The chance of a crossover."
    )
    return [
        first,
        Choice("mother", "Mother", mothers[0], mothers),
        Choice("father", "Father", fathers[0], fathers),
        *[linkage] * (name == _LINKED),
    ]


class _Breeding(Experiment):
    def __init__(self, values: Values, seed: int) -> None:
        options = {name: value for name, value in values.items() if name == "recombination"}
        options |= _CROSSES[values["cross"]][2]
        self.call = Call(cross, values["mother"], values["father"], **options)
        self.whole = self.call().litter(_LITTER, seed=seed)
        self.advance(0)

    def advance(self, steps: int) -> None:
        self.steps, self.litter = steps, self.whole[:steps]

    def picture(self) -> Figure:
        return mendel(self.litter)

    def readout(self) -> str:
        fit, made = self.litter.fit, self.litter.cross
        if len(made.phenotypes) == 1:
            return f"The square predicts one phenotype: {next(iter(made.phenotypes))}."
        text = f"The square predicts {' : '.join(map(str, made.phenotype_ratio))}."
        if not fit.df:
            return text
        exact = "" if fit.method == "chi-square" else f" ({fit.method} test)"
        return (
            f"{text} The litter has {' : '.join(map(str, fit.observed.values()))}. "
            f"Chi-square = {fit.chi_square:.2f} with {fit.df} df, p = {fit.p:.2g}{exact}."
        )

    def script(self) -> str:
        return script_of(
            mendel,
            "litter",
            self.call.assigned("cross"),
            f"litter = cross.litter({_LITTER}, seed={self.whole.seed})[:{self.steps}]",
            "print(cross, litter, sep='\\n\\n')",
        )

    def data(self) -> Callable[[], pd.DataFrame]:
        litter = self.litter
        return lambda: litter.to_frame().reset_index()


MENDEL = Lesson(
    "mendel",
    "Mendel",
    "Each offspring is a matter of chance. How many does it take before Mendel's ratio shows?",
    "A parent passes on one chromosome of each pair, the dark or the light. The square lists every "
    "way for an egg to meet a sperm, and counts how often each has happened.",
    _controls,
    _Breeding,
    _LITTER,
    stride=lambda steps: 1 + steps // 8,
    unit="Offspring",
)
