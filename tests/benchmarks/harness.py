"""Time a job and find its peak memory."""

import gc
import time
import tracemalloc
from dataclasses import dataclass


@dataclass(frozen=True)
class Measurement:
    """One row of the report. ``met`` is None where there is no target."""

    case: str
    seconds: float
    peak_bytes: float
    baseline: str = ""
    baseline_seconds: float | None = None
    target: str = ""
    met: bool | None = None


def best_time(job, repeats=3):
    """The least wall time of some runs: noise only ever adds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_bytes(job):
    """The most that a run allocates beyond what already existed, NumPy arrays included."""
    gc.collect()
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def measure(job, repeats=3):
    """Seconds and peak bytes, from separate runs because tracing slows a job down."""
    return best_time(job, repeats), peak_bytes(job)
