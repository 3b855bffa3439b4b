"""Kernels that make a block of genomes: founding, meiosis, mutation, and reading off the class."""

import math

from ecogen.kernels.native import (
    Layout,
    Pointer,
    Record,
    count_ones,
    inline,
    ints,
    kernel,
    longs,
    prefetch,
    reals,
    shift_down,
)
from ecogen.kernels.samplers import poisson
from ecogen.kernels.streams import below, open_stream, rest_of, scale_word, uniform, unit, word

# Lists of loci (focal, trait, mutable, listed) hold locus numbers, which index `bits`, `masks`,
# `alleles`, `allele_firsts`, `x_linked` and `laws`. Fields that end in `_words` are haplotypes of
# marks. A locus's law, in `tables`, is its cumulative founder frequencies and then a cumulative
# row of mutation for each allele, as shares of `mutation`, the highest rate.
GENOME = Layout(
    "ploidy words stride block loci bits masks alleles allele_firsts x_linked laws tables "
    "focal focal_loci haplotypes genotypes genotype_step sexes margin trait trait_loci trait_words "
    "free half_words sure_words gaps gap_bits gap_cutoffs gap_others x_words has_x "
    "mutable mutable_loci listed listed_loci neutral neutral_loci plain_words sure_ones thresholds "
    "levels",
    "crossovers mutation environment",
)
genome_at = GENOME.at
_AHEAD = 16  # parents whose genomes are on their way from memory


@inline
def allele_at(genome: Record, haplotype: Pointer, locus: int) -> int:
    bit = longs(genome.bits)[locus]
    return int(shift_down(haplotype[bit >> 6], bit & 63) & longs(genome.masks)[locus])


@inline
def set_allele(genome: Record, haplotype: Pointer, locus: int, allele: int) -> None:
    bit = longs(genome.bits)[locus]
    haplotype[bit >> 6] ^= (allele_at(genome, haplotype, locus) ^ allele) << (bit & 63)


@inline
def haplotype_at(genome: Record, rows: int, individual: int, copy: int) -> Pointer:
    return longs(rows + 8 * (individual * genome.stride + copy * genome.words))


@inline
def _first_above(cumulative: Pointer, size: int, u: float) -> int:
    found = 0
    while found < size and cumulative[found] <= u:
        found += 1
    return found


@kernel
def found(genome: Record, rows: int, slots: Pointer, size: int, key: int) -> None:
    """Genomes for newcomers of known class. A trait's 1-alleles go to random loci."""
    stream, words, ploidy = open_stream(key), genome.words, genome.ploidy
    for i in range(size if words else 0):
        kind = slots[i] // genome.genotype_step % genome.genotypes
        ones, left = kind - genome.margin, ploidy * genome.trait
        first, second = 0, kind
        if ploidy == 2 and genome.focal:
            while second >= genome.haplotypes:
                first += 1
                second -= genome.haplotypes - first
        if ploidy == 1 or word(stream) < 0:
            first, second = second, first
        for copy in range(ploidy):
            haplotype = haplotype_at(genome, rows, i, copy)
            for w in range(words):
                # 64 loci at once: compare random fractions with their frequencies, bit by bit.
                value, undecided = longs(genome.sure_ones)[w], longs(genome.plain_words)[w]
                for level in range(longs(genome.levels)[w]):
                    digit, bits = longs(genome.thresholds)[64 * w + level], word(stream)
                    value |= undecided & digit & ~bits
                    undecided &= ~(digit ^ bits)
                    if undecided == 0:
                        break
                haplotype[w] = value
            for k in range(genome.listed):
                locus = longs(genome.listed_loci)[k]
                law, n = (
                    reals(genome.tables + 8 * longs(genome.laws)[locus]),
                    longs(genome.alleles)[locus],
                )
                set_allele(genome, haplotype, locus, _first_above(law, n - 1, uniform(stream)))
            code = second if copy else first
            for k in range(genome.focal - 1, -1, -1):
                locus = longs(genome.focal_loci)[k]
                set_allele(genome, haplotype, locus, code % longs(genome.alleles)[locus])
                code //= longs(genome.alleles)[locus]
            for k in range(genome.trait):
                one = int(below(stream, left) < ones)
                set_allele(genome, haplotype, longs(genome.trait_loci)[k], one)
                ones, left = ones - one, left - 1


@inline
def _strands(genome: Record, rows: int, size: int, words: int, key: int) -> None:
    """Fill each gamete with a mask that flips, up to the end of its word, at every switch."""
    stream, shift, stride, out = open_stream(key), genome.ploidy - 1, genome.stride, longs(rows)
    half, sure, gametes = longs(genome.half_words), longs(genome.sure_words), size << shift
    for j in range(gametes):
        gamete = longs(rows + 8 * ((j >> shift) * stride + (j & shift) * words))
        for w in range(words):
            gamete[w] = sure[w]
    for w in range(words):
        coins = half[w]
        for j in range(gametes if coins else 0):
            mask = word(stream) & coins
            for doubling in range(6):
                mask ^= mask << (1 << doubling)
            out[(j >> shift) * stride + (j & shift) * words + w] ^= mask
    # Crossovers are a Poisson process over all the block's gametes together.
    gaps, cutoffs = genome.gaps, reals(genome.gap_cutoffs)
    bits, others = longs(genome.gap_bits), longs(genome.gap_others)
    for _ in range(int(poisson(open_stream(word(stream)), genome.crossovers * gametes))):
        draw = word(stream)
        j, gap = scale_word(draw, gametes), below(stream, gaps)
        near, far = bits[gap], others[gap]
        bit = near if unit(rest_of(draw, gametes)) < cutoffs[gap] else far
        out[(j >> shift) * stride + (j & shift) * words + (bit >> 6)] ^= -1 << (bit & 63)


