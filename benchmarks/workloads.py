"""The workloads, each with a statistic that shows a fast wrong answer."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import ecogen as eg

catalogue = eg.catalogue


@dataclass(frozen=True)
class Workload:
    """`peers` maps a simulator to its script and arguments. `target` is against the fastest."""

    model: Callable[[], eg.Model]
    settings: dict[str, Any]
    check: Callable[[eg.Run], float]
    expected: str
    peers: dict[str, list[str]] = field(default_factory=dict)
    target: float | None = None


def _frequency(run: eg.Run) -> float:
    return float(run.allele_frequency.sel(allele="A")[0, -1])


def _alive(run: eg.Run) -> float:
    return float(run.counts[0, -1].sum())


def _lost(run: eg.Run) -> float:
    return float(run.lost.sel(allele="resident").notnull().mean())


def stock(patches: int = 20) -> eg.Model:
    """Two sexes and five ages on a ring of patches, with 1,000 linked loci."""
    mature = eg.by(age=[0, 1, 1, 1, 1])
    return eg.Model(
        [
            eg.Reproduce(3 * mature, fathers=mature),
            eg.Survive(eg.BevertonHolt(), young=True),
            eg.Survive(0.7),
            eg.Age(),
            eg.Move(0.05),
        ],
        0.2,
        genome=eg.Genome([eg.Locus("n", role="neutral", count=1000, chromosome="1", morgans=2)]),
        world=eg.Patches.stepping_stones(patches, ring=True),
        sexes=True,
        ages=5,
    )


def lattice(shape: Any = 128) -> eg.Model:
    return catalogue.lattice(crowding="stops_births", shape=shape, initial=0.025)


def _clones() -> eg.Model:
    return catalogue.peripheral(r=3, K=[0.5, 1], immigration=0.025, initial=[0.25, 0.25])


_LARGE = {"steps": 50, "scale": 100_000}
_MANY = {"steps": 200, "scale": 1000, "replicates": 1000}

WORKLOADS = {
    "drift": Workload(
        lambda: catalogue.wright_fisher(loci=100, s=0.05),
        _LARGE,
        _frequency,
        "frequency 0.771 +- 0.006",
        {"simuPOP": ["drift_simupop.py", "100000"], "SLiM": ["drift.slim"]},
        60,
    ),
    "linked": Workload(
        lambda: catalogue.wright_fisher(loci=100, s=0.05, morgans=1),
        _LARGE,
        _frequency,
        "frequency 0.771 +- 0.006",
        {"simuPOP": ["drift_simupop.py", "100000", "--linked"], "SLiM": ["drift.slim", "LINKED=T"]},
        15,
    ),
    "niches": Workload(
        lambda: catalogue.heteropatry(delta=0.5, initial=[[0.25, 0.5, 0.25]] * 2),
        _LARGE,
        _frequency,
        "frequency 0.648",
        {
            "simuPOP": ["niches_simupop.py", "100000"],
            "SLiM": ["niches.slim"],
            "Mesa": ["niches_mesa.py", "10000"],  # a tenth of the size, which favours it
        },
        12,
    ),
    "lattice": Workload(
        lattice,
        {"steps": 100, "scale": 20},
        _alive,
        "434,000 +- 1,700 alive",
        {"SLiM": ["lattice.slim"]},
        30,
    ),
    "replicates": Workload(
        _clones, _MANY, _lost, "200.0 M births; share lost", {"SLiM": ["replicates.slim"]}, 5
    ),
    "counts": Workload(
        _clones,
        _MANY | {"engine": "counts"},
        _lost,
        "200.0 M births; share lost",
        {"SLiM": ["replicates.slim", "COUNTS=T"]},
        2,
    ),
    "stock": Workload(
        stock, {"steps": 30, "scale": 2000}, _alive, "alive, as the peer", {"SLiM": ["stock.slim"]}
    ),
}
