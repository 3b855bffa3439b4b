"""Kernels that draw parents from around a grid cell."""

from ecogen.agents.store import ADULTS, cohort
from ecogen.kernels.native import Pointer, Record, inline, ints, longs, reals, stack
from ecogen.kernels.spatial import bands_at
from ecogen.kernels.streams import below, uniform

MAX_RUNS = 128
runs_scratch = stack(2 * MAX_RUNS)


@inline
def find_runs(store: Record, detail: int, y: int, x: int, runs: Pointer) -> int:
    """Where all neighbours count alike, those in a band are one run of `order`, or two if it wraps.

    Writes each run's rank among the neighbours, and its offset from rank to position, and returns
    how many there are. The entry after the last is the number of neighbours.
    """
    bands, first, everyone = bands_at(detail), ints(store.first), cohort(store, ADULTS).size
    width, places = bands.width, bands.width * bands.height
    lines, taps = longs(bands.lines + 8 * y), longs(bands.tap_ends)
    periodic, count, total = longs(bands.columns)[0] >= 0, 0, 0
    if bands.reach <= min(x, y) and x + bands.reach + 1 < width and y + bands.reach < bands.height:
        cell, profiles = (y - bands.reach) * width + x, longs(bands.band_profiles)
        for band in range(bands.bands):  # away from the edges
            half = taps[profiles[band]] >> 1
            begin = first[cell - half]
            runs[band], runs[MAX_RUNS + band] = total, begin - total
            total += first[cell + half + 1] - begin
            cell += width
        runs[bands.bands] = total
        return int(bands.bands)
    for band in range(bands.bands):
        half, start = taps[longs(bands.band_profiles)[band]] >> 1, lines[band] * width
        low, high = x - half, x + half + 1
        while start >= 0:
            end = start + min(high, width)
            begin = first[start + max(low, 0)]
            runs[count], runs[MAX_RUNS + count] = total, begin - total
            total += (first[end] if end < places else everyone) - begin
            count += 1
            if not periodic or (low >= 0 and high <= width):
                break
            low, high = (low + width, width) if low < 0 else (0, high - width)
    runs[count] = total
    return count


@inline
def from_runs(runs: Pointer, count: int, stream: Pointer) -> int:
    """A position in `order`."""
    rank, run = below(stream, runs[count]), 0
    for k in range(1, count):  # counting has no branch to mispredict, as a bisection has
        run += runs[k] <= rank
    return int(rank + runs[MAX_RUNS + run])


@inline
def from_around(machine: Record, pool: Record, detail: int, cell: int, stream: Pointer) -> int:
    """A bucket near a cell: a band of the kernel, then a cell of the band, then a class.

    Each scan ends on the last entry of positive weight that starts at or below its draw, so
    rounding can never pick an empty one.
    """
    bands, tables, places = bands_at(detail), reals(machine.tables), machine.places
    width, reach = bands.width, bands.reach
    y = int((cell + 0.5) / width)
    x = cell - y * width
    lines, dy, profiles = (
        longs(bands.lines + 8 * (reach + y)),
        longs(bands.band_dy),
        longs(bands.band_profiles),
    )
    weights, planes = reals(bands.band_weights), pool.planes * places + x
    u, total, chosen = uniform(stream) * tables[pool.around * places + cell], 0.0, 0
    for band in range(bands.bands):
        line = lines[dy[band]]
        weight = tables[planes + profiles[band] * places + max(line, 0) * width] * weights[band]
        weight = weight if line >= 0 else 0.0
        chosen = band if (weight > 0.0) & (total <= u) else chosen
        total += weight
    start, profile = lines[dy[chosen]] * width, profiles[chosen]
    columns, dx = longs(bands.columns + 8 * (reach + x)), longs(bands.tap_dx)
    weights, totals = reals(bands.tap_weights), pool.total * places + start
    u, total, chosen = uniform(stream) * tables[planes + profile * places + start], 0.0, 0
    for tap in range(longs(bands.tap_ends)[profile]):
        column = columns[dx[tap]]
        weight = tables[totals + max(column, 0)] * weights[tap]
        weight = weight if column >= 0 else 0.0
        chosen = column if (weight > 0.0) & (total <= u) else chosen
        total += weight
    source, rows = start + chosen, longs(pool.weights)
    u, total, chosen = uniform(stream) * tables[totals + chosen], 0.0, 0
    for m in range(pool.size):
        weight = tables[rows[m] * places + source]
        chosen = m if (weight > 0.0) & (total <= u) else chosen
        total += weight
    return int(longs(pool.buckets)[chosen] * places + source)
