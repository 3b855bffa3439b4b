"""Kernels that make a block of genomes: founding, meiosis, mutation, and reading off the class."""

import math

from ecogen.kernels.native import (
    Layout,
    Pointer,
    Record,
    bits_as_real,
    count_ones,
    inline,
    ints,
    kernel,
    longs,
    prefetch,
    real_as_bits,
    reals,
    shift_down,
    stack,
)
from ecogen.kernels.samplers import poisson
from ecogen.kernels.streams import (
    below,
    fill,
    open_stream,
    rest_of,
    scale_word,
    uniform,
    unit,
    word,
)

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
MAX_BLOCK = 512  # children made together
_AHEAD = 96  # words of parents' haplotypes that are on their way from memory
_draws = stack(2 * MAX_BLOCK)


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
def _switches(genome: Record, masks: Pointer, gametes: int, words: int, key: int) -> None:
    """For each gamete, a mask that flips at every change of strand, up to the end of its word."""
    stream, draws = open_stream(key), _draws(0)
    half, sure = longs(genome.half_words), longs(genome.sure_words)
    for j in range(gametes):
        for w in range(words):
            masks[j * words + w] = sure[w]
    for w in range(words):
        coins = half[w]
        for j in range(gametes if coins else 0):
            mask = word(stream) & coins
            for doubling in range(6):
                mask ^= mask << (1 << doubling)
            draws[j] = mask
        for j in range(gametes if coins else 0):
            masks[j * words + w] ^= draws[j]
    # Crossovers are a Poisson process over all the block's gametes together.
    gaps, cutoffs = genome.gaps, reals(genome.gap_cutoffs)
    bits, others = longs(genome.gap_bits), longs(genome.gap_others)
    left, spots = int(poisson(open_stream(word(stream)), genome.crossovers * gametes)), _draws(0)
    while left > 0:
        size = min(left, MAX_BLOCK)
        for k in range(size):
            draw = word(stream)
            spots[k], draws[k] = scale_word(draw, gametes) * words, below(stream, gaps)
            draws[MAX_BLOCK + k] = real_as_bits(unit(rest_of(draw, gametes)))
        for k in range(size):
            gap = draws[k]
            near, far = bits[gap], others[gap]
            draws[k] = near if bits_as_real(draws[MAX_BLOCK + k]) < cutoffs[gap] else far
        for k in range(size):
            masks[spots[k] + (draws[k] >> 6)] ^= -1 << (draws[k] & 63)
        left -= size
    for j in range(gametes):
        for w in range(1, words):
            masks[j * words + w] ^= masks[j * words + w - 1] >> 63


@inline
def _fetch(address: int, words: int) -> None:
    for w in range(0, min(words, 32), 8):
        prefetch(address + 8 * w)


@inline
def _meioses(
    genome: Record,
    rows: int,
    parents: int,
    pairs: Pointer,
    size: int,
    words: int,
    scratch: int,
    key: int,
) -> None:
    stream, step, masks, ploidy = open_stream(key), 8 * genome.stride, longs(scratch), genome.ploidy
    ahead, last = 1 + _AHEAD // max(words, 2), 2 * size - 1
    for j in range(min(ahead, last)):
        _fetch(parents + step * pairs[j], ploidy * words)
    if genome.free:
        fill(stream, masks, size * ploidy * words)
    else:
        _switches(genome, masks, size * ploidy, words, word(stream))
    for i in range(size):
        out, mine = longs(rows + step * i), longs(scratch + 8 * i * ploidy * words)
        mother, father = (
            longs(parents + step * pairs[2 * i]),
            longs(parents + step * pairs[2 * i + 1]),
        )
        later = min(2 * i + ahead, last - 1)
        _fetch(parents + step * pairs[later], 2 * words)
        _fetch(parents + step * pairs[later + 1], 2 * words)
        if ploidy == 1:
            for w in range(words):
                out[w] = mother[w] ^ ((mother[w] ^ father[w]) & mine[w])
        else:
            for w in range(words):
                egg = mother[w] ^ ((mother[w] ^ mother[words + w]) & mine[w])
                out[words + w] = father[w] ^ ((father[w] ^ father[words + w]) & mine[words + w])
                out[w] = egg


@kernel
def meiosis(
    genome: Record, rows: int, parents: int, pairs: Pointer, size: int, scratch: int, key: int
) -> None:
    """Each child from its (mother, father) in `pairs`. Haploid parents are the two strands.

    `scratch` has room for the block's genomes.
    """
    # Constant widths let the compiler unroll the short genomes.
    if genome.words == 1:
        _meioses(genome, rows, parents, pairs, size, 1, scratch, key)
    elif genome.words == 2:
        _meioses(genome, rows, parents, pairs, size, 2, scratch, key)
    else:
        _meioses(genome, rows, parents, pairs, size, genome.words, scratch, key)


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