@inline
def _gamete(out: Pointer, a: Pointer, b: Pointer, words: int, free: bool, stream: Pointer) -> None:
    strand = 0
    for w in range(words):
        if free:
            mask = word(stream)
        else:
            mask = out[w] ^ strand
            strand = mask >> 63
        out[w] = a[w] ^ ((a[w] ^ b[w]) & mask)


@inline
def _meioses(
    genome: Record,
    rows: int,
    parents: int,
    pairs: Pointer,
    size: int,
    words: int,
    free: bool,
    key: int,
) -> None:
    stream, step, last = open_stream(key), 8 * genome.stride, 2 * size - 1
    if not free:
        _strands(genome, rows, size, words, word(stream))
    if genome.ploidy == 1:
        for i in range(size):
            for j in range(2 * i, 2 * i + 2):
                _fetch(parents + step * pairs[min(j + _AHEAD, last)], words)
            a, b = longs(parents + step * pairs[2 * i]), longs(parents + step * pairs[2 * i + 1])
            _gamete(longs(rows + step * i), a, b, words, free, stream)
    else:
        for j in range(2 * size):
            _fetch(parents + step * pairs[min(j + _AHEAD, last)], 2 * words)
            out, parent = rows + step * (j >> 1) + 8 * words * (j & 1), parents + step * pairs[j]
            _gamete(longs(out), longs(parent), longs(parent + 8 * words), words, free, stream)


@inline
def _fetch(address: int, words: int) -> None:
    for w in range(0, min(words, 32), 8):
        prefetch(address + 8 * w)


@kernel
def meiosis(genome: Record, rows: int, parents: int, pairs: Pointer, size: int, key: int) -> None:
    """Each child from its (mother, father) in `pairs`. Haploid parents are the two strands."""
    words, free = genome.words, genome.free != 0
    # Constant widths let the compiler unroll the short genomes.
    if words == 1:
        _meioses(genome, rows, parents, pairs, size, 1, free, key)
    elif words == 2:
        _meioses(genome, rows, parents, pairs, size, 2, free, key)
    else:
        _meioses(genome, rows, parents, pairs, size, words, free, key)


@kernel
def mutate(genome: Record, rows: int, size: int, key: int) -> None:
    """Skip from one candidate site to the next at the highest rate, then accept by the true one."""
    stream, scale = open_stream(key), 1.0 / math.log1p(-genome.mutation)
    site, sites = -1, size * genome.ploidy * genome.mutable
    while True:
        skip = math.log(1.0 - uniform(stream)) * scale
        if skip >= sites - site - 1:
            return
        site += 1 + int(skip)
        gamete, locus = site // genome.mutable, longs(genome.mutable_loci)[site % genome.mutable]
        haplotype = haplotype_at(genome, rows, gamete // genome.ploidy, gamete % genome.ploidy)
        n = longs(genome.alleles)[locus]
        law = longs(genome.laws)[locus] + n * (1 + allele_at(genome, haplotype, locus))
        allele = _first_above(reals(genome.tables + 8 * law), n, uniform(stream))
        if allele < n:
            set_allele(genome, haplotype, locus, allele)


@inline
def is_male(genome: Record, slot: int) -> bool:
    return bool(slot % genome.genotype_step * genome.sexes >= genome.genotype_step)


@kernel
def single_x(genome: Record, rows: int, slots: Pointer, size: int) -> None:
    """A male has only the X that came in the egg; it is held twice."""
    for i in range(size):
        if is_male(genome, slots[i]):
            egg, sperm = haplotype_at(genome, rows, i, 0), haplotype_at(genome, rows, i, 1)
            for w in range(genome.words):
                sperm[w] ^= (sperm[w] ^ egg[w]) & longs(genome.x_words)[w]


@kernel
def classify(genome: Record, rows: int, address: int, codes: Pointer, size: int, key: int) -> None:
    """Add the genotype or phenotype to the slots at `address`. `codes` is scratch."""
    slots, step, stride, words = ints(address), genome.genotype_step, genome.stride, genome.words
    diploid, data = genome.ploidy == 2, longs(rows)
    if genome.trait:
        stream, marks, half = open_stream(key), longs(genome.trait_words), genome.environment / 2
        for i in range(size):
            value = genome.margin
            for copy in range(genome.ploidy):
                for w in range(words):
                    value += count_ones(data[i * stride + copy * words + w] & marks[w])
            if half > 0.0:
                value += int(poisson(stream, half) - poisson(stream, half))
            slots[i] += step * min(max(value, 0), genome.genotypes - 1)
        return
    other = words if diploid else 0
    for k in range(genome.focal):
        locus = longs(genome.focal_loci)[k]
        bit, mask = longs(genome.bits)[locus], longs(genome.masks)[locus]
        n = longs(genome.alleles)[locus] if k else 0
        for i in range(size):
            at = i * stride + (bit >> 6)
            codes[2 * i] = codes[2 * i] * n + (shift_down(data[at], bit & 63) & mask)
            codes[2 * i + 1] = codes[2 * i + 1] * n + (
                shift_down(data[at + other], bit & 63) & mask
            )
    haplotypes = genome.haplotypes
    for i in range(size if genome.focal else 0):
        low, high = min(codes[2 * i], codes[2 * i + 1]), max(codes[2 * i], codes[2 * i + 1])
        slots[i] += step * (low * haplotypes - (low * (low + 1) >> 1) + high if diploid else low)
