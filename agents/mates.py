"""Kernels that sort adults into mating pools and draw parents from them."""

from ecogen.agents.heredity import MAX_BLOCK
from ecogen.kernels.machine import row
from ecogen.kernels.native import (
    Layout,
    Pointer,
    Record,
    bits_as_real,
    inline,
    ints,
    kernel,
    longs,
    real_as_bits,
    reals,
    stack,
)
from ecogen.kernels.streams import below, open_stream, rest_of, scale_word, uniform, unit, word

# Candidates for a parent: `size` classes, each with a row of buckets and a row that holds the
# bucket's whole weight. A `common` pool spans all places. On a grid, `total` is the row of the
# classes' sum, `planes` the first of its profiles, and `around` its neighbourhood sum.
CANDIDATES = Layout("size buckets weights common total planes around")

# For FATHERS, pools of males. For PAIR, pools of females and males in turn, and the rows by
# bucket that take the number of paired females.
POOLS = Layout("size candidates paired")

candidates_at, pools_at = CANDIDATES.at, POOLS.at
CANDIDATES_SIZE = CANDIDATES.size
_draws = stack(3 * MAX_BLOCK)


@kernel
def split(machine: Record, store: Record, action: Record, key: int) -> None:
    """Each adult joins the common pool by chance; those who do go to the back of their bucket."""
    order, first, size = ints(store.order), ints(store.first), ints(store.count)
    delta, heads = row(machine, action.table), row(machine, action.target)
    stream, cells = open_stream(key), action.cells
    for cell in range(cells):
        start, total, chance = first[cell], size[cell], delta[cell]
        home = start + 0
        for i in range(start, start + total):
            order[home], order[i] = order[i], order[home]
            home += uniform(stream) >= chance
        size[cell], first[cells + cell], size[cells + cell] = (
            home - start,
            home,
            start + total - home,
        )
        heads[cell], heads[cells + cell] = home - start, start + total - home


@inline
def _span(pool: Record, place: int, places: int) -> tuple[int, int]:
    return (0, places) if pool.common else (place, place + 1)


@kernel
def pair(machine: Record, store: Record, pools: Record, key: int) -> None:
    """Match females and males one to one. Paired females go to the front of their buckets."""
    order, first, size = ints(store.order), ints(store.first), ints(store.count)
    mates, suitors, places = ints(store.mates), ints(store.suitors), machine.places
    stream, paired = open_stream(key), row(machine, pools.paired)
    for k in range(pools.size):
        females = candidates_at(pools.candidates + 2 * k * CANDIDATES_SIZE)
        males = candidates_at(pools.candidates + (2 * k + 1) * CANDIDATES_SIZE)
        for place in range(1 if females.common else places):
            low, high = _span(females, place, places)
            single, waiting = 0, 0
            for p in range(low, high):
                for m in range(males.size):
                    if row(machine, longs(males.weights)[m])[p] > 0.0:
                        bucket = longs(males.buckets)[m] * places + p
                        for i in range(size[bucket]):
                            suitors[single] = order[first[bucket] + i]
                            single += 1
                for f in range(females.size):
                    waiting += int(row(machine, longs(females.weights)[f])[p])
            for p in range(low, high):
                for f in range(females.size):
                    bucket = longs(females.buckets)[f] * places + p
                    start = front = first[bucket] + 0
                    for i in range(start, start + int(row(machine, longs(females.weights)[f])[p])):
                        if below(stream, waiting) < single:
                            j = below(stream, single)
                            single -= 1
                            mates[order[i]], suitors[j] = suitors[j], suitors[single]
                            order[front], order[i] = order[i], order[front]
                            front += 1
                        waiting -= 1
                    size[bucket], paired[bucket] = front - start, front - start


@kernel
def fathers(machine: Record, store: Record, pools: Record) -> None:
    """An alias table (Vose 1991) over the weighted buckets of each pool in each place."""
    first, size, places = ints(store.first), ints(store.count), machine.places
    cutoffs, own, other = reals(store.cutoffs), longs(store.own), longs(store.other)
    stack, end = longs(store.stack), 0
    for k in range(pools.size):
        pool = candidates_at(pools.candidates + k * CANDIDATES_SIZE)
        for place in range(1 if pool.common else places):
            low, high = _span(pool, place, places)
            start, total = end, 0.0
            for m in range(pool.size):
                weights = row(machine, longs(pool.weights)[m])
                for p in range(low, high):
                    if weights[p] > 0.0:
                        bucket = longs(pool.buckets)[m] * places + p
                        own[end] = other[end] = (first[bucket] + 0) << 32 | size[bucket]
                        cutoffs[end] = weights[p]
                        total += weights[p]
                        end += 1
            n = end - start
            longs(store.pool_first)[k * places + place] = start
            longs(store.pool_size)[k * places + place] = n
            light, heavy = 0, n  # the stack holds light entries from its front, heavy from its back
            for e in range(start, end):
                cutoffs[e] = cutoffs[e] / total * n
                if cutoffs[e] < 1.0:
                    stack[light], light = e, light + 1
                else:
                    stack[heavy - 1], heavy = e, heavy - 1
            while light > 0 and heavy < n:
                small, large = stack[light - 1], stack[heavy]
                other[small] = own[large]
                cutoffs[large] -= 1.0 - cutoffs[small]
                if cutoffs[large] < 1.0:
                    stack[light - 1], heavy = large, heavy + 1
                else:
                    light -= 1


@inline
def from_pool(store: Record, table: int, pairs: Pointer, size: int, stream: Pointer) -> None:
    """The father of each pair, as a position in `order`, from one alias table.

    The first and last loops vectorise; only the look-ups between them do not.
    """
    at, entries, draws = (
        8 * longs(store.pool_first)[table],
        longs(store.pool_size)[table],
        _draws(0),
    )
    cutoffs, own, other = reals(store.cutoffs + at), longs(store.own + at), longs(store.other + at)
    for i in range(size):
        draw = word(stream)
        draws[i], draws[2 * MAX_BLOCK + i] = scale_word(draw, entries), word(stream)
        draws[MAX_BLOCK + i] = real_as_bits(unit(rest_of(draw, entries)))
    for i in range(size):
        entry = draws[i]
        near, far = own[entry], other[entry]
        draws[i] = near if bits_as_real(draws[MAX_BLOCK + i]) < cutoffs[entry] else far
    for i in range(size):
        draws[i] = (draws[i] >> 32) + scale_word(draws[2 * MAX_BLOCK + i], draws[i])
    for i in range(size):
        pairs[2 * i + 1] = draws[i]


@kernel
def another(machine: Record, store: Record, pool: Record, place: int, mother: int, key: int) -> int:
    """A position other than the mother's, by a scan: she may hold nearly all the pool's weight."""
    first, size = ints(store.first), ints(store.count)
    stream, places = open_stream(key), machine.places
    low, high = _span(pool, place, places)
    total, chosen = 0.0, -1
    for m in range(pool.size):
        for p in range(low, high):
            bucket = longs(pool.buckets)[m] * places + p
            others = size[bucket] - (first[bucket] <= mother < first[bucket] + size[bucket])
            weight = (
                row(machine, longs(pool.weights)[m])[p] * others / size[bucket]
                if others > 0
                else 0.0
            )
            total += weight
            if weight > 0.0 and uniform(stream) * total <= weight:
                chosen = bucket
    father = mother
    while father == mother:
        father = first[chosen] + below(stream, size[chosen])
    return int(father)
