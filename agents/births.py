"""The kernel that turns a table of broods into individuals, a block at a time."""

from ecogen.agents import heredity
from ecogen.agents.heredity import MAX_BLOCK, genome_at
from ecogen.agents.mates import CANDIDATES_SIZE, another, candidates_at, from_pool
from ecogen.agents.neighbours import find_runs, from_around, from_runs, runs_scratch
from ecogen.agents.store import BORN, BORN_WORDS, cohort, has_room, share_of
from ecogen.kernels.inputs import last_at_most
from ecogen.kernels.machine import row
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
    skip,
    stack,
)
from ecogen.kernels.streams import below, fold, open_stream, uniform, word

FOUNDED, COPIED, CLONED, SELFED, CROSSED = range(5)
_RETRIES = 16

# `size` consecutive rows from `table` hold the young by birth place. For each row, `classes` is
# the class of the young (less their genotype, if `classify`), `mothers` her row of buckets,
# `sources` her place (-1 for the birth place) and `fathers` an entry of `candidates`. With
# `bands`, `mothers` is such an entry too, and `even` is the grid's width if all neighbours count
# alike. `time` is added to the step for the pedigree.
BROODS = Layout(
    "mode parents target table size classes mothers sources fathers candidates bands even "
    "exclusive monogamy weighted classify time"
)
broods_at = BROODS.at
_pairs = stack(2 * MAX_BLOCK)


@kernel
def plan(machine: Record, store: Record, broods: Record) -> bool:
    """Make room for the young, and note where each brood begins."""
    ends, heads, total = longs(store.brood_ends), row(machine, broods.table), 0
    cells = broods.size * machine.places
    for cell in range(cells):
        ends[cell] = total
        total = min(total + int(heads[cell]), 1 << 61)
    ends[cells] = total
    target, born = cohort(store, broods.target), cohort(store, BORN)
    if not has_room(store, broods.target, target.size + total):
        return False
    if store.ids:
        if not has_room(store, BORN, born.size + total):
            return False
        store.born_base = born.size
        born.size += total
        store.next_id += total
    target.size += total
    return True


@inline
def _on_grid(
    machine: Record,
    store: Record,
    broods: Record,
    r: int,
    place: int,
    pairs: Pointer,
    size: int,
    stream: Pointer,
) -> None:
    step = 1 if broods.mode == CROSSED else 2
    if broods.even:
        y, runs = int((place + 0.5) / broods.even), runs_scratch(0)
        count = find_runs(store, broods.bands, y, place - y * broods.even, runs)
        for j in range(0, 2 * size, step):
            pairs[j] = pairs[j | 1] = from_runs(runs, count, stream)
        return
    for j in range(0, 2 * size, step):
        entry = longs(broods.fathers if j & 1 else broods.mothers)[r]
        pool = candidates_at(broods.candidates + entry * CANDIDATES_SIZE)
        bucket = from_around(machine, pool, broods.bands, place, stream)
        position = ints(store.first)[bucket] + below(stream, ints(store.count)[bucket])
        pairs[j] = pairs[j | 1] = position


@inline
def _in_pool(
    machine: Record,
    store: Record,
    broods: Record,
    r: int,
    place: int,
    pairs: Pointer,
    size: int,
    stream: Pointer,
) -> None:
    places, home = machine.places, longs(broods.sources)[r]
    home = home if home >= 0 else place
    bucket = longs(broods.mothers)[r] * places + home
    start, count = ints(store.first)[bucket], ints(store.count)[bucket]
    for i in range(size):
        pairs[2 * i] = pairs[2 * i + 1] = start + below(stream, count)
    for i in range(size if broods.weighted else 0):
        pairs[2 * i] = last_at_most(reals(store.running), start, start + count, uniform(stream))
    if broods.mode != CROSSED or broods.monogamy:
        return
    entry = longs(broods.fathers)[r]
    pool = candidates_at(broods.candidates + entry * CANDIDATES_SIZE)
    table = entry * places + (0 if pool.common else home)
    from_pool(store, table, pairs, size, stream)
    for i in range(size if broods.exclusive else 0):
        for _ in range(_RETRIES):
            if pairs[2 * i + 1] != pairs[2 * i]:
                break
            from_pool(store, table, skip(pairs, 2 * i), 1, stream)
        if pairs[2 * i + 1] == pairs[2 * i]:
            pairs[2 * i + 1] = another(machine, store, pool, home, pairs[2 * i], word(stream))


