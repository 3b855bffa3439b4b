"""Kernels that count, sort, thin, move and merge individuals."""

import math

from ecogen.agents.store import (
    ADULTS,
    BORN,
    KEPT,
    YOUNG,
    cohort,
    has_room,
    share_of,
)
from ecogen.kernels.inputs import last_at_most
from ecogen.kernels.machine import job_at, row
from ecogen.kernels.native import (
    LINE,
    Pointer,
    Record,
    bits_as_real,
    inline,
    ints,
    kernel,
    longs,
    move_bytes,
    real_as_bits,
    reals,
    stack,
)
from ecogen.kernels.spatial import routes_at
from ecogen.kernels.streams import fold, open_stream, uniform, unit

_BATCH = 512
_lots = stack(_BATCH)


@inline
def _tally(store: Record, which: int, part: int) -> Pointer:
    return ints(store.tallies + 4 * (which * store.parts + part) * (store.cells + LINE))


@kernel
def count(store: Record, action: Record, part: int) -> None:
    group, tally = cohort(store, action.cohort), _tally(store, action.cohort, part)
    slots = ints(group.slots)
    for cell in range(action.cells):
        tally[cell] = 0
    for i in range(share_of(store, group.size, part), share_of(store, group.size, part + 1)):
        tally[slots[i]] += 1


@kernel
def counted(machine: Record, store: Record, action: Record) -> None:
    out, tally, cells = row(machine, action.table), _tally(store, action.cohort, 0), action.cells
    for cell in range(cells):
        out[cell] = tally[cell]
    for part in range(1, store.parts):
        tally = _tally(store, action.cohort, part)
        for cell in range(cells):
            out[cell] += tally[cell]


@kernel
def plan_sort(machine: Record, store: Record, action: Record) -> None:
    """Buckets go place by place, so that a run of grid cells is a run of `order`."""
    first, size, places = ints(store.first), ints(store.count), machine.places
    heads, classes, position = row(machine, action.table), action.cells // places, 0
    for place in range(places):
        for kind in range(classes):
            cell = kind * places + place
            first[cell], size[cell] = position, int(heads[cell])
            position += int(heads[cell])


@kernel
def sort(store: Record, action: Record, part: int) -> None:
    """A stable counting sort, so the order is the same for any number of parts."""
    group, cursor = (
        cohort(store, action.cohort),
        ints(store.cursors + 4 * part * (store.cells + LINE)),
    )
    slots, order, first = ints(group.slots), ints(store.order), ints(store.first)
    for cell in range(action.cells):
        cursor[cell] = first[cell]
    if store.parts > 1 and group.size < LINE * action.cells:
        # Small buckets share cache lines, so each part fills its own stretch of `order`.
        low, high = share_of(store, group.size, part), share_of(store, group.size, part + 1)
        for i in range(group.size):
            slot = slots[i]
            if low <= first[slot] < high:
                order[cursor[slot]] = i
                cursor[slot] += 1
        return
    for earlier in range(part):
        tally = _tally(store, action.cohort, earlier)
        for cell in range(action.cells):
            cursor[cell] += tally[cell]
    for i in range(share_of(store, group.size, part), share_of(store, group.size, part + 1)):
        slot = slots[i]
        position = cursor[slot]
        cursor[slot] = position + 1
        order[position] = i


@inline
def _thin(
    group: Record, stride: int, chance: Pointer, alike: int, key: int, first: int, end: int
) -> int:
    """Everyone is copied down, and the next copy overwrites the dead: no branch to mispredict."""
    slots, rows, kept, lots = ints(group.slots), longs(group.rows), first, _lots(0)
    for start in range(first, end, _BATCH):
        size = min(_BATCH, end - start)
        for k in range(size):  # the draws vectorise in a loop of their own
            lots[k] = real_as_bits(unit(fold(key, start + k)))
        for k in range(size if alike else 0):
            lots[k] = bits_as_real(lots[k]) < chance[0]
        for k in range(0 if alike else size):
            lots[k] = bits_as_real(lots[k]) < chance[slots[start + k]]
        for k in range(size):
            slots[kept] = slots[start + k]
            for w in range(stride):
                rows[kept * stride + w] = rows[(start + k) * stride + w]
            kept += lots[k]
    return kept


@inline
def _range_start(store: Record, action: Record, part: int) -> int:
    base = store.base if action.newborn else 0
    return int(base + share_of(store, cohort(store, action.cohort).size - base, part))


@kernel
def survive(machine: Record, store: Record, action: Record, key: int, part: int) -> None:
    group, chance, stride = cohort(store, action.cohort), row(machine, action.table), store.stride
    first, end = _range_start(store, action, part), _range_start(store, action, part + 1)
    if stride == 1 and not action.selection:
        kept = _thin(group, 1, chance, action.alike, key, first, end)
    elif stride == 2 and not action.selection:
        kept = _thin(group, 2, chance, action.alike, key, first, end)
    elif stride <= 4 and not action.selection:
        kept = _thin(group, stride, chance, action.alike, key, first, end)
    else:
        slots, kept, size = ints(group.slots), first, 8 * stride
        for i in range(first, end):
            own = (
                math.exp(reals(store.fitness)[i])
                if action.selection
                else chance[0 if action.alike else slots[i]]
            )
            if unit(fold(key, i)) < own:
                slots[kept] = slots[i]
                move_bytes(group.rows + kept * size, group.rows + i * size, size)
                kept += 1
    longs(store.ends)[part] = kept


