"""Every limit of size, in one place. Each lies well above real use."""

import sys
from pathlib import Path

import psutil

from ecogen.base.errors import LimitError

MAX_INDIVIDUALS = 2_000_000_000  # in one replicate of the individuals engine
MAX_COUNT = 1e15  # in one class and place of the counts engine; reals hold whole numbers to 9e15
MAX_DENSITY = 1e250  # in one class and place of the map
MAX_STEPS = 10**12
MAX_ALLELES = 255  # at one locus
MAX_LOCI = 1_000_000
MAX_HAPLOTYPES = 256  # over the focal loci
MAX_CELLS = 50_000_000  # classes times places
MAX_TERMS = 50_000_000  # in one table of inheritance, mating, crowding or movement
MEMORY_SHARE = 0.8  # of the free memory, for any one request
_ALWAYS_FITS = 1 << 24


def free_memory() -> int:
    """Bytes that this process can still take, given the machine, its cgroup and `ulimit -v`."""
    free = int(psutil.virtual_memory().available)
    process = psutil.Process().memory_info()
    if sys.platform != "win32":
        import resource

        allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
        if allowed != resource.RLIM_INFINITY:
            free = min(free, allowed - process.vms)
    for cap in _cgroup_caps():
        free = min(free, cap - process.rss)
    return max(free, 0)


def _cgroup_caps() -> list[int]:
    """The memory caps of a container or a cluster job, and of the groups above it."""
    root, caps = Path("/sys/fs/cgroup"), []
    try:
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                for folder in (Path(group), *Path(group).parents):
                    path = root / controllers / folder.relative_to("/") / name
                    if path.exists() and (text := path.read_text().strip()).isdigit():
                        caps.append(int(text))
    except (OSError, ValueError):
        pass
    return caps


def check_memory(size: float, what: str, remedy: str) -> None:
    """Refuse to take `size` bytes where the system would kill the process for it."""
    if size > _ALWAYS_FITS and size > MEMORY_SHARE * (free := free_memory()):
        raise LimitError(
            f"{what} would take {size / 1e9:.3g} GB, and {free / 1e9:.3g} GB are free. {remedy}"
        )


def check_terms(terms: float, what: str, remedy: str) -> None:
    if terms > MAX_TERMS:
        raise LimitError(f"{what} has {terms:.3g} terms; the limit is {MAX_TERMS:,}. {remedy}")
