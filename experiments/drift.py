"""The Wright-Fisher population, against which drift is measured."""

from typing import Any

import numpy as np

from ecogen.base import checks
from ecogen.base.checks import NON_NEGATIVE, PROBABILITY, Range
from ecogen.base.limits import MAX_LOCI
from ecogen.experiments.registry import published
from ecogen.genetics.genome import Genome, Locus
from ecogen.genetics.inheritance import hardy_weinberg
from ecogen.lifecycle.model import Model
from ecogen.lifecycle.rates import RateLike, as_rate, by
from ecogen.lifecycle.reproduction import Reproduce


@published("the textbook model", scale=100)
def wright_fisher(
    *,
    loci: int = 1,
    ploidy: int = 2,
    frequency: float = 0.5,
    s: RateLike = 0.0,
    h: RateLike = 0.5,
    morgans: float | None = None,
    initial: Any = None,
) -> Model:
    """A constant number of hermaphrodites, `scale`, who mate at random and self by chance.

    The state is [genotype] at the first locus: AA, Aa and aa, or A and a.

    Args:
        loci: The first is under selection, and the others, n1, n2, ..., are neutral.
        ploidy: 1 or 2.
        frequency: Of allele A at the start, and of allele 1 at each neutral locus.
        s: Fitnesses are 1 + s, 1 + hs and 1 for AA, Aa and aa; 1 + s and 1 for haploids.
        h: The dominance of A.
        morgans: The length of one chromosome that the loci share evenly; None leaves them unlinked.
        initial: The genotype densities at time 0, in place of Hardy-Weinberg proportions.
    """
    loci, ploidy = checks.whole("loci", loci, 1, MAX_LOCI), checks.whole("ploidy", ploidy, 1, 2)
    p, s = checks.number("frequency", frequency, PROBABILITY), as_rate("s", s, Range(-1))
    between = as_rate("1 + h * s", 1 + as_rate("h", h) * s, NON_NEGATIVE)
    fitness = by(genotype=[1 + s, between, 1] if ploidy == 2 else [1 + s, 1])
    chromosome = None if morgans is None else "1"
    span = checks.number("morgans", 0 if morgans is None else morgans, NON_NEGATIVE)
    genome = [Locus("A", chromosome=chromosome)]
    if loci > 1:
        gap = span / (loci - 1)
        place: dict[str, Any] = {"chromosome": chromosome, "position": gap, "morgans": span - gap}
        genome.append(
            Locus("n", ["0", "1"], role="neutral", count=loci - 1, frequencies=[1 - p, p], **place)
        )
    if initial is None:
        initial = hardy_weinberg(np.array([p, 1 - p])) if ploidy == 2 else [p, 1 - p]
    return Model(
        [Reproduce(fitness, fathers="fecundity", number=1)],
        initial,
        genome=Genome(genome, ploidy=ploidy),
        founding="balanced",
    )
