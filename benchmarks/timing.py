"""Timing side by side in one run, and the line that reports a ratio against its target."""

import statistics
import time


def timed(function):
    start = time.perf_counter()
    answer = function()
    return time.perf_counter() - start, answer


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
