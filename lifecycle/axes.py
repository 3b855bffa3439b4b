"""A model's state axes, and how a table's named axes line up with them."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ecogen.base.checks import Integers, Reals
from ecogen.base.errors import EcogenError, LimitError, unknown
from ecogen.base.limits import MAX_CELLS
from ecogen.genetics.genome import Genome
from ecogen.lifecycle.labelled import order
from ecogen.worlds.places import World

T = TypeVar("T", bound=np.generic)

# Inside the engines every rate has these five dimensions. The first is a second class or place:
# the competitor in a load, or the place where eggs go.
OTHER, LINEAGE, GENOTYPE, SEX, AGE = range(5)
CLASS = (LINEAGE, GENOTYPE, SEX, AGE)
SEXES = ("female", "male")


class Axes:
    """`labels` holds the state axes in order; `classes` is (lineages, genotypes, sexes, ages)."""

    def __init__(
        self,
        world: World,
        genome: Genome,
        lineages: Sequence[str],
        lineage_axis: str,
        sexes: bool,
        ages: int | None,
    ) -> None:
        self.genome, self.places = genome, world.size
        self.classes = (len(lineages) or 1, len(genome.classes), 1 + sexes, ages or 1)
        self.size = self.places * math.prod(self.classes)
        if self.size > MAX_CELLS:
            raise LimitError(
                f"The state has {self.size:,} classes and places; the limit is {MAX_CELLS:,}. "
                "Use fewer places or ages, or make some focal loci neutral."
            )
        self.place_axes = tuple(world.axes)
        self.labels: dict[str, tuple[Any, ...]] = dict(world.axes)
        self.dimensions: dict[str, int] = {}
        for dimension, name, labels in (
            (LINEAGE, lineage_axis, tuple(lineages)),
            (GENOTYPE, genome.axis, genome.classes),
            (SEX, "sex", SEXES if sexes else ()),
            (AGE, "age", tuple(range(1, (ages or 0) + 1))),
        ):
            if name and labels:
                self.labels[name], self.dimensions[name] = labels, dimension
        self.shape = tuple(len(labels) for labels in self.labels.values())

    def dimension(self, name: str) -> int:
        if name not in self.dimensions:
            raise unknown("class axis", name, self.dimensions)
        return self.dimensions[name]

    def _index(self, name: str, other: tuple[str, str] | None) -> tuple[Sequence[Any], Integers]:
        """An axis's labels, and its entry that applies along the five dimensions and place."""
        loci = [self.genome.names[locus] for locus in self.genome.focal]
        if name == "place" and len(self.place_axes) == 1:
            name = self.place_axes[0]
        if other and name == other[0]:
            labels, dimension = self.labels[other[1]], OTHER
        elif name in self.dimensions:
            labels, dimension = self.labels[name], self.dimensions[name]
        elif name in self.place_axes:
            sides = self.shape[: len(self.place_axes)]
            index = np.unravel_index(np.arange(self.places), sides)[self.place_axes.index(name)]
            return self.labels[name], index.reshape(1, 1, 1, 1, 1, -1)
        elif name in loci:
            genotypes, index = self.genome.locus_genotypes(name)
            return genotypes, index.reshape(1, 1, -1, 1, 1, 1)
        else:
            raise unknown("axis", name, [*self.labels, *loci, *(other or ())[:1]])
        return labels, np.arange(len(labels)).reshape(
            [-1 if d == dimension else 1 for d in range(6)]
        )

    def arrange(
        self,
        values: Reals,
        names: Sequence[str],
        keys: Sequence[str] = (),
        other: tuple[str, str] | None = None,
    ) -> Reals:
        """A table along the five dimensions and place. `other` is (name, the axis it copies)."""
        found = [self._index(name, other) for name in names]
        if keys:
            values = values[order(names[0], keys, found[0][0])]
        shape = tuple(len(labels) for labels, _ in found)
        if values.shape != shape:
            raise EcogenError(
                f"The table by {', '.join(names)} has shape {values.shape}, "
                f"but this model needs {shape}."
            )
        return values[tuple(index for _, index in found)] if found else values.reshape((1,) * 6)

    def inward(self, state: NDArray[T]) -> NDArray[T]:
        """A state array as (lineage, genotype, sex, age, place)."""
        return np.moveaxis(state.reshape(self.places, *self.classes), 0, -1)

    def outward(self, table: NDArray[T]) -> NDArray[T]:
        """The reverse of `inward`; the table is broadcast first."""
        full = np.broadcast_to(table, (*self.classes, self.places))
        return np.moveaxis(full, -1, 0).reshape(self.shape)