@inline
def _copy(stride: int, target: Record, to: int, source: Record, first: int, size: int) -> None:
    move_bytes(target.slots + 4 * to, source.slots + 4 * first, 4 * size)
    move_bytes(target.rows + 8 * stride * to, source.rows + 8 * stride * first, 8 * stride * size)


@kernel
def close(store: Record, action: Record) -> None:
    """Close the gaps that the parts of a thinning left."""
    group, ends = cohort(store, action.cohort), longs(store.ends)
    size = ends[0]
    for part in range(1, store.parts):
        first = _range_start(store, action, part)
        _copy(store.stride, group, size, group, first, ends[part] - first)
        size += ends[part] - first
    group.size = size


@kernel
def cull(machine: Record, store: Record, action: Record, key: int) -> None:
    """Selection sampling. The table's two rows are, by place, those wanted and those left."""
    group, stream = cohort(store, action.cohort), open_stream(key)
    wanted, left = row(machine, action.table), row(machine, action.table + 1)
    slots, kept = ints(group.slots), 0
    for i in range(group.size):
        place = slots[i] % machine.places
        if uniform(stream) * left[place] < wanted[place]:
            _copy(store.stride, group, kept, group, i, 1)
            wanted[place] -= 1.0
            kept += 1
        left[place] -= 1.0
    group.size = kept


@kernel
def move(machine: Record, store: Record, action: Record, key: int, part: int) -> None:
    group, chance = cohort(store, action.cohort), row(machine, action.table)
    slots, places = ints(group.slots), machine.places
    for i in range(share_of(store, group.size, part), share_of(store, group.size, part + 1)):
        bits, slot = fold(key, i), slots[i]
        if unit(bits) < chance[slot]:
            home = place = slot % places
            for leg in range(action.legs):
                routes = routes_at(longs(action.routes)[leg])
                ends, u = longs(routes.ends), unit(fold(bits, leg + 1))
                edge = last_at_most(reals(routes.cumulative), ends[place], ends[place + 1], u)
                place = longs(routes.targets)[edge]
            slots[i] = slot - home + place


@kernel
def age(store: Record, action: Record, part: int) -> None:
    """`cells` are those of one age; the last age stays as it is."""
    group, cells = cohort(store, ADULTS), action.cells
    slots, last = ints(group.slots), store.cells - cells
    for i in range(share_of(store, group.size, part), share_of(store, group.size, part + 1)):
        slots[i] += cells if slots[i] < last else 0


@kernel
def merge(store: Record, source: int, target: int) -> bool:
    """Hand a cohort's individuals to another."""
    a, b = cohort(store, source), cohort(store, target)
    if b.size == 0:
        a.size, a.room, b.size, b.room = 0, b.room, a.size, a.room
        a.slots, a.rows, b.slots, b.rows = b.slots, b.rows, a.slots, a.rows
        return True
    if not has_room(store, target, a.size + b.size):
        return False
    _copy(store.stride, b, b.size, a, 0, a.size)
    a.size, b.size = 0, a.size + b.size
    return True


@kernel
def begin(machine: Record, store: Record) -> bool:
    """Empty the cohorts for a new replicate, and load any individuals that it was given."""
    adults, member = cohort(store, ADULTS), machine.member
    adults.size = cohort(store, YOUNG).size = 0
    store.next_id = longs(store.next_ids)[member]
    if store.given_ends:
        first, end = longs(store.given_ends)[member], longs(store.given_ends)[member + 1]
        if not has_room(store, ADULTS, end - first):
            return False
        size = 8 * store.stride
        move_bytes(adults.slots, store.given_slots + 4 * first, 4 * (end - first))
        move_bytes(adults.rows, store.given_rows + size * first, size * (end - first))
        adults.size = end - first
    return True


@kernel
def keep(machine: Record, store: Record) -> bool:
    """Set the replicate's last individuals aside, and note where they and its pedigree end."""
    if store.kept_ends:
        adults, kept = cohort(store, ADULTS), cohort(store, KEPT)
        if job_at(machine.job).members == 1:
            merge(store, ADULTS, KEPT)
        elif has_room(store, KEPT, kept.size + adults.size):
            _copy(store.stride, kept, kept.size, adults, 0, adults.size)
            kept.size += adults.size
        else:
            return False
        longs(store.kept_ends)[machine.member] = kept.size
    longs(store.born_ends)[machine.member] = cohort(store, BORN).size
    longs(store.next_ids)[machine.member] = store.next_id
    return True
