"""Two models in simuPOP, as a program: settings come as JSON, and replicates leave as JSON.

It needs a process of its own, since simuPOP fixes its options when it is first imported.
"""

import json
import math
import sys

import numpy as np
import simuOpt

simuOpt.setOptions(alleleType="short", quiet=True, numThreads=1)
import simuPOP as sim  # noqa: E402


def wright_fisher(rng, *, genomes, steps, s, h, morgans):
    """From [individual, copy, locus] alleles to the same. Allele 0 of locus 0 is favoured."""
    size, _, loci = np.shape(genomes)
    population = sim.Population(size, loci=loci, infoFields="fitness")
    population.setGenotype(np.ravel(genomes).tolist())
    haldane = (1 - math.exp(-2 * morgans / (loci - 1))) / 2
    population.evolve(
        preOps=sim.MaSelector(loci=0, fitness=[1 + s, 1 + h * s, 1]),
        matingScheme=sim.HermaphroditicMating(
            ops=sim.Recombinator(rates=haldane), sexMode=sim.NO_SEX, allowSelfing=True
        ),
        gen=steps,
    )
    return np.reshape(list(population.genotype()), (size, 2, loci)).tolist()


def heteropatry(rng, *, counts, steps, scale, c, s, v, h, b, gamma, delta):
    """From [niche, genotype] eggs to the same. Subpopulations are niches, then mating pools."""
    eggs = sim.Population([*np.sum(counts, 1).tolist(), 0], loci=1, infoFields=["migrate_to", "at"])
    pairs = np.repeat([[0, 0], [0, 1], [1, 1]] * 2, np.ravel(counts), axis=0)
    eggs.setGenotype(pairs.ravel().tolist())
    sigma = np.array([[1 - s, 1 - v * s, 1], [1, 1 - v * s, 1 - s]])
    first = np.array([c + h * (1 - c), c * (1 - h)])
    for _ in range(steps):
        sizes = np.array(eggs.subPopSizes()[:2])
        niches, genotypes = _state(eggs)
        survival = sigma / (1 + (sizes / scale / [c, 1 - c]) ** gamma)[:, None]
        dead = rng.random(len(niches)) >= survival[niches, genotypes]
        if dead.all():
            return [[0] * 3] * 2
        eggs.setIndInfo(niches.tolist(), "at")
        if dead.any():
            eggs.removeIndividuals(np.flatnonzero(dead).tolist())
        sim.migrate(eggs, rate=[[0, 0, delta], [0, 0, delta], [0, 0, 0]])
        laid = rng.poisson(b * np.array(eggs.subPopSizes()))
        if not laid.any():
            return [[0] * 3] * 2
        inherit = [sim.MendelianGenoTransmitter(), sim.InheritTagger(sim.MATERNAL, infoFields="at")]
        mating = sim.HermaphroditicMating(ops=inherit, sexMode=sim.NO_SEX, subPopSize=laid.tolist())
        eggs.evolve(matingScheme=mating, gen=1)
        natal = np.array(eggs.indInfo("at"), int)
        eggs.setIndInfo((1.0 * (rng.random(len(natal)) >= first[natal])).tolist(), "migrate_to")
        sim.migrate(eggs, mode=sim.BY_IND_INFO)
    niches, genotypes = _state(eggs)
    return np.bincount(3 * niches + genotypes, minlength=6).reshape(2, 3).tolist()


def _state(eggs):
    genotypes = np.reshape(list(eggs.genotype()), (-1, 2)).sum(1)
    return np.repeat([0, 1, 2], eggs.subPopSizes()), genotypes


if __name__ == "__main__":
    settings = json.load(sys.stdin)
    model = {"wright_fisher": wright_fisher, "heteropatry": heteropatry}[settings.pop("model")]
    seed, replicates = settings.pop("seed"), settings.pop("replicates")
    sim.setOptions(seed=seed)
    rng = np.random.default_rng(seed)
    json.dump([model(rng, **settings) for _ in range(replicates)], sys.stdout)
