"""The expected young of each class, by Mendel's laws applied to whole tables."""

import numpy as np

from ecogen.base.checks import Reals
from ecogen.base.limits import check_terms
from ecogen.genetics import inheritance
from ecogen.genetics.genome import Genome
from ecogen.kernels.machine import Op
from ecogen.kernels.program import ZERO, Program, Rows
from ecogen.lifecycle.broods import Broods


def expected_young(broods: Broods) -> Rows:
    """[lineage, genotype, sex, 1] at the birth place, before `births` and `number` act."""
    cycle, program, genome = broods.cycle, broods.cycle.program, broods.cycle.model.genome
    young = np.zeros((1, 1, *cycle.axes.classes[:2]), np.int64)  # [sex, to, lineage, genotype]
    for mode in broods.clutches:
        clutches = broods.by_sex(mode)
        if broods.kernel is not None:
            clutches = cycle.smoother.mean(clutches, broods.kernel)
        if mode == "crossed":
            made = _crossed(broods, clutches)
        else:
            mothers = program.sum(clutches, 2, 5)[:, :, 0, :, :, 0]
            law = inheritance.cloning if mode == "cloned" else inheritance.selfing
            made = _through(program, mothers, law(genome))
        young = program.add(young, made)
    young = np.moveaxis(young, 0, -1)
    if broods.placed and broods.clutches:
        young = program.sum(program.transpose(young), 0)
    return np.broadcast_to(young[0, ..., None], (*cycle.axes.classes[:3], 1))


def _through(program: Program, table: Rows, matrix: Reals | None) -> Rows:
    return table if matrix is None else program.linear(table, matrix)


def _crossed(broods: Broods, clutches: Rows) -> Rows:
    """Mothers who face the same fathers form a group; each group is crossed as a whole."""
    program, genome = broods.cycle.program, broods.cycle.model.genome
    genotypes, ages = clutches.shape[-2:]
    sires = broods.sires()
    if broods.exclusive or sires.shape[2] > 1:
        check_terms(clutches.size * float(genotypes), "Mate choice", "Use engine='individuals'.")
        same = np.eye(genotypes, dtype=bool)[:, None, :]
        sires = sires[:, :, :, None]
        if broods.exclusive:
            others = program.subtract(sires, np.where(same, broods.own_weight()[..., None], ZERO))
            sires = program.apply(Op.MAXIMUM, others, ZERO)
        else:
            clutches, ages = program.sum(clutches, -1), 1
        groups = (genotypes * ages, genotypes)
        mothers = np.where(same, clutches[..., None], ZERO).reshape(*clutches.shape[:-2], *groups)
        sires = sires.reshape(*sires.shape[:2], *groups)
    else:
        mothers = program.sum(clutches, -1)[..., None, :, 0]
    fathers = program.share(sires, program.sum(sires, -1))
    by_sex = [
        _cross(program, genome, table, fathers, sex == 1) for sex, table in enumerate(mothers)
    ]
    return program.sum(np.stack(by_sex), 2, 4)[:, :, 0, :, 0]


def _cross(program: Program, genome: Genome, mothers: Rows, fathers: Rows, son: bool) -> Rows:
    """The young by class, along the last axis, from mothers' clutches and fathers' frequencies."""
    if genome.trait.size:
        young = _polygenic(program, genome, *np.broadcast_arrays(mothers, fathers))
        return _through(program, young, inheritance.cloning(genome))
    gametes = inheritance.gametes(genome)
    egg, sperm, pair = inheritance.unions(genome, son)
    if genome.ploidy == 2:
        mothers, fathers = program.linear(mothers, gametes), program.linear(fathers, gametes)
    zygotes = program.products(mothers[..., egg], fathers[..., sperm], pair, gametes.shape[1])
    return zygotes if genome.ploidy == 2 else program.linear(zygotes, gametes)


def _polygenic(program: Program, genome: Genome, mothers: Rows, fathers: Rows) -> Rows:
    loci = genome.trait.size
    if genome.inheritance == "minimal_overlap":
        i, j = np.divmod(np.arange((loci + 1) ** 2), loci + 1)
        sums = program.products(mothers[..., i], fathers[..., j], i + j, 2 * loci + 1)
        return program.linear(sums, inheritance.minimal_overlap(loci))
    young, maternal = np.zeros(mothers.shape, np.int64), inheritance.binomial_law(loci, 0.5)
    scratch = program.scratch((loci + 1) * (loci + 3))
    for group in np.ndindex(mothers.shape[:-1]):
        if mothers[group].any():
            young[group] = program.fresh(loci + 1)
            rows = np.concatenate([young[group], mothers[group], fathers[group], scratch])
            program.emit(Op.POLYGENIC, size=loci, rows=rows, weights=maternal)
            program.cost += loci**3 // 10
    return young
