"""Kernels that count the copies of every allele, and set the founders' counts exactly."""

from ecogen.agents.heredity import allele_at, genome_at, haplotype_at, is_male, set_allele
from ecogen.agents.store import ADULTS, cohort, share_of
from ecogen.kernels.interpreter import note_presence
from ecogen.kernels.machine import job_at
from ecogen.kernels.native import (
    LINE,
    Layout,
    Pointer,
    Record,
    inline,
    ints,
    kernel,
    longs,
    reals,
    shift_down,
    stack,
    tally_bits,
)
from ecogen.kernels.streams import below, open_stream, uniform

# `simple` loci are counted 64 at a time, and `awkward` ones (many alleles, or X-linked) one by
# one. In a member's `losses` entries of the job's `lost`, the alleles come last.
TALLY = Layout("alleles simple simple_loci awkward awkward_loci losses")
tally_at = TALLY.at
_counters = stack(8)


@inline
def _copies(store: Record, tally: Record, part: int) -> Pointer:
    """A part's count of each allele, and then of each bit."""
    size = tally.alleles + 64 * genome_at(store.genome).words + LINE
    return longs(store.copies + 8 * part * size)


@kernel
def tally(store: Record, plan: Record, part: int) -> None:
    genome, adults, copies = (
        genome_at(store.genome),
        cohort(store, ADULTS),
        _copies(store, plan, part),
    )
    first, end = share_of(store, adults.size, part), share_of(store, adults.size, part + 1)
    words, stride, ploidy, alleles = genome.words, genome.stride, genome.ploidy, plan.alleles
    rows, counters, chunk = longs(adults.rows), _counters(0), 255 // ploidy
    for k in range(alleles + 64 * words):
        copies[k] = 0
    for start in range(first, end if plan.simple else first, chunk):
        for w in range(words):
            for k in range(8):
                counters[k] = 0
            for copy in range(ploidy):
                for i in range(start, min(start + chunk, end)):
                    tally_bits(counters, rows[i * stride + copy * words + w])
            for k in range(8):
                for byte in range(8):
                    copies[alleles + 64 * w + 8 * k + byte] += (
                        shift_down(counters[k], 8 * byte) & 255
                    )
    for k in range(plan.simple):
        locus = longs(plan.simple_loci)[k]
        ones, at = copies[alleles + longs(genome.bits)[locus]], longs(genome.allele_firsts)[locus]
        copies[at], copies[at + 1] = ploidy * (end - first) - ones, ones
    for i in range(first, end if plan.awkward else first):
        male = genome.has_x and is_male(genome, ints(adults.slots)[i])
        for copy in range(ploidy):
            haplotype = haplotype_at(genome, adults.rows, i, copy)
            for k in range(plan.awkward):
                locus = longs(plan.awkward_loci)[k]
                at = longs(genome.allele_firsts)[locus] + allele_at(genome, haplotype, locus)
                copies[at] += 0 if male and copy and longs(genome.x_linked)[locus] else 1


@inline
def _gather(store: Record, plan: Record) -> Pointer:
    copies = _copies(store, plan, 0)
    for part in range(1, store.parts):
        more = _copies(store, plan, part)
        for k in range(plan.alleles):
            copies[k] += more[k]
    return copies


@kernel
def tallied(machine: Record, store: Record, plan: Record) -> None:
    copies, job, n = _gather(store, plan), job_at(machine.job), plan.alleles
    if job.lost:
        lost = longs(job.lost + 8 * ((machine.member + 1) * plan.losses - n))
        for k in range(n):
            lost[k] = note_presence(lost[k], copies[k] > 0, machine.step)
    if store.copies_out and machine.step == longs(job.times)[machine.slot]:
        out = reals(store.copies_out + 8 * n * (machine.member * job.records + machine.slot))
        for k in range(n):
            out[k] = copies[k]


@kernel
def balance(store: Record, plan: Record, key: int) -> None:
    """Change random copies until each neutral allele has its share, rounded without bias."""
    genome, adults, stream = genome_at(store.genome), cohort(store, ADULTS), open_stream(key)
    copies, total = _gather(store, plan), adults.size * genome.ploidy
    for k in range(genome.neutral if total and not store.given_ends else 0):
        locus = longs(genome.neutral_loci)[k]
        at, n = longs(genome.allele_firsts)[locus], longs(genome.alleles)[locus]
        law, u, before = reals(genome.tables + 8 * longs(genome.laws)[locus]), uniform(stream), 0
        for allele in range(n):  # from here on, `copies` is the excess over the share
            upto = min(int(total * law[allele] + u), total) if allele < n - 1 else total
            copies[at + allele] -= upto - before
            before = upto
        for short in range(n):
            while copies[at + short] < 0:
                j = below(stream, total)
                haplotype = haplotype_at(genome, adults.rows, j // genome.ploidy, j % genome.ploidy)
                allele = allele_at(genome, haplotype, locus)
                if copies[at + allele] > 0:
                    set_allele(genome, haplotype, locus, short)
                    copies[at + allele] -= 1
                    copies[at + short] += 1
