"""What the timings share: a clock, the cores to use, and the machine's name."""

import os
import platform
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np


def cores():
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


@contextmanager
def on_one_core():
    """Pin every thread of this process to one core. It needs Linux."""
    allowed = os.sched_getaffinity(0)

    def pin(chosen):
        for thread in Path("/proc/self/task").iterdir():
            with suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread.name), chosen)

    pin({min(allowed)})
    try:
        yield
    finally:
        pin(allowed)


def hardware():
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    return f"{names[0].split(': ')[1] if names else platform.processor()}, {cores()} core(s)"


def timed(function):
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def best_time(function, repeats=5):
    return min(timed(function)[0] for _ in range(repeats))


def best_times(functions, repeats):
    """In turns, so that a slow spell of the machine hits them all."""
    return np.min([[timed(function)[0] for function in functions] for _ in range(repeats)], axis=0)
