"""Three published models, one individual at a time, with Python's own random numbers.

Each function takes a list of individuals to the next step's list. They share no rate table,
sampler or random stream with the engines.
"""

import math
from collections import Counter


def poisson(rng, mean):
    """The arrivals of a process of rate 1 before time `mean`."""
    count, time = 0, rng.expovariate(1)
    while time < mean:
        count, time = count + 1, time + rng.expovariate(1)
    return count


def gamete(rng, genotype):
    """A genotype is its number of copies of the second allele."""
    return int(rng.random() < genotype / 2)


def heteropatry(rng, eggs, *, scale, c, s, v, h, b, gamma, delta, preference, interaction):
    """Getz and Kaitala (1989). An egg is (niche, genotype)."""
    sigma = [[1 - s, 1 - v * s, 1], [1, 1 - v * s, 1 - s]]
    load = [0.0, 0.0]
    for niche, genotype in eggs:
        load[niche] += (1 if interaction == "equal" else sigma[niche][genotype]) / scale
    pools = {0: [], 1: [], "common": []}
    for niche, genotype in eggs:
        crowding = 1 + (load[niche] / (c, 1 - c)[niche]) ** gamma
        if rng.random() < sigma[niche][genotype] / crowding:
            pools["common" if rng.random() < delta else niche].append((niche, genotype))
    fond, averse = c + h * (1 - c), c * (1 - h)  # chances of laying in the first niche
    laid = []
    for pool in pools.values():
        for niche, mother in pool:
            first = (fond, averse)[niche] if preference == "natal" else (averse, c, fond)[mother]
            for _ in range(poisson(rng, b)):
                _, father = rng.choice(pool)
                where = 0 if rng.random() < first else 1
                laid.append((where, gamete(rng, mother) + gamete(rng, father)))
    return laid


def fishery(rng, fish, *, scale, fecundity, survival, fishing_survival, gamma, mutation):
    """Bergh and Getz (1989), with one locus. A fish is (genotype, age - 1)."""
    weights = [fecundity[genotype][age] for genotype, age in fish]
    zygotes = poisson(rng, sum(weights))
    stock = []
    for _ in range(zygotes):
        alleles = [gamete(rng, parent) for parent, _ in rng.choices(fish, weights, k=2)]
        genotype = sum(allele == 1 and rng.random() >= mutation for allele in alleles)
        uncrowded = survival[genotype][0] * fishing_survival[genotype][0]
        shape = gamma[genotype]
        if rng.random() < uncrowded * (1 - shape * zygotes / scale) ** (1 / shape):
            stock.append((genotype, 0))
    for genotype, age in fish:
        if age + 1 == len(survival[genotype]):
            continue
        if rng.random() < survival[genotype][age + 1] * fishing_survival[genotype][age + 1]:
            stock.append((genotype, age + 1))
    return stock


def _around(cells, y, x, radius, shape):
    """The genotypes within a disc on the torus, and the disc's number of cells."""
    reach = range(-math.ceil(radius), math.ceil(radius) + 1)
    disc = [(dy, dx) for dy in reach for dx in reach if dy**2 + dx**2 < radius**2]
    found = [g for dy, dx in disc for g in cells[(y + dy) % shape[0], (x + dx) % shape[1]]]
    return found, len(disc)


def lattice(
    rng, adults, *, scale, shape, survival, fecundity, mating_radius, competition_radius, crowding
):
    """Sayama et al. (2002). An adult is (y, x, genotype), the genotype's two bits its two loci."""
    cells = {(y, x): [] for y in range(shape[0]) for x in range(shape[1])}
    for y, x, genotype in adults:
        cells[y, x].append(genotype)
    after = []
    for (y, x), residents in cells.items():
        rivals, area = _around(cells, y, x, competition_radius, shape)
        room = 1 - len(rivals) / area / scale
        parents, area = _around(cells, y, x, mating_radius, shape)
        effort = len(parents) / area * room
        for _ in range(poisson(rng, max(fecundity) * effort)):
            child = rng.choice(parents) & 2 | rng.choice(parents) & 1
            if rng.random() < fecundity[child] / max(fecundity):
                after.append((y, x, child))
        for genotype, count in Counter(residents).items():
            chance = survival[genotype]
            if crowding == "kills" and room < 0:
                first = sum(p & 2 == genotype & 2 for p in parents) / len(parents)
                second = sum(p & 1 == genotype & 1 for p in parents) / len(parents)
                chance += fecundity[genotype] * effort * first * second / count
            after += [(y, x, genotype) for _ in range(count) if rng.random() < chance]
    return after
