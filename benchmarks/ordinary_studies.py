"""Checked solves of seeded, ordinary studies of each model, against one of three-level-service.

    ./run python benchmarks/ordinary_studies.py [STUDIES] [KIND]...

Times are processor times. Any answer that the check does not agree with is listed.
"""

import sys
import time

import numpy as np
from timing import report

import dtopt
from dtopt.study.paths import places

COST = {"objective": "cost"}


class Draws:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def between(self, low, high):
        return float(f"{np.exp(self.rng.uniform(np.log(low), np.log(high))):.3g}")

    def one_of(self, *options):
        return options[self.rng.integers(len(options))]

    def cost(self, low, high):
        return {"cost": self.between(low, high)}

    def defects(self):
        def delay():
            low = self.between(50, 2000)
            return f"{low:g} to {low * self.between(1.2, 8):g} h"

        return [
            {
                "name": f"d{at}",
                "rate": self.between(1e-4, 3e-3),
                "delay": delay(),
                "failure": self.cost(3e3, 6e4),
                "repair": self.cost(100, 2000),
            }
            for at in range(self.one_of(1, 2, 3))
        ]


def overlapping(draw):
    defects = draw.defects()
    tasks = [
        {
            "name": f"t{at}",
            "detects": {each["name"]: draw.one_of(0.3, 0.5, 0.7, 0.9, 1.0) for each in defects},
            **draw.cost(10, 600),
        }
        for at in range(draw.one_of(2, 3))
    ]
    return dtopt.Study(separate=True, goal=COST, defects=defects, inspections=tasks)


def nested(draw):
    tasks = [
        {"name": f"t{at}", "detects": detects, **draw.cost(10 * 5**at, 40 * 5**at)}
        for at, detects in enumerate(draw.one_of([0.8], [0.5, 0.9], [0.4, 0.7, 1.0]))
    ]
    return dtopt.Study(separate=False, goal=COST, defects=draw.defects(), inspections=tasks)


def varied(name, **ranges):
    """A bundled study with each of these inputs times a factor."""
    study = dtopt.load(name)

    def make(draw):
        known = places(study)
        paths = (path for path in known if path.rpartition(".")[2] in ranges and known[path].value)
        return study.with_values(
            {
                path: known[path].value * draw.between(*ranges[path.rpartition(".")[2]])
                for path in paths
                if isinstance(known[path].value, float)
            }
        )

    return make


WIDE = (0.3, 3)
KINDS = {
    "overlapping": overlapping,
    "nested": nested,
    "finite-life": varied("ageing-vessel", cost=WIDE),
    "graph": varied("wearing-unit", cost=WIDE, rate=(0.5, 2)),
    "availability": varied("transport-electronics", downtime=(0.5, 2)),
    "component": varied("bearing", cost=WIDE),
    "hidden-failure": varied("shutdown-valve", cost=WIDE, rate=(0.5, 2)),
    "system": varied("standby-pumps", cost=WIDE, rate=(0.5, 2)),
    "structure": varied("fire-water", cost=WIDE),
    "wear": varied("chute-liner", cost=WIDE, scatter=(0.5, 2)),
}


def solved(study):
    start = time.process_time()
    result = dtopt.solve(study)
    return time.process_time() - start, result.check.status


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    baseline = np.median([solved("three-level-service")[0] for _ in range(5)])
    print(f"three-level-service: {baseline:.3g} s")
    for kind in sys.argv[2:] or KINDS:
        times, checks = zip(*(solved(KINDS[kind](Draws(s))) for s in range(count)), strict=True)
        median, high = np.percentile(times, [50, 99]) / baseline
        others = {seed: check for seed, check in enumerate(checks) if check != "agreed"}
        print(f"{kind}: median {median:.3g}, 99 % {high:.3g} times that; not agreed: {others}")
        if kind == "overlapping":
            report("  the slowest", max(times) / baseline, at_most=10)
