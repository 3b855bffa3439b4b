"""A genome's description as the records that the kernels read."""

from typing import Any

import numpy as np

from ecogen.agents.alleles import TALLY
from ecogen.agents.fitness import SELECTION
from ecogen.agents.heredity import GENOME, MAX_BLOCK
from ecogen.base.checks import Integers, Reals
from ecogen.genetics.genome import Genome
from ecogen.genetics.packing import Packing
from ecogen.lifecycle.selection import Effects

_BLOCK_WORDS = 4096  # a block of children stays in the fastest cache


def _alias(weights: Reals) -> tuple[Reals, Integers]:
    """Vose's (1991) table: entry i stands with chance cutoffs[i], and else gives way."""
    cutoffs = weights * len(weights) / (weights.sum() or 1)
    others = np.arange(len(weights))
    light, heavy = (np.flatnonzero(side).tolist() for side in (cutoffs < 1, cutoffs >= 1))
    while light and heavy:
        small, large = light.pop(), heavy[-1]
        others[small] = large
        cutoffs[large] -= 1 - cutoffs[small]
        if cutoffs[large] < 1:
            light.append(heavy.pop())
    return cutoffs, others


def _flips(switches: Integers) -> Integers:
    """Each bit becomes the parity of the bits up to it in its word."""
    for doubling in range(6):
        switches = switches ^ (switches << (1 << doubling))
    return switches


def _recombination(genome: Genome, packing: Packing) -> dict[str, Any]:
    """A strand switch is a coin toss, a certainty, or an odd number of crossovers."""
    fractions = genome.fractions
    nearer = np.minimum(fractions, 1 - fractions)
    gaps = np.flatnonzero((nearer > 0) & (nearer < 0.5))
    morgans = -0.5 * np.log1p(-2 * nearer[gaps])
    cutoffs, others = _alias(morgans)
    return {
        "free": (fractions == 0.5).all() and (packing.masks == 1).all(),
        "half_words": packing.marks(fractions == 0.5, whole=False),
        "sure_words": _flips(packing.marks(fractions > 0.5, whole=False)),
        "gaps": len(gaps),
        "gap_bits": packing.bits[gaps],
        "gap_others": packing.bits[gaps[others]],
        "gap_cutoffs": cutoffs,
        "crossovers": morgans.sum(),
    }


def _founding(genome: Genome, packing: Packing) -> dict[str, Any]:
    neutral = np.array([locus.role == "neutral" for locus in genome.each], bool)
    counts = [locus.count for locus in genome.loci]
    rest = np.repeat([locus.shares[-1] for locus in genome.loci], counts).astype(float)
    two = neutral & (genome.allele_numbers == 2)
    plain = two & (rest < 1)
    sure, thresholds = packing.marks(two & ~plain), np.zeros((packing.words, 64), np.int64)
    for level in range(64):  # the binary digits of the second allele's frequency
        digit, rest = np.divmod(2 * rest * plain, 1)
        thresholds[:, level] = packing.marks(digit > 0)
        if not rest.any():
            break
    listed, autosomal = np.flatnonzero(neutral & ~two), np.flatnonzero(neutral & ~genome.x_linked)
    return {
        "plain_words": packing.marks(plain),
        "sure_ones": sure,
        "thresholds": thresholds,
        "levels": ((thresholds != 0) * np.arange(1, 65)).max(axis=1),
        "listed": len(listed),
        "listed_loci": listed,
        "neutral": len(autosomal),
        "neutral_loci": autosomal,
    }


def _laws(genome: Genome) -> dict[str, Any]:
    changes = [locus.changes for locus in genome.loci]
    counts = [locus.count for locus in genome.loci]
    rates = np.array([matrix.sum(axis=1).max() for matrix in changes])
    highest = min(float(rates.max(initial=0)), 1.0)
    tables = [
        np.vstack([locus.shares, matrix / (highest or 1)]).cumsum(axis=1).ravel()
        for locus, matrix in zip(genome.loci, changes, strict=True)
    ]
    mutable = np.flatnonzero(np.repeat(rates, counts))
    return {
        "tables": np.concatenate([np.zeros(0), *tables]),
        "laws": np.repeat(np.cumsum([0] + [len(table) for table in tables])[:-1], counts),
        "mutation": highest,
        "mutable": len(mutable),
        "mutable_loci": mutable,
    }


def genome_record(
    keep: list[Any], genome: Genome, *, ids: bool = False, sexes: int = 1, places: int = 1
) -> Any:
    packing = Packing(genome)
    length = genome.ploidy * packing.words
    return GENOME.pack(
        keep,
        ploidy=genome.ploidy,
        words=packing.words,
        stride=length + ids,
        block=min(max(_BLOCK_WORDS // max(length, 1), 8), MAX_BLOCK),
        loci=len(genome.each),
        bits=packing.bits,
        masks=packing.masks,
        alleles=genome.allele_numbers,
        allele_firsts=np.cumsum(genome.allele_numbers) - genome.allele_numbers,
        x_linked=genome.x_linked.astype(np.int64),
        x_words=packing.marks(genome.x_linked),
        has_x=genome.x_linked.any(),
        focal=genome.focal.size,
        focal_loci=genome.focal,
        haplotypes=genome.haplotypes,
        genotypes=len(genome.classes),
        genotype_step=sexes * places,
        sexes=sexes,
        margin=genome.margin,
        environment=genome.environmental_variance,
        trait=genome.trait.size,
        trait_loci=genome.trait,
        trait_words=packing.marks(genome.trait),
        **_recombination(genome, packing),
        **_founding(genome, packing),
        **_laws(genome),
    )


def tally_record(keep: list[Any], genome: Genome, losses: int) -> Any:
    simple = (genome.allele_numbers == 2) & ~genome.x_linked
    return TALLY.pack(
        keep,
        alleles=genome.allele_numbers.sum(),
        simple=simple.sum(),
        simple_loci=np.flatnonzero(simple),
        awkward=(~simple).sum(),
        awkward_loci=np.flatnonzero(~simple),
        losses=losses,
    )


def selection_record(keep: list[Any], genome: Genome, effects: Effects) -> Any:
    packing = Packing(genome)
    return SELECTION.pack(
        keep,
        groups=len(effects),
        marks=np.array([packing.marks(loci) for loci, _, _ in effects]),
        logs=np.array([logs for _, *logs in effects]),
    )
