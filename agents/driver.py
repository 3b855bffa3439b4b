"""The individuals engine's loop. It hands table operations to the table machine."""

from ecogen.agents import alleles, births, cohorts, fitness, mates
from ecogen.agents.alleles import tally_at
from ecogen.agents.births import broods_at
from ecogen.agents.mates import pools_at
from ecogen.agents.store import STORE, Act, action_at, cohort, store_at
from ecogen.kernels.machine import (
    ENGINE_OPS,
    OPERATION_SIZE,
    Status,
    key_of,
    machine_at,
    operation_at,
    row,
)
from ecogen.kernels.native import (
    Entry,
    Record,
    atomic_add,
    atomic_read,
    atomic_write,
    call_entry,
    inline,
)

LEAD, ASSIST = 0, 1
_OPEN, _DONE, _RESTING = (STORE.offset(name) for name in ("open", "done", "resting"))
_PATIENCE = 4_000_000  # looks at an empty queue, some milliseconds, before an assistant rests


@inline
def _serial(machine: Record, store: Record, operation: Record) -> bool:
    """An operation in one piece, or the first part of a shared one. False asks for memory."""
    kind, action, key = operation.kind, action_at(operation.detail), key_of(machine, operation, 0)
    if kind == Act.COUNTED:
        cohorts.counted(machine, store, action)
    elif kind == Act.SORT:
        cohorts.plan_sort(machine, store, action)
    elif kind == Act.BIRTH:
        return births.plan(machine, store, broods_at(operation.detail))
    elif kind == Act.MERGE:
        return cohorts.merge(store, action.cohort, action.target)
    elif kind == Act.CLEAR:
        cohort(store, action.cohort).size = 0
    elif kind == Act.CLOSE:
        cohorts.close(store, action)
    elif kind == Act.NEWBORN:
        size = cohort(store, action.cohort).size
        if action.newborn:
            row(machine, action.table)[0] = size - store.base
        store.base = size
    elif kind == Act.FATHERS:
        mates.fathers(machine, store, pools_at(operation.detail))
    elif kind == Act.SPLIT:
        mates.split(machine, store, action, key)
    elif kind == Act.PAIR:
        mates.pair(machine, store, pools_at(operation.detail), key)
    elif kind == Act.CULL:
        cohorts.cull(machine, store, action, key)
    elif kind == Act.TALLIED:
        alleles.tallied(machine, store, tally_at(operation.detail))
    elif kind == Act.BALANCE:
        alleles.balance(store, tally_at(operation.detail), key)
    elif kind == Act.WEIGHED:
        fitness.weighed(machine, store, action)
    elif kind == Act.BEGIN:
        return cohorts.begin(machine, store)
    elif kind == Act.KEEP:
        return cohorts.keep(machine, store)
    return True


@Entry
def run_individuals(address: int, role: int) -> int:
    """The lead steps through the program; it and any assistants take the parts of each task."""
    machine = machine_at(address)
    shared, idle = machine.engine, 0
    store = store_at(shared)
    while True:
        if role == LEAD:
            status = call_entry(store.run_tables, address, 0)
            task = machine.operations + machine.pc * OPERATION_SIZE
            if status != Status.HANDOVER.value or operation_at(task).kind < ENGINE_OPS:
                return int(status)
            if not _serial(machine, store, operation_at(task)):
                return Status.GROW.value
            machine.pc += 1
            if operation_at(task).kind < Act.COUNT.value:
                continue
            store.task = task
            atomic_write(shared + _DONE, 0)
            atomic_write(shared + _OPEN, store.parts)
        while atomic_read(shared + _OPEN) > 0:
            left = atomic_add(shared + _OPEN, -1)
            if left > 0:
                operation, part, idle = operation_at(store.task), store.parts - left, 0
                kind, action = operation.kind, action_at(operation.detail)
                key = key_of(machine, operation, 0)
                if kind == Act.COUNT:
                    cohorts.count(store, action, part)
                elif kind == Act.SORT:
                    cohorts.sort(store, action, part)
                elif kind == Act.BIRTH:
                    births.birth(machine, store, broods_at(operation.detail), key, part)
                elif kind == Act.SURVIVE:
                    cohorts.survive(machine, store, action, key, part)
                elif kind == Act.MOVE:
                    cohorts.move(machine, store, action, key, part)
                elif kind == Act.WEIGH:
                    fitness.weigh(store, action, part)
                elif kind == Act.AGE:
                    cohorts.age(store, action, part)
                else:
                    alleles.tally(store, tally_at(operation.detail), part)
                atomic_add(shared + _DONE, 1)
        if role == LEAD:
            while atomic_read(shared + _DONE) < store.parts:
                pass
        else:
            idle += 1
            if idle > _PATIENCE or atomic_read(shared + _RESTING):
                return Status.DONE.value
