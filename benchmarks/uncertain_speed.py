"""`dtopt solve` with five uncertain inputs, beside the same command without them and a loop over
the scenarios.
"""

import json
import os
import statistics
import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import minimize_scalar
from timing import command, report, seconds

import dtopt
from dtopt.reductions.scenarios import scenarios_of
from dtopt_instances import study_text

RANGES = {
    "forklifts": """
        defects.any.rate = "0.01 to 0.03 /h"
        defects.any.delay = [0.5, 2]
        defects.any.failure.downtime = "4 to 10 h"
        inspections.OT-1.downtime = "1.5 to 3 h"
        inspections.OT-1.detects = [0.7, 0.95]
    """,
    "three-level-service": """
        defects.filters.rate = "0.004 to 0.016 /h"
        defects.hydraulics.delay = [0.5, 2]
        defects.axle.rate = "0.0005 to 0.002 /h"
        defects.axle.failure.cost = [8000, 30000]
        inspections.OT-2.detects.hydraulics = [0.6, 0.95]
    """,
    "standby-pumps": """
        modes.seal.rate = "0.4 to 1.6 /year"
        modes.seal.delay = [0.5, 2]
        modes.seized.rate = "0.1 to 0.6 /year"
        modes.trip.failure.downtime = "24 to 96 h"
        inspections.round.detects.seal = [0.6, 0.9]
    """,
    "bearing": """
        "component.onset" = [0.7, 1.4]
        "component.onset.shape" = [2, 3]
        "component.delay" = [0.5, 2]
        "component.failure.cost" = [1500, 6000]
        inspections.vibration.detects = [0.6, 0.9]
    """,
    "ageing-vessel": """
        defects.pit.rate = "0.06 to 0.24 /year"
        defects.pit.growth = "5 to 15 %/year"
        defects.pit.delay = [0.5, 2]
        defects.pit.failure.cost = [90000, 360000]
        inspections.survey.detects = [0.6, 0.9]
    """,
}
TARGETS = dict.fromkeys(RANGES, 3) | {"forklifts": 2, "three-level-service": 2}


def processor_time(function, repeats=3):
    """The median, with that of the processes that it starts.

    A busy machine changes it less than the wall time.
    """
    times = []
    for _ in range(repeats):
        start = sum(os.times()[:4])
        function()
        times.append(sum(os.times()[:4]) - start)
    return statistics.median(times)


def process(source, folder, printed):
    def run():
        command(["solve", source, "--json"], folder)
        printed.add(Path(folder, "out.txt").read_bytes())

    return run


def by_a_loop(study):
    """What a user would write: SciPy on the mean of `evaluate` over the same scenarios.

    It checks nothing.
    """
    scenarios = list(scenarios_of(study))

    def mean(interval):
        return np.mean([dtopt.evaluate(each, {"OT-1": interval}).downtime for each in scenarios])

    return minimize_scalar(mean, bounds=(10, 500), options={"xatol": 1e-3}).x


def main():
    with tempfile.TemporaryDirectory() as folder:
        for name, ranges in RANGES.items():
            (path := Path(folder, f"{name}.toml")).write_text(
                f"{study_text(name)}\n[uncertain]{ranges}"
            )
            printed = set()
            uncertain = processor_time(process(path, folder, printed))
            plain = processor_time(process(name, folder, set()))
            (answer,) = printed  # the same bytes every time
            assert json.loads(answer)["check"]["status"] == "agreed"
            print(
                f"{name}: the process takes {seconds(uncertain)}, and {seconds(plain)} with no "
                "ranges"
            )
            report("  times the plain process", uncertain / plain, at_most=TARGETS[name])
        study = dtopt.load(Path(folder, "forklifts.toml"))
    found = [dtopt.solve(study).intervals["OT-1"]]
    ours = processor_time(lambda: dtopt.solve(study))
    loop = processor_time(lambda: found.append(by_a_loop(study)), 1)
    assert np.ptp(found) < 0.01
    print(
        f"forklifts: solved and checked in {seconds(ours)}, by a loop in {seconds(loop)}: "
        f"{loop / ours:.0f} times"
    )


if __name__ == "__main__":
    main()
