"""The table machine's loop: it takes each member of a batch from its start to its last step."""

from ecogen.kernels import arithmetic, draws, inputs, spatial
from ecogen.kernels.machine import (
    HALT,
    OPERATION_SIZE,
    Op,
    Status,
    job_at,
    lane_row,
    machine_at,
    member_of,
    operation_at,
    row,
)
from ecogen.kernels.native import Entry, Layout, Record, atomic_read, inline, kernel, longs, reals
from ecogen.kernels.streams import fold

# What a run records. `classes` rows of census; `tally_rows` are births, immigrants, then any catch
# by class; each watched group of classes has its rows before its entry in `watch_ends`.
VIEW = Layout(
    "classes census tallies tally_rows watched watch_ends watch_rows losses resets reset_rows"
)
WINDOW = Layout("start stop")

view_at = VIEW.at
window_at = WINDOW.at

UNSEEN, PRESENT = 0, -1  # any other entry of `lost` is the step of the first loss


@inline
def note_presence(state: int, present: bool, step: int) -> int:
    if present:
        return PRESENT if state == UNSEEN else state
    return step if state == PRESENT else state


@kernel
def _set_keys(machine: Record) -> None:
    job, keys = job_at(machine.job), longs(machine.keys)
    for lane in range(machine.lanes):
        replicate = longs(job.replicates)[member_of(machine, lane)]
        keys[lane] = fold(fold(job.seed, replicate), machine.step)


@kernel
def _start(machine: Record, view: Record) -> None:
    job, census = job_at(machine.job), longs(view.census)
    machine.step, machine.slot = job.start, 0
    _set_keys(machine)
    for r in range(view.resets):
        out = row(machine, longs(view.reset_rows)[r])
        for i in range(machine.width):
            out[i] = 0.0
    if job.states:
        for lane in range(machine.lanes):
            state = reals(job.states + 8 * member_of(machine, lane) * machine.places * view.classes)
            for k in range(view.classes):
                out = lane_row(machine, census[k], lane)
                for p in range(machine.places):
                    out[p] = state[p * view.classes + k]


@kernel
def _write_census(machine: Record, view: Record, target: int, stride: int) -> None:
    """Write each lane's census, by place and class, `stride` states apart."""
    classes, places, census = view.classes, machine.places, longs(view.census)
    for lane in range(min(machine.lanes, machine.last - machine.member)):
        out = reals(target + 8 * (machine.member + lane) * stride * places * classes)
        for k in range(classes):
            a = lane_row(machine, census[k], lane)
            for p in range(places):
                out[p * classes + k] = a[p]


@kernel
def _tally(machine: Record, view: Record) -> None:
    """Add the step's births, immigrants and catch to the record that ends its interval."""
    job, rows, places = job_at(machine.job), longs(view.tally_rows), machine.places
    caught = view.tallies - 2
    size = 2 + caught * places
    for lane in range(min(machine.lanes, machine.last - machine.member)):
        out = reals(job.tallies + 8 * size * ((machine.member + lane) * job.records + machine.slot))
        for r in range(2):
            a, whole = lane_row(machine, rows[r], lane), 0.0
            for p in range(places if rows[r] else 0):
                whole += a[p]
            out[r] += whole
        for k in range(caught):
            a = lane_row(machine, rows[2 + k], lane)
            for p in range(places):
                out[2 + p * caught + k] += a[p]


@kernel
def _watch(machine: Record, view: Record) -> None:
    job, ends, rows = job_at(machine.job), longs(view.watch_ends), longs(view.watch_rows)
    for lane in range(min(machine.lanes, machine.last - machine.member)):
        lost = longs(job.lost + 8 * (machine.member + lane) * view.losses)
        for group in range(view.watched):
            present, r = False, ends[group]
            while not present and r < ends[group + 1]:
                a, p = lane_row(machine, rows[r], lane), 0
                while p < machine.places and a[p] == 0.0:
                    p += 1
                present, r = p < machine.places, r + 1
            lost[group] = note_presence(lost[group], present, machine.step)


@kernel
def _observe(machine: Record, view: Record) -> None:
    job = job_at(machine.job)
    if job.lost:
        _watch(machine, view)
    if job.tallies and machine.step > job.start and machine.slot < job.records:
        _tally(machine, view)
    if machine.step == longs(job.times)[machine.slot]:
        first = job.census + 8 * machine.slot * machine.places * view.classes
        _write_census(machine, view, first, job.records)
        machine.slot += 1


@Entry
def run_tables(address: int, _: int) -> int:
    """Run from the machine's `pc` until the batch is done or something else must act."""
    machine = machine_at(address)
    job, pc = job_at(machine.job), machine.pc
    while True:
        operation = operation_at(machine.operations + pc * OPERATION_SIZE)
        kind = operation.kind
        pc += 1
        if kind <= Op.EPIDEMIC.value:
            arithmetic.elementwise(machine, operation)
        elif kind == Op.LINEAR:
            arithmetic.linear(machine, operation)
        elif kind == Op.PRODUCTS:
            arithmetic.products(machine, operation)
        elif kind == Op.POLYGENIC:
            arithmetic.polygenic(machine, operation)
        elif kind == Op.GUARD:
            if not arithmetic.guard(machine, operation):
                machine.pc = pc - 1
                return Status.FAULT.value
        elif kind == Op.TOTAL:
            spatial.total(machine, operation)
        elif kind == Op.TRANSPOSE:
            spatial.transpose(machine, operation)
        elif kind == Op.SPREAD:
            spatial.spread(machine, operation)
        elif kind == Op.SMOOTH_X:
            spatial.smooth_x(machine, operation)
        elif kind == Op.SMOOTH_Y:
            spatial.smooth_y(machine, operation)
        elif kind == Op.SCHEDULE:
            inputs.schedule(machine, operation)
        elif kind == Op.NOISE:
            inputs.noise(machine, operation)
        elif kind == Op.VARIED:
            inputs.varied(machine, operation)
        elif kind == Op.BINOMIAL or kind == Op.POISSON:
            draws.independent(machine, operation)
        elif kind == Op.MULTINOMIAL:
            draws.multinomial(machine, operation)
        elif kind == Op.SUBSET:
            draws.subset(machine, operation)
        elif kind == Op.SCATTER:
            draws.scatter(machine, operation)
        elif kind == Op.WINDOW:
            window = window_at(operation.detail)
            if not window.start <= machine.step < window.stop:
                pc = operation.jump
        elif kind == Op.START:
            _start(machine, view_at(operation.detail))
            if job.states:
                pc = operation.jump
        elif kind == Op.OBSERVE:
            _observe(machine, view_at(operation.detail))
            if machine.step == job.stop or atomic_read(address + HALT):
                pc = operation.jump
            elif operation.size:  # the step draws
                _set_keys(machine)
        elif kind == Op.REPEAT:
            machine.step += 1
            pc = operation.jump
        elif kind == Op.FINISH:
            _write_census(machine, view_at(operation.detail), job.final, 1)
            for lane in range(machine.lanes):
                longs(job.reached)[member_of(machine, lane)] = machine.step
            machine.member = min(machine.member + machine.lanes, machine.last)
            machine.step = job.start
            if machine.member == machine.last or atomic_read(address + HALT):
                return Status.DONE.value
            pc = 0
        else:
            machine.pc = pc - 1
            return Status.HANDOVER.value
