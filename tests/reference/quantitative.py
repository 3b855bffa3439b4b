"""Doebeli (1996), written out plainly.

State [lineage, phenotype]: lineage 0 is sexual and 1 asexual; phenotype k counts the 1-alleles.
`father="uniform"` is a different model, in which mates are drawn without regard to fitness.
"""

from functools import cache
from math import comb

import numpy as np


@cache
def offspring_table(loci, inheritance="exact"):
    """T[i, j, k]: the chance that parents i and j have a child k."""
    c = loci
    table = np.zeros((c + 1, c + 1, c + 1))
    binomial = [np.array([comb(m, x) / 2**m for x in range(m + 1)]) for m in range(c + 1)]
    for i in range(c + 1):
        for j in range(c + 1):
            least = max(0, i + j - c)
            exact = {
                o: comb(i, o) * comb(c - i, j - o) / comb(c, j) for o in range(least, min(i, j) + 1)
            }
            for o, chance in {"exact": exact, "minimal_overlap": {least: 1}}[inheritance].items():
                table[i, j, o : i + j - o + 1] += chance * binomial[i + j - 2 * o]
    table.flags.writeable = False
    return table


def _load(n, loci, variance):
    k = np.arange(loci + 1)
    beta = np.exp(-((k[:, None] - k) ** 2) / (2 * variance)) if variance else np.eye(loci + 1)
    return beta @ n.sum(0)


def competition_fitness(
    state, *, loci=30, growth=10, d=1.2, a=0.1, niche_variance=8, asexual_advantage=1
):
    """f[lineage, phenotype] under competition."""
    x = _load(np.asarray(state, float), loci, niche_variance)
    L = np.array([[growth], [growth * asexual_advantage]], float)
    b = (1 + d) * L / (L - 1)
    K = (L[0] - 1) ** (1 / b[0]) / np.asarray(a)
    return L / (1 + (L - 1) * (x / K) ** b)


def escape(z):
    """S(z), the share of hosts that escape the epidemic, through u = -ln S to keep its digits."""
    e = z - 1
    if e <= 0:
        return 1.0
    if e < 1e-5:
        return np.exp(-(2 * e - 2 * e**2 / 3 + 4 * e**3 / 9))
    u = min(2 * e, z)
    for _ in range(8):
        infected = -np.expm1(-u)
        u -= (u - z * infected) * infected / (infected - u * np.exp(-u))
    return np.exp(-u)


def host_fitness(
    state, *, loci=19, growth=5, threshold=1, specificity_variance=0, asexual_advantage=1
):
    """f[lineage, phenotype] under parasitism."""
    x = _load(np.asarray(state, float), loci, specificity_variance)
    return np.outer([growth, growth * asexual_advantage], [escape(z) for z in x / threshold])


def _fathers(n, f, father):
    weight = {"fitness": n * f, "uniform": n}[father]
    return weight / weight.sum()


def _reproduce(state, f, inheritance, father):
    n = np.asarray(state, float)
    born = n * f
    if born[0].sum() > 0:
        table = offspring_table(n.shape[1] - 1, inheritance)
        born[0] = np.einsum("i,j,ijk->k", born[0], _fathers(n[0], f[0], father), table)
    return born


def quantitative_competition(
    state,
    *,
    loci=30,
    growth=10,
    d=1.2,
    a=0.1,
    niche_variance=8,
    asexual_advantage=1,
    inheritance="exact",
    father="fitness",
):
    """One generation of competition along the trait."""
    f = competition_fitness(
        state,
        loci=loci,
        growth=growth,
        d=d,
        a=a,
        niche_variance=niche_variance,
        asexual_advantage=asexual_advantage,
    )
    return _reproduce(state, f, inheritance, father)


def host_parasite(
    state,
    *,
    loci=19,
    growth=5,
    threshold=1,
    specificity_variance=0,
    asexual_advantage=1,
    inheritance="exact",
    father="fitness",
):
    """One generation of hosts, each phenotype with its own parasite."""
    f = host_fitness(
        state,
        loci=loci,
        growth=growth,
        threshold=threshold,
        specificity_variance=specificity_variance,
        asexual_advantage=asexual_advantage,
    )
    return _reproduce(state, f, inheritance, father)


def _ones(loci):
    return np.array([haplotype.bit_count() for haplotype in range(2**loci)])


def to_haplotypes(state):
    """[lineage, phenotype] to [lineage, haplotype], even within a phenotype. Bit l is locus l."""
    n = np.asarray(state, float)
    k = _ones(n.shape[1] - 1)
    return n[:, k] / np.bincount(k)[k]


def to_phenotypes(state):
    """[lineage, haplotype] to [lineage, phenotype]."""
    k = _ones(len(state[0]).bit_length() - 1)
    return np.array([np.bincount(k, weights=row) for row in state])


def haplotype_recursion(
    state, *, fitness=competition_fitness, loci=8, father="fitness", **parameters
):
    """One generation of every haplotype, with free recombination. State [lineage, haplotype].

    `fitness` is `competition_fitness` or `host_fitness`, and takes the other parameters.
    """
    n = np.asarray(state, float)
    f = fitness(to_phenotypes(n), loci=loci, **parameters)[:, _ones(loci)]
    born = n * f
    if born[0].sum() > 0:
        fathers = _fathers(n[0], f[0], father)
        every = np.arange(2**loci)
        children = np.zeros(2**loci)
        for mask in every:  # the loci that come from the mother
            maternal = np.bincount(every & mask, weights=born[0])
            paternal = np.bincount(every & ~mask, weights=fathers)
            children += maternal[every & mask] * paternal[every & ~mask] / 2**loci
        born[0] = children
    return born
