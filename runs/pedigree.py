"""Who descends from whom, and the inbreeding and kinship that follow."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from ecogen.agents.population import Population
from ecogen.base import checks
from ecogen.base.checks import Integers, Reals
from ecogen.base.errors import EcogenError, unknown
from ecogen.base.limits import check_memory

if TYPE_CHECKING:
    import networkx as nx

    from ecogen.runs.results import Run

_SMALLER = "Use a smaller population or fewer steps; to_frame(inbreeding=False) needs no kinship."
_FEW = 300  # breeders whose dense matrix costs less than sparse bookkeeping


@dataclass(frozen=True, eq=False, repr=False)
class Pedigree:
    """Everyone who was born in a replicate or came into it. `Run.pedigree` makes it.

    Founders and immigrants have no parents, and count as unrelated and not inbred. A clone, or a
    copy made by soft selection, has a mother alone; a selfed child has one parent twice.
    """

    _rows: Integers  # (id, mother, father, time, slot); ids count from 0, parents first
    _last: Population

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<Pedigree of {len(self):,}, of whom {len(self._last):,} are alive>"

    @cached_property
    def inbreeding(self) -> "pd.Series[float]":
        """Wright's F at autosomal loci, by id. A haploid has that of its zygote."""
        values = self._descend(np.zeros(0, np.int64))[0]
        return pd.Series(values, pd.RangeIndex(len(self), name="id"), name="inbreeding")

    def kinship(self, ids: ArrayLike | None = None) -> pd.DataFrame:
        """The chance that a copy from each of two individuals is identical by descent.

        It is given among `ids`, by default those alive at the end.
        """
        given = checks.array("ids", self._last.ids if ids is None else ids).ravel()
        for wrong in given[(given < 0) | (given >= len(self)) | (given % 1 > 0)]:
            checks.whole("An id", wrong, 0, len(self) - 1)
        check_memory(24.0 * len(given) ** 2, "The table of kinship", "Give fewer ids.")
        index = pd.Index(given.astype(np.int64), name="id")
        return pd.DataFrame(self._descend(index.to_numpy())[1], index, index)

    def to_frame(self, *, inbreeding: bool = True) -> pd.DataFrame:
        """By id: the parents, the first time, the place and class then, who is alive, and F."""
        ids, mothers, fathers, times, slots = self._rows.T
        born = Population(self._last.model, slots.astype(np.int32), np.zeros((len(self), 0), int))
        columns: dict[str, Any] = {
            "mother": pd.arrays.IntegerArray(mothers.copy(), mothers < 0),
            "father": pd.arrays.IntegerArray(fathers.copy(), fathers < 0),
            "time": times,
        }
        coords = born.model.coords
        columns |= {name: np.array(coords[name])[at] for name, at in born.positions().items()}
        columns["alive"] = np.isin(ids, np.asarray(self._last.ids))
        if inbreeding:
            columns["inbreeding"] = self.inbreeding.to_numpy()
        return pd.DataFrame(columns, pd.Index(ids, name="id"))

    def to_networkx(self, *, inbreeding: bool = True) -> "nx.DiGraph":
        """Edges run from parent to child, with the `role` "mother", "father", "both" or "clone".

        Nodes are ids, with the other columns of `to_frame`.
        """
        import networkx as nx

        check_memory(1500.0 * len(self), "The graph", "Use to_frame().")
        table = self.to_frame(inbreeding=inbreeding).drop(columns=["mother", "father"])
        graph = nx.DiGraph()
        graph.add_nodes_from(table.to_dict("index").items())
        for child, mother, father in self._rows[self._rows[:, 1] >= 0, :3].tolist():
            role = "clone" if father < 0 else "both" if father == mother else "mother"
            graph.add_edge(mother, child, role=role)
            if role == "mother":
                graph.add_edge(father, child, role="father")
        return graph

    @cached_property
    def _genets(self) -> Integers:
        """The zygote or founder that each individual is a copy of."""
        ids, mothers, fathers = self._rows.T[:3]
        genets = np.where((mothers >= 0) & (fathers < 0), mothers, ids)
        while (genets != (older := genets[genets])).any():
            genets = older
        return np.asarray(genets)

    def _descend(self, wanted: Integers) -> tuple[Reals, Reals]:
        """Everyone's F, and the kinship among `wanted`.

        This is the tabular method (Emik and Terrill 1949), a cohort at a time, over only those
        who have yet to breed.
        """
        n, genets = len(self), self._genets
        sexual = self._rows[:, 2] >= 0
        parents = np.where(sexual[:, None], genets[self._rows[:, 1:3]], -1)
        needed = np.full(n, -1)  # until the birth of this id
        np.maximum.at(needed, parents[sexual], np.flatnonzero(sexual)[:, None])
        needed[genets[wanted]] = n
        youngest = np.maximum.accumulate(parents.max(axis=1))
        values, place = np.zeros(n), np.zeros(n, np.int64)
        table: Any = np.zeros((0, 0))
        held, start = np.zeros(0, np.int64), 0
        while start < n:
            stop = int(np.searchsorted(youngest, start))  # up to here, all parents came before
            born = start + np.flatnonzero(sexual[start:stop])
            if born.size:
                values[born] = table[place[parents[born, 0]], place[parents[born, 1]]]
            new = start + np.flatnonzero(needed[start:stop] >= 0)
            held = np.append(held[needed[held] >= stop], new)
            origins = np.where(held[:, None] < start, held[:, None], parents[held])
            table = _inherit(table, np.where(origins >= 0, place[origins], -1))
            place[held] = np.arange(len(held))
            own = (1 + values[new]) / 2 if self._last.model.genome.ploidy == 2 else 1.0
            table = _with_diagonal(table, place[new], own)
            start = stop
        table = table.toarray() if sparse.issparse(table) else table
        return values[genets], table[np.ix_(place[genets[wanted]], place[genets[wanted]])]


