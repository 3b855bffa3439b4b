"""One measurement in a fresh process, so that its peak memory is its own."""

import json
import re
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import psutil

PEERS = Path(__file__).parent / "peers"


@dataclass
class Measure:
    births: float
    seconds: float
    check: float
    peak: float  # megabytes, of the whole process
    idle: float = 0.0  # the same at a tiny size

    @property
    def megabytes(self) -> float:
        return self.peak - self.idle

    @property
    def rate(self) -> float:
        return self.births / self.seconds / 1e6


def median_seconds(work: Callable[[], Any], repeats: int) -> float:
    """Wall time, after a warm-up."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def _peak_megabytes() -> float:
    if status := re.search(r"VmHWM:\s*(\d+)", _status("self")):
        return int(status[1]) * 1024 / 1e6
    return float(psutil.Process().memory_info().rss) / 1e6


def _status(process: object) -> str:
    try:
        return Path(f"/proc/{process}/status").read_text()
    except OSError:
        return ""


def ours(name: str, repeats: int, shape: Any = None, **settings: Any) -> Measure:
    request = json.dumps([name, repeats, shape, settings])
    output = subprocess.check_output([sys.executable, "-m", __name__, request], text=True)
    return Measure(**json.loads(output))


def _here(name: str, repeats: int, shape: Any, changes: dict[str, Any]) -> Measure:
    import ecogen as eg
    from benchmarks.workloads import WORKLOADS

    workload = WORKLOADS[name]
    model = workload.model(*[] if shape is None else [shape])
    settings = workload.settings | {"seed": 1} | changes
    eg.simulate(model, **settings | {"scale": 1, "steps": 1, "replicates": 1})
    idle = _peak_megabytes()
    run = eg.simulate(model, **settings)
    peak = _peak_megabytes()
    births, check = float((run.births + run.immigrants).sum()), workload.check(run)
    del run
    seconds = median_seconds(lambda: eg.simulate(model, **settings), repeats)
    return Measure(births, seconds, check, peak, idle)


def installed(simulator: str) -> bool:
    if simulator == "SLiM":
        return shutil.which("slim") is not None
    return find_spec({"Mesa": "mesa"}.get(simulator, simulator)) is not None


def theirs(script: list[str], repeats: int) -> Measure:
    """A peer's own timing of its generation loop; the run of median length."""
    path, arguments = str(PEERS / script[0]), script[1:]
    if path.endswith(".slim"):
        command = ["slim", "-l", "0", "-s", "1", *(x for a in arguments for x in ("-d", a)), path]
    else:
        command = [sys.executable, "-W", "ignore", path, *arguments]
    runs = []
    for _ in range(repeats):
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as peer:
            peak = 0
            while peer.poll() is None:
                peak = max([peak, *map(int, re.findall(r"VmHWM:\s*(\d+)", _status(peer.pid)))])
                time.sleep(0.05)
            found = re.search(r"births=(\S+) seconds=(\S+) check=(\S+)", peer.communicate()[0])
        if found is None:
            raise SystemExit(f"{' '.join(command)} failed.")
        births, seconds, check = map(float, found.groups())
        runs.append(Measure(births, seconds, check, peak * 1024 / 1e6))
    return sorted(runs, key=lambda run: run.seconds)[(len(runs) - 1) // 2]


if __name__ == "__main__":
    print(json.dumps(asdict(_here(*json.loads(sys.argv[1])))))
