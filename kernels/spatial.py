"""Table operations across places. All are sums of non-negative terms, so zeros stay exact."""

from ecogen.kernels.machine import lane_row
from ecogen.kernels.native import Layout, Record, kernel, longs, reals

# Edges by source place. `shares` sum to 1 in a place; `given` is an edge's share of those that
# took no earlier one; `cumulative` is the running sum.
ROUTES = Layout("ends targets shares given cumulative")

# A grid kernel as bands. A band is one row of cells, at offset `band_dy`, that is weighted along
# x by a profile. Profile k has the taps before `tap_ends[k]`, so a disc's profiles share their
# sums. `columns` and `lines` give the cell at each padded position, or -1 outside the grid.
BANDS = Layout(
    "height width reach columns lines profiles tap_ends tap_dx tap_weights "
    "bands band_profiles band_dy band_weights"
)

routes_at = ROUTES.at
bands_at = BANDS.at


@kernel
def total(machine: Record, operation: Record) -> None:
    """Each place gets the sum over all places. Rows come in pairs: result, operand."""
    rows, places = longs(operation.rows), machine.places
    for r in range(operation.size):
        for lane in range(machine.lanes):
            out, a = lane_row(machine, rows[2 * r], lane), lane_row(machine, rows[2 * r + 1], lane)
            whole = 0.0
            for p in range(places):
                whole += a[p]
            for p in range(places):
                out[p] = whole


@kernel
def transpose(machine: Record, operation: Record) -> None:
    """Rows by destination, at the source, become rows by source, at the destination."""
    rows, places = longs(operation.rows), machine.places
    for r in range(operation.size):
        for lane in range(machine.lanes):
            for source in range(places):
                out = lane_row(machine, rows[2 * (r * places + source)], lane)
                for target in range(places):
                    a = lane_row(machine, rows[2 * (r * places + target) + 1], lane)
                    out[target] = a[source]


@kernel
def spread(machine: Record, operation: Record) -> None:
    """Send each place's amount along its routes."""
    rows, routes = longs(operation.rows), routes_at(operation.detail)
    ends, targets, shares = longs(routes.ends), longs(routes.targets), reals(routes.shares)
    for r in range(operation.size):
        for lane in range(machine.lanes):
            out, a = lane_row(machine, rows[2 * r], lane), lane_row(machine, rows[2 * r + 1], lane)
            for p in range(machine.places):
                out[p] = 0.0
            for p in range(machine.places):
                for edge in range(ends[p], ends[p + 1]):
                    out[targets[edge]] += a[p] * shares[edge]


@kernel
def smooth_x(machine: Record, operation: Record) -> None:
    """Weight a row along x by every profile. Rows: operand, scratch, then one for each profile."""
    rows, bands = longs(operation.rows), bands_at(operation.detail)
    width, reach, columns = bands.width, bands.reach, longs(bands.columns)
    ends, dx, weights = longs(bands.tap_ends), longs(bands.tap_dx), reals(bands.tap_weights)
    scratch = machine.tables + 8 * rows[1] * machine.width
    padded = reals(scratch)
    for line in range(machine.lanes * bands.height):
        start = machine.tables + 8 * line * width
        a = reals(start + 8 * rows[0] * machine.width)
        for x in range(width):
            padded[reach + x] = a[x]
        for x in range(reach):
            left, right = columns[x], columns[reach + width + x]
            padded[x] = a[left] if left >= 0 else 0.0
            padded[reach + width + x] = a[right] if right >= 0 else 0.0
        first = 0
        narrower = reals(machine.tables)  # row 0 holds zeros
        for profile in range(bands.profiles):
            out = reals(start + 8 * rows[2 + profile] * machine.width)
            shifted, weight = reals(scratch + 8 * (reach + dx[first])), weights[first]
            for x in range(width):
                out[x] = narrower[x] + weight * shifted[x]
            for tap in range(first + 1, ends[profile]):
                shifted, weight = reals(scratch + 8 * (reach + dx[tap])), weights[tap]
                for x in range(width):
                    out[x] += weight * shifted[x]
            first, narrower = ends[profile], out


@kernel
def smooth_y(machine: Record, operation: Record) -> None:
    """Add up the bands. Rows: result, then one for each profile."""
    rows, bands = longs(operation.rows), bands_at(operation.detail)
    width, lines, weights = bands.width, longs(bands.lines), reals(bands.band_weights)
    profiles, dy = longs(bands.band_profiles), longs(bands.band_dy)
    for lane in range(machine.lanes):
        start = machine.tables + 8 * lane * machine.places
        for y in range(bands.height):
            out = reals(start + 8 * (rows[0] * machine.width + y * width))
            for x in range(width):
                out[x] = 0.0
            for band in range(bands.bands):
                line, weight = lines[bands.reach + y + dy[band]], weights[band]
                if line >= 0:
                    a = reals(start + 8 * (rows[1 + profiles[band]] * machine.width + line * width))
                    for x in range(width):
                        out[x] += weight * a[x]