def _inherit(table: Any, origins: Integers) -> Any:
    """The kinship of those who draw half their genes from each of two rows; -1 is nobody.

    The table is sparse for as long as most pairs are unrelated.
    """
    size, (rows, halves) = len(origins), np.nonzero(origins >= 0)
    shares = sparse.csr_array(
        (np.full(len(rows), 0.5), (rows, origins[rows, halves])), (size, table.shape[0])
    )
    cells = float(size) * max(size, table.shape[0])
    what = f"The kinship of {size:,} breeders"
    if sparse.issparse(table) or not table.size:
        table, children = sparse.csr_array(table), shares.sum(axis=0) * 2
        links = table.tocoo()
        filled = size + float(children[links.row] @ children[links.col])  # at most
        if size > _FEW and filled < size**2 / 16:
            check_memory(64 * filled, what, _SMALLER)
            return shares @ table @ shares.T
    check_memory(24 * cells, what, _SMALLER)
    half = shares @ table
    return shares @ (half.toarray() if sparse.issparse(half) else half).T


def _with_diagonal(table: Any, rows: Integers, values: Reals | float) -> Any:
    if not sparse.issparse(table):
        table[rows, rows] = values
        return table
    change = values - table.diagonal()[rows]
    return sparse.csr_array(table + sparse.coo_array((change, (rows, rows)), table.shape))


def pedigree_of(run: "Run", replicate: int = 0) -> Pedigree:
    """The pedigree of the replicate with this number."""
    if not run._pedigree or run._outcome.individuals is None:
        raise EcogenError("This run has no pedigree. Run it with pedigree=True.")
    numbers = run._replicates.tolist()
    if checks.whole("replicate", replicate) not in numbers:
        raise unknown("replicate", replicate, numbers)
    if (kept := run._outcome.individuals[numbers.index(replicate)]) is None:
        raise EcogenError(f"Replicate {replicate} did not run. Finish it with resume().")
    return Pedigree(kept.pedigree, kept.population)
