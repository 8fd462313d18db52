"""Timing side by side in one run, and the line that reports a ratio against its target."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path


def timed(function):
    start = time.perf_counter()
    answer = function()
    return time.perf_counter() - start, answer


def command(arguments, folder):
    """The seconds and the resources that `dtopt` takes. Its output goes to out.txt in the folder.

    Its bytecode is kept there too, even where Python is told to write none, so that every run after
    the first starts as an installed package does.
    """
    settings = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(Path(folder, "bytecode"))}
    with Path(folder, "out.txt").open("w") as out:
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "dtopt", *arguments],
            stdout=out,
            stderr=subprocess.DEVNULL,
            env=os.environ | settings,
        )
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, status
    return time.perf_counter() - start, usage


def medians(functions, repeats, calls=1):
    """The median seconds of each function.

    They take turns, so that a busy machine slows them alike.

    A turn counts the best of so many calls, for functions so quick that the one before leaves them
    a cold cache.
    """
    for function in functions:
        function()
    rounds = [
        [min(timed(function)[0] for _ in range(calls)) for function in functions]
        for _ in range(repeats)
    ]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def seconds(value):
    return (
        f"{value:.3g} s"
        if value >= 1
        else f"{value * 1e3:.3g} ms"
        if value >= 1e-3
        else f"{value * 1e6:.3g} µs"
    )


def report(what, value, at_least=None, at_most=None):
    met = value >= at_least if at_least else value <= at_most
    target = f"at least {at_least:g}" if at_least else f"at most {at_most:g}"
    print(f"{what}: {value:.4g} (target {target}: {'met' if met else 'MISSED'})")
