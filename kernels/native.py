"""How kernels are compiled, and how they see memory.

Kernels take records of numbers and addresses, not arrays. That spares them numba's reference
counts and index wrap-around, which cost more than a small model's whole step, and gives every
model one compiled signature. Whoever packs a record keeps its arrays alive.
"""

import hashlib
import re
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, event
from numba.extending import intrinsic

Pointer: TypeAlias = Any
Record: TypeAlias = Any
F = TypeVar("F", bound=Callable[..., Any])

I64 = ir.IntType(64)
LINE = 128  # bytes that a processor may move between cores as one
_COMPILED = re.compile(rb"^@(kernel|inline|instruction|Entry)", re.MULTILINE)
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile a function that only other kernels call."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: F) -> F:
    """As `kernel`, for a small function inside a hot loop."""
    return cast(F, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


class _Announcer(event.Listener):  # type: ignore[misc]
    told = False

    def on_start(self, _: object) -> None:
        if not self.told:
            _Announcer.told = True
            print("ecogen: compiling the engines; this happens once.", file=sys.stderr, flush=True)

    def on_end(self, _: object) -> None:
        pass


class Entry:
    """A kernel ``(address, argument) -> status`` with a C interface; compiled once, kept on disk.

    Python calls it without the interpreter lock. Another kernel calls it by `address`, and so
    does not compile it again.
    """

    _lock = threading.Lock()

    def __init__(self, function: Callable[[int, int], int]) -> None:
        self._function = function
        self._compiled: Any = None

    def _ready(self) -> Any:
        with self._lock:
            if self._compiled is None:
                self._compiled = self._compile()
        return self._compiled

    def load(self) -> Callable[[int, int], int]:
        return cast(Callable[[int, int], int], self._ready().ctypes)

    @property
    def address(self) -> int:
        return int(self._ready().address)

    def _compile(self) -> Any:
        # numba watches one file only, so the cache is named after all the kernels' sources.
        digest = hashlib.sha256()
        for folder in (Path(__file__).parent, Path(self._function.__code__.co_filename).parent):
            for path in sorted(folder.glob("*.py")):
                if _COMPILED.search(text := path.read_bytes()):
                    digest.update(text)
        self._function.__qualname__ = f"{self._function.__name__}_{digest.hexdigest()[:12]}"
        options = {"error_model": "numpy", "_nrt": False}
        with event.install_listener("numba:compile", _Announcer()):
            try:
                return numba.cfunc("int64(int64, int64)", cache=True, **options)(self._function)
            except (RuntimeError, OSError):
                print("ecogen: cannot keep compiled code; set NUMBA_CACHE_DIR.", file=sys.stderr)
                return numba.cfunc("int64(int64, int64)", **options)(self._function)


def instruction(result: Any, *arguments: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make ``emit(builder, *values)`` an operation of one to three arguments for kernels."""

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            value = emit(builder, *values)
            return context.get_dummy_value() if value is None else value

        typed = result(*arguments), generate
        typers = (lambda _, a: typed), (lambda _, a, b: typed), (lambda _, a, b, c: typed)
        return intrinsic(typers[len(arguments) - 1])

    return define


def _pointer_to(element: Any, stored: Any) -> Any:
    return instruction(types.CPointer(element), types.int64)(
        lambda builder, address: builder.inttoptr(address, stored.as_pointer())
    )


reals = _pointer_to(types.float64, ir.DoubleType())
longs = _pointer_to(types.int64, I64)
ints = _pointer_to(types.int32, ir.IntType(32))


@instruction(types.CPointer(types.int64), types.CPointer(types.int64), types.int64)
def skip(builder: Any, pointer: Any, count: Any) -> Any:
    """The pointer to a later element."""
    return builder.gep(pointer, [count], source_etype=I64)


def stack(size: int) -> Any:
    """An operation that gives the calling kernel `size` int64 of its own. Pass it 0."""
    return instruction(types.CPointer(types.int64), types.int64)(
        lambda builder, _: cgutils.alloca_once(builder, I64, size=size)
    )


class Layout:
    """The named int64 and float64 fields of a record that Python fills and kernels read."""

    def __init__(self, integers: str, floats: str = "") -> None:
        self.dtype = np.dtype(
            [(name, np.int64) for name in integers.split()]
            + [(name, np.float64) for name in floats.split()]
        )
        self.size = self.dtype.itemsize
        stored = ir.ArrayType(ir.IntType(8), self.size).as_pointer()
        self.at = instruction(numba.from_dtype(self.dtype), types.int64)(
            lambda builder, address: builder.inttoptr(address, stored)
        )

    def offset(self, name: str) -> int:
        assert self.dtype.fields is not None
        return int(self.dtype.fields[name][1])

    def pack(self, keep: list[Any], *, written: bool = False, **values: Any) -> Any:
        """A new record. An array or record stands for its address, and is kept alive in `keep`."""
        record = private(1, self.dtype).reshape(()) if written else np.zeros((), self.dtype)
        for name, value in values.items():
            if isinstance(value, np.ndarray) and (value.ndim or value.dtype.names):
                value = np.require(value, requirements="C")
                keep.append(value)
                value = address_of(value)
            record[name] = value
        return record


def private(size: int, dtype: Any = np.int64) -> Any:
    """Zeros on cache lines of their own, which suits vector loads and keeps threads apart."""
    length = size * np.dtype(dtype).itemsize
    block = np.zeros(length + 2 * LINE, np.uint8)
    start = -address_of(block) % LINE
    return block[start : start + length].view(dtype)


def address_of(array: Any) -> int:
    return int(array.__array_interface__["data"][0])


@instruction(types.int64, types.int64, types.int64, types.int64)
def call_entry(builder: Any, entry: Any, address: Any, argument: Any) -> Any:
    function = builder.inttoptr(entry, ir.FunctionType(I64, [I64, I64]).as_pointer())
    return builder.call(function, [address, argument])


def _shared(builder: Any, address: Any) -> Any:
    return builder.inttoptr(address, I64.as_pointer())


@instruction(types.int64, types.int64)
def atomic_read(builder: Any, address: Any) -> Any:
    return builder.load_atomic(_shared(builder, address), "acquire", 8, typ=I64)


@instruction(types.int64, types.int64, types.int64)
def atomic_add(builder: Any, address: Any, amount: Any) -> Any:
    """Returns the value before the addition."""
    return builder.atomic_rmw("add", _shared(builder, address), amount, "seq_cst")


@instruction(types.int64, types.int64, types.int64)
def atomic_write(builder: Any, address: Any, value: Any) -> Any:
    return builder.atomic_rmw("xchg", _shared(builder, address), value, "seq_cst")


@instruction(types.void, types.int64, types.int64, types.int64)
def move_bytes(builder: Any, target: Any, source: Any, size: Any) -> None:
    byte = ir.IntType(8).as_pointer()
    cgutils.raw_memmove(
        builder, builder.inttoptr(target, byte), builder.inttoptr(source, byte), size, 1
    )


@instruction(types.void, types.int64)
def prefetch(builder: Any, address: Any) -> None:
    """Start loading memory that will be read soon."""
    byte, i32 = ir.IntType(8).as_pointer(), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [byte, i32, i32, i32])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [builder.inttoptr(address, byte), i32(0), i32(3), i32(1)])


@instruction(types.int64, types.int64, types.int64)
def shift_down(builder: Any, word: Any, places: Any) -> Any:
    """A right shift that brings in zeros."""
    return builder.lshr(word, places)


@instruction(types.int64, types.int64)
def count_ones(builder: Any, word: Any) -> Any:
    return builder.ctpop(word)


@instruction(types.float64, types.int64)
def bits_as_real(builder: Any, word: Any) -> Any:
    return builder.bitcast(word, ir.DoubleType())


@instruction(types.int64, types.float64)
def real_as_bits(builder: Any, real: Any) -> Any:
    return builder.bitcast(real, I64)


@instruction(types.void, types.CPointer(types.int64), types.int64)
def tally_bits(builder: Any, counters: Any, word: Any) -> None:
    """Add each of a word's 64 bits to its own byte of `counters`, in one vector operation."""
    vector = ir.VectorType(ir.IntType(8), 64)
    place = builder.bitcast(counters, vector.as_pointer())
    bits = builder.zext(builder.bitcast(word, ir.VectorType(ir.IntType(1), 64)), vector)
    builder.store(builder.add(builder.load(place, align=8, typ=vector), bits), place, align=8)
