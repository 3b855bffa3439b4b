"""The records and operation codes of the table machine.

The machine's memory is a stack of rows. A row holds one real for each place in each lane, and a
lane is one member of a batch: a replicate, a start or a parameter value. An operation names the
rows that it reads and writes, so one compiled kernel runs every model.
"""

from enum import IntEnum, auto

from ecogen.kernels.native import Layout, Pointer, Record, inline, longs, reals
from ecogen.kernels.streams import fold


class Op(IntEnum):
    # Element by element.
    COPY = auto()
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    SHARE = auto()
    POWER = auto()
    MINIMUM = auto()
    MAXIMUM = auto()
    EXP = auto()
    LOG1P = auto()
    ROUND = auto()
    POSITIVE = auto()
    WHERE = auto()
    RICKER = auto()
    LOGISTIC = auto()
    SIGMOID = auto()
    DERISO = auto()
    EPIDEMIC = auto()
    # Across rows.
    LINEAR = auto()
    PRODUCTS = auto()
    POLYGENIC = auto()
    GUARD = auto()
    # Across places.
    TOTAL = auto()
    TRANSPOSE = auto()
    SPREAD = auto()
    SMOOTH_X = auto()
    SMOOTH_Y = auto()
    # From the step or the lane.
    SCHEDULE = auto()
    NOISE = auto()
    VARIED = auto()
    # Draws.
    BINOMIAL = auto()
    POISSON = auto()
    MULTINOMIAL = auto()
    SUBSET = auto()
    SCATTER = auto()
    # The course of a run.
    WINDOW = auto()
    START = auto()
    OBSERVE = auto()
    REPEAT = auto()
    FINISH = auto()
    CALL = auto()


ENGINE_OPS = 100  # codes from here on belong to an engine


class Status(IntEnum):
    DONE = auto()
    FAULT = auto()  # a GUARD failed
    HANDOVER = auto()  # the operation at pc is not the table machine's
    GROW = auto()  # an engine needs more memory


# `rows` is the address of row numbers, `size` counts them or their groups, `stream` names the
# operation's random stream, and `detail` is the address of a record of its own kind.
OPERATION = Layout("kind size rows weights stream jump detail", "limit")

MACHINE = Layout(
    "tables width lanes places operations pc step keys job member last slot halt engine fault_lane",
    "fault_value",
)

# One batch. Arrays run over its members; `times` ends in a step that is never reached.
JOB = Layout(
    "seed replicates start stop times records states varied members census tallies lost final "
    "reached"
)

operation_at = OPERATION.at
machine_at = MACHINE.at
job_at = JOB.at
OPERATION_SIZE = OPERATION.size
HALT = MACHINE.offset("halt")


@inline
def row(machine: Record, number: int) -> Pointer:
    return reals(machine.tables + 8 * number * machine.width)


@inline
def lane_row(machine: Record, number: int, lane: int) -> Pointer:
    return reals(machine.tables + 8 * (number * machine.width + lane * machine.places))


@inline
def member_of(machine: Record, lane: int) -> int:
    """The batch member in a lane; spare lanes repeat the last one."""
    return int(min(machine.member + lane, machine.last - 1))


@inline
def key_of(machine: Record, operation: Record, lane: int) -> int:
    return int(fold(longs(machine.keys)[lane], operation.stream))
