"""Getz and Kaitala (1989), written out plainly. Every state counts eggs before survival."""

import numpy as np


def competition(state, *, growth=(2, 2), beta=(1, 1), gamma=(8, 2), alpha=((1, 0.98), (1, 1))):
    """Eq. 14. State [type]; alpha[focal, competitor]."""
    n = np.asarray(state, float)
    load = np.broadcast_to(alpha, (n.size, n.size)) @ n
    return np.asarray(growth) * n / (1 + (load / np.asarray(beta)) ** np.asarray(gamma))


def _adults(n, sigma, beta, gamma, alpha):
    """Eqs. 1, 2 and 10: the survivors [niche, type]."""
    niches, types = n.shape
    load = np.einsum("jir,jr->ji", np.broadcast_to(alpha, (niches, types, types)), n)
    return np.asarray(sigma) * n / (1 + (load / np.asarray(beta)) ** np.asarray(gamma))


def niche_competition(
    state,
    *,
    b=10,
    sigma=((1, 0.2), (0.2, 1)),
    beta=((0.4, 0.4), (0.6, 0.6)),
    gamma=2,
    alpha=1,
    oviposition=((0.88, 0.12), (0.08, 0.92)),
):
    """Eq. 32. State [niche, type]; alpha[niche, focal, competitor]; oviposition[type, from, to]."""
    n = np.asarray(state, float)
    niches, types = n.shape
    eggs = np.asarray(b) * _adults(n, sigma, beta, gamma, alpha)
    return np.einsum("ijl,ji->li", np.broadcast_to(oviposition, (types, niches, niches)), eggs)


def _viability(s, v):
    return np.array([[1 - s, 1 - v * s, 1], [1, 1 - v * s, 1 - s]], float)


def _frequency_of_A(adults):
    total = adults.sum()
    return (adults[0] + adults[1] / 2) / total if total > 0 else 0.0


def _mate_and_lay(adults, c, h, delta, preference):
    """Eggs [niche, genotype] at one egg per adult."""
    first = np.array([c + h * (1 - c), (1 - h) * (1 - c)])
    second = np.array([c * (1 - h), 1 - c + h * c])
    laid = np.zeros((2, 3))
    for j in range(2):
        p = (1 - delta) * _frequency_of_A(adults[j]) + delta * _frequency_of_A(adults.sum(0))
        q = 1 - p
        eggs = [(p, q, 0), (p / 2, 1 / 2, q / 2), (0, p, q)]
        for i in range(3):
            k = {"natal": (first, second)[j], "genotype": (second, (c, 1 - c), first)[i]}
            laid += adults[j, i] * np.outer(k[preference], eggs[i])
    return laid


def heteropatry(
    state,
    *,
    c=0.4,
    s=0.8,
    v=0.5,
    h=0.8,
    b=10,
    gamma=2,
    delta=1,
    preference="natal",
    interaction="equal",
):
    """Eqs. 3-5, 29, 33 and 34. State [niche, genotype], genotypes AA, Aa, aa."""
    n = np.asarray(state, float)
    sigma = _viability(s, v)
    beta = np.array([c, 1 - c])
    load = {"equal": n, "survival": sigma * n}[interaction].sum(1)
    adults = sigma * n / (1 + (load / beta) ** gamma)[:, None]
    return b * _mate_and_lay(adults, c, h, delta, preference)


def levene(state, *, c=0.4, s=0.8, v=0.5, h=0.8):
    """Soft selection. State [niche, genotype]; each niche must have a survivor."""
    survivors = _viability(s, v) * np.asarray(state, float)
    adults = np.array([[c], [1 - c]]) * survivors / survivors.sum(1, keepdims=True)
    return _mate_and_lay(adults, c, h, 1, "natal")


def genotypes(alleles):
    """The allele pairs (0, 0), (0, 1), ..., (0, m-1), (1, 1), ..., (m-1, m-1)."""
    return [(x, y) for x in range(alleles) for y in range(x, alleles)]


def heteropatry_general(state, *, sigma, beta, gamma, delta, b, alpha, oviposition):
    """Eqs. 1-5 for any number of niches and alleles. State [niche, genotype].

    sigma, beta, gamma, delta and b are [niche, genotype]; alpha is [niche, focal, competitor];
    oviposition is [genotype, from, to]. All of them broadcast. Fathers are uniform within a pool.
    """
    n = np.asarray(state, float)
    niches, types = n.shape
    alleles = round((np.sqrt(8 * types + 1) - 1) / 2)
    pairs = genotypes(alleles)
    assert len(pairs) == types, "m alleles make m (m + 1) / 2 genotypes"
    b = np.broadcast_to(b, n.shape)
    k = np.broadcast_to(oviposition, (types, niches, niches))
    adults = _adults(n, sigma, beta, gamma, alpha)

    # Eq. 3: a pool for each niche, then the common one. Each is [natal niche, genotype].
    at_home = (1 - np.asarray(delta)) * adults
    pools = [at_home * (np.arange(niches) == j)[:, None] for j in range(niches)]
    pools.append(np.asarray(delta) * adults)

    laid = np.zeros_like(n)
    for pool in pools:
        if pool.sum() == 0:
            continue
        sperm = np.zeros(alleles)
        for father, pair in enumerate(pairs):
            for allele in pair:
                sperm[allele] += pool[:, father].sum() / pool.sum() / 2
        for mother, pair in enumerate(pairs):
            eggs = np.zeros(types)
            for x in pair:
                for y in range(alleles):
                    eggs[pairs.index((min(x, y), max(x, y)))] += sperm[y] / 2
            for j in range(niches):
                laid += pool[j, mother] * b[j, mother] * np.outer(k[mother, j], eggs)
    return laid