@kernel
def _choose(
    machine: Record,
    store: Record,
    broods: Record,
    first: int,
    size: int,
    pairs: Pointer,
    slots: Pointer,
    key: int,
) -> None:
    """Each child's slot so far, and its parents: first as positions in `order`, then as rows."""
    ends, places, stream = longs(store.brood_ends), machine.places, open_stream(key)
    cell = last_at_most(ends, 0, broods.size * places, first)
    r, bred, done = cell // places, broods.mode != FOUNDED, 0
    place = cell - r * places
    while done < size:
        end = min(ends[cell + 1] - first, size)
        if end > done:
            slot, brood = longs(broods.classes)[r] * places + place, skip(pairs, 2 * done)
            for i in range(done, end):
                slots[i] = slot
            if broods.bands:
                _on_grid(machine, store, broods, r, place, brood, end - done, stream)
            elif bred:
                _in_pool(machine, store, broods, r, place, brood, end - done, stream)
        done, cell, place = end, cell + 1, place + 1
        if place == places:
            r, place = r + 1, 0
    order = ints(store.order)
    for j in range(0, 2 * size if bred else 0, 1 if broods.mode >= SELFED else 2):
        pairs[j] = order[pairs[j]]
    for i in range(size if broods.monogamy else 0):
        pairs[2 * i + 1] = ints(store.mates)[pairs[2 * i]]


@inline
def _enrol(
    machine: Record, store: Record, broods: Record, rows: int, first: int, size: int, pairs: Pointer
) -> None:
    """Give the young their ids, and enter them in the pedigree."""
    born, stride = cohort(store, BORN), store.stride
    parents = longs(cohort(store, broods.parents).rows + 8 * (stride - 1))
    for i in range(size):
        entry = longs(born.rows + 8 * BORN_WORDS * (store.born_base + first + i))
        entry[0] = store.next_id - (born.size - store.born_base) + first + i
        entry[1] = parents[pairs[2 * i] * stride] if broods.mode != FOUNDED else -1
        entry[2] = parents[pairs[2 * i + 1] * stride] if broods.mode >= SELFED else -1
        entry[3] = machine.step + broods.time
        longs(rows)[(i + 1) * stride - 1] = entry[0]


@kernel
def birth(machine: Record, store: Record, broods: Record, key: int, part: int) -> None:
    genome, pairs, mode = genome_at(store.genome), _pairs(0), broods.mode
    target, parents = cohort(store, broods.target), cohort(store, broods.parents).rows
    total, stride = longs(store.brood_ends)[broods.size * machine.places], store.stride
    blocks, length = (total + genome.block - 1) // genome.block, genome.ploidy * genome.words
    masks = store.masks + 8 * part * (genome.block * length + LINE)
    for block in range(share_of(store, blocks, part), share_of(store, blocks, part + 1)):
        first, keys = block * genome.block, open_stream(fold(key, block))
        size, at = min(genome.block, total - first), target.size - total + first
        rows, slots = target.rows + 8 * stride * at, ints(target.slots + 4 * at)
        _choose(machine, store, broods, first, size, pairs, slots, word(keys))
        if mode == FOUNDED:
            heredity.found(genome, rows, slots, size, word(keys))
        elif mode >= SELFED:
            heredity.meiosis(genome, rows, parents, pairs, size, masks, word(keys))
        elif length <= 4:
            for w in range(length):
                for i in range(size):
                    longs(rows)[i * stride + w] = longs(parents)[pairs[2 * i] * stride + w]
        else:
            for i in range(size):
                out, mother = (
                    longs(rows + 8 * i * stride),
                    longs(parents + 8 * pairs[2 * i] * stride),
                )
                for w in range(length):
                    out[w] = mother[w]
        if mode >= CLONED and genome.mutable:
            heredity.mutate(genome, rows, size, word(keys))
        if genome.has_x:
            heredity.single_x(genome, rows, slots, size)
        if store.ids:
            _enrol(machine, store, broods, rows, first, size, pairs)
        if broods.classify:
            for i in range(size if mode == FOUNDED else 0):
                step = genome.genotype_step
                slots[i] -= slots[i] // step % genome.genotypes * step
            heredity.classify(genome, rows, target.slots + 4 * at, pairs, size, word(keys))
        for i in range(size if store.ids else 0):
            ints(cohort(store, BORN).slots)[store.born_base + first + i] = slots[i]
