"""How the individuals engine holds individuals, and its operation codes.

An individual is a row of words (its haplotypes, then its id if ids are kept) and a slot, which is
its class times the number of places, plus its place. A slot therefore indexes a table directly.
"""

from enum import IntEnum, auto

from ecogen.kernels.machine import ENGINE_OPS
from ecogen.kernels.native import Layout, Record, inline

ADULTS, YOUNG, SPARE, KEPT, BORN = range(5)  # KEPT are final individuals, BORN the pedigree
BORN_WORDS = 4  # id, mother, father, time


class Act(IntEnum):
    # In one piece.
    BEGIN = ENGINE_OPS
    COUNTED = auto()
    CLOSE = auto()
    CULL = auto()
    SPLIT = auto()
    PAIR = auto()
    FATHERS = auto()
    CLEAR = auto()
    MERGE = auto()
    NEWBORN = auto()
    TALLIED = auto()
    BALANCE = auto()
    KEEP = auto()
    WEIGHED = auto()
    # In parts, which threads share. The result does not depend on the number of parts.
    COUNT = auto()
    SORT = auto()
    SURVIVE = auto()
    MOVE = auto()
    AGE = auto()
    TALLY = auto()
    WEIGH = auto()
    BIRTH = auto()


COHORT = Layout("size room slots rows")

# `order` lists a cohort by slot; a bucket (a slot, or a slot's share of a mating pool) is `count`
# entries of it from `first`. `base` is where the latest newborn begin. The two counters of the
# threads' shared task come last, away from the fields that they only read.
STORE = Layout(
    "run_tables genome stride ids cells parts cohorts tallies cursors ends order first count "
    "mates suitors fitness running masks brood_ends base born_base pool_first pool_size cutoffs "
    "own other stack copies copies_out given_ends given_slots given_rows next_ids next_id "
    "kept_ends born_ends wanted_cohort wanted task pad0 pad1 pad2 pad3 pad4 pad5 pad6 pad7 "
    "open done resting"
)

# What an operation acts on. `table` is the first of consecutive rows, by class, or if `alike` one
# row that holds the same number for all.
ACTION = Layout("cohort target cells table alike newborn legs routes selection")

store_at, cohort_at, action_at = STORE.at, COHORT.at, ACTION.at
COHORT_SIZE = COHORT.size


@inline
def cohort(store: Record, which: int) -> Record:
    return cohort_at(store.cohorts + COHORT_SIZE * which)


@inline
def share_of(store: Record, size: int, part: int) -> int:
    """Where a part of `size` items begins."""
    return int(size * part // store.parts)


@inline
def has_room(store: Record, which: int, size: int) -> bool:
    """If not, the store says what it wants, and the operation runs again once it has grown."""
    store.wanted_cohort, store.wanted = which, size
    return bool(size <= cohort(store, which).room)
