"""One patch, niches, and patches joined by a graph."""

import itertools
import numbers
import reprlib
from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecogen.base import checks
from ecogen.base.checks import NON_NEGATIVE, Integers, Reals
from ecogen.base.errors import EcogenError, unknown
from ecogen.base.limits import MAX_CELLS
from ecogen.base.parts import Part
from ecogen.worlds.routes import Routes

_FEW_ISLANDS = 100


class World(Part, abstract=True):
    """Where individuals live."""

    @property
    def axes(self) -> dict[str, tuple[Any, ...]]:
        """The place axes of the state, with their labels."""
        raise NotImplementedError

    @property
    def size(self) -> int:
        return int(np.prod([len(labels) for labels in self.axes.values()]))

    @property
    def capacities(self) -> Reals:
        """By place; nobody lives where it is 0."""
        return np.ones(self.size)

    def journey(self) -> tuple[list[Routes], Reals]:
        """The legs that an emigrant takes, and its chance of setting out per unit of rate."""
        routes = Routes.complete(self.size)
        return [routes], np.sign(routes.totals)


class Patch(World):
    """A single place; the state has no place axis."""

    @property
    def axes(self) -> dict[str, tuple[Any, ...]]:
        return {}

    def __str__(self) -> str:
        return "one patch"


def _labels(what: str, given: Any) -> tuple[Any, ...]:
    """A count stands for 0..n-1; whole numbers stay numbers, and anything else becomes text."""
    if isinstance(given, numbers.Real):
        return tuple(range(checks.whole(what, given, 1, MAX_CELLS)))
    if isinstance(given, str) or not hasattr(given, "__iter__") or not (labels := list(given)):
        raise EcogenError(f"{what} is {reprlib.repr(given)}, but must be a count or some names.")
    names = checks.names(what, labels)
    numbered = all(isinstance(label, numbers.Integral) for label in labels)
    return tuple(int(label) for label in labels) if numbered else names


class Niches(World):
    """Habitats that lie mixed in one landscape, given by their number or their names."""

    names: int | Sequence[Any] = 2

    def __post_init__(self) -> None:
        self._set(names=_labels("Niches", self.names))

    @property
    def axes(self) -> dict[str, tuple[Any, ...]]:
        return {"niche": _labels("Niches", self.names)}

    def __str__(self) -> str:
        return f"{self.size} niches"


def edge_list(edges: Any) -> list[Any]:
    """The edges, read once: they may come from an iterator."""
    if isinstance(edges, str) or not hasattr(edges, "__iter__"):
        raise EcogenError(f"edges is {reprlib.repr(edges)}, but must be a list of edges.")
    return list(edges)


def read_edges(edges: Any, labels: Sequence[Any]) -> tuple[Integers, Integers, Reals]:
    """(from, to) or (from, to, weight) rows as arrays of place numbers and weights."""
    index = {str(label): i for i, label in enumerate(labels)}
    ends, weights = [], []
    for edge in edges:
        if not isinstance(edge, list | tuple) or len(edge) not in (2, 3):
            raise EcogenError(f"The edge {edge!r} must be (from, to) or (from, to, weight).")
        for end in edge[:2]:
            if str(end) not in index:
                raise unknown("place", end, labels)
        ends.append((index[str(edge[0])], index[str(edge[1])]))
        weight = edge[2] if len(edge) == 3 else 1.0
        if not (type(weight) is float and 0 <= weight < np.inf):
            weight = checks.number(f"The weight from {edge[0]} to {edge[1]}", weight, NON_NEGATIVE)
        weights.append(weight)
    sources, targets = np.array(ends, np.int64).reshape(-1, 2).T
    return sources, targets, np.array(weights, float)


def graph_edges(graph: Any) -> list[tuple[Any, ...]]:
    """A networkx graph's edges; one without direction runs both ways."""
    edges = list(graph.edges(data="weight", default=1.0))
    return edges if graph.is_directed() else edges + [(b, a, w) for a, b, w in edges if a != b]


class Patches(World):
    """Separate patches. An edge (a, b) carries individuals from a to b.

    Args:
        names: A networkx graph, directed or weighted; or the number of patches, or their names.
        edges: (from, to) or (from, to, weight), when there is no graph.
        complete: Join every patch to every other, as in the island model, in place of edges.
        positions: [patch, 2], for drawing. A graph's "pos" node attributes give them.
    """

    names: Any
    edges: Sequence[Sequence[Any]] = ()
    _: KW_ONLY
    complete: bool = False
    positions: ArrayLike | None = None

    def __post_init__(self) -> None:
        given, edges, positions = self.names, edge_list(self.edges), self.positions
        if hasattr(given, "is_directed"):
            edges += graph_edges(given)
            drawn = [pos for _, pos in given.nodes(data="pos")]
            if positions is None and drawn and all(np.shape(pos) == (2,) for pos in drawn):
                positions = drawn
        names = _labels("Patches", given)
        arrays = read_edges(edges, names)
        self._set(complete=checks.flag("complete", self.complete))
        if self.complete and edges:
            raise EcogenError("Give Patches edges or complete=True, not both.")
        if positions is not None:
            positions = checks.array("positions", positions, shape=(len(names), 2))
        rows = zip(*(column.tolist() for column in arrays), strict=True)
        listed = tuple((names[a], names[b], weight) for a, b, weight in rows)
        self._set(names=names, edges=listed, positions=positions)

    @classmethod
    def islands(cls, names: int | Sequence[Any]) -> "Patches":
        """Wright's island model: an emigrant lands in any other patch with equal chance."""
        return cls(names, complete=True)

    @classmethod
    def stepping_stones(cls, names: int | Sequence[Any], *, ring: bool = False) -> "Patches":
        """A chain or ring, in which an emigrant goes to a neighbour."""
        labels = _labels("Patches", names)
        closed = checks.flag("ring", ring) and len(labels) > 2
        pairs = list(itertools.pairwise(labels + labels[:1] if closed else labels))
        return cls(labels, pairs + [(b, a) for a, b in pairs])

    @property
    def axes(self) -> dict[str, tuple[Any, ...]]:
        return {"patch": self.names}

    def journey(self) -> tuple[list[Routes], Reals]:
        n = self.size
        if not self.complete:
            routes = Routes.between(n, *read_edges(self.edges, self.names))
            return [routes], np.sign(routes.totals)
        if n <= _FEW_ISLANDS:
            return super().journey()
        # Through a hub, 2n edges do for n^2. One in n comes home, so more must set out.
        hub, each, ones = np.zeros(n, np.int64), np.arange(n), np.ones(n)
        legs = [Routes.between(n, each, hub, ones), Routes.between(n, hub, each, ones)]
        return legs, ones * n / (n - 1)

    def __str__(self) -> str:
        joined = "all joined" if self.complete else f"{len(self.edges)} edges"
        return f"{self.size} patches, {joined}"
