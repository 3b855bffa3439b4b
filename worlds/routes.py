"""Directed, weighted edges between places."""

from dataclasses import dataclass

import numpy as np

from ecogen.base.checks import Integers, Reals
from ecogen.base.limits import check_terms


@dataclass(frozen=True)
class Routes:
    """Edges in order of their source; those of place p are ends[p]..ends[p + 1]."""

    ends: Integers
    targets: Integers
    shares: Reals
    totals: Reals  # the weight that left each place, before the shares were made to sum to 1

    @classmethod
    def between(cls, places: int, sources: Integers, targets: Integers, weights: Reals) -> "Routes":
        used = np.flatnonzero(weights > 0)
        used = used[np.lexsort((targets[used], sources[used]))]
        sources, weights = sources[used], weights[used]
        totals = np.bincount(sources, weights, places).astype(float)
        ends = np.searchsorted(sources, np.arange(places + 1))
        return cls(ends, targets[used].astype(np.int64), weights / totals[sources], totals)

    @classmethod
    def complete(cls, places: int) -> "Routes":
        check_terms(float(places) ** 2, "Movement between all places", "Use Patches.islands.")
        sources, targets = np.nonzero(1 - np.eye(places))
        return cls.between(places, sources, targets, np.ones(len(sources)))

    def running(self, backwards: bool = False) -> Reals:
        """Each edge's share plus those before it, or after it, in its own place."""
        out, sizes = self.shares.copy(), np.diff(self.ends)
        for size in np.unique(sizes[sizes > 1]):
            edges = self.ends[:-1][sizes == size, None] + np.arange(size)[:: -1 if backwards else 1]
            out[edges] = np.cumsum(self.shares[edges], axis=1)
        return out
