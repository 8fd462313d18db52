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


def limited(draw):
    """Nested types that take time, under a limit near the failures of the cheapest schedule."""
    tasks = [
        {
            "name": f"t{at}",
            "detects": detects,
            **draw.cost(10 * 5**at, 40 * 5**at),
            "downtime": draw.between(0.3 * 3**at, 3**at),
        }
        for at, detects in enumerate(draw.one_of([0.5, 0.9], [0.4, 0.7, 1.0], [0.4, 0.7, 1.0]))
    ]
    defects = draw.defects()
    for each in defects:
        each["failure"]["downtime"] = draw.between(5, 60)
    study = dtopt.Study(separate=False, goal=COST, defects=defects, inspections=tasks)
    failures = dtopt.solve(study, "grid").metrics.failures
    return study.with_values({"goal.limits.failures": failures * draw.between(0.7, 2)})


def staggered(draw):
    """Three channels that are tested in turn, with a hidden mode and one that gives warning."""
    low = draw.between(300, 2000)
    modes = [
        {
            "name": "latent",
            "rate": draw.between(2e-6, 2e-5),
            "hidden": True,
            "failure": {"downtime": 8, **draw.cost(200, 2000)},
        },
        {
            "name": "drift",
            "rate": draw.between(1e-5, 1e-4),
            "delay": f"{low:g} to {low * draw.between(3, 10):g} h",
            "failure": {"downtime": 24, **draw.cost(3e3, 2e4)},
            "repair": draw.cost(100, 500),
        },
    ]
    return dtopt.Study(
        model="system",
        downtime_cost=draw.between(500, 5000),
        groups=[{"name": "channels", "vote": "2oo3"}],
        modes=modes,
        inspections=[{"name": "test", "staggered": True, **draw.cost(100, 600)}],
        goal=COST,
    )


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
    "limited": limited,
    "limited-front": limited,
    "staggered": staggered,
    "finite-life": varied("ageing-vessel", cost=WIDE),
    "graph": varied("wearing-unit", cost=WIDE, rate=(0.5, 2)),
    "availability": varied("transport-electronics", downtime=(0.5, 2)),
    "component": varied("bearing", cost=WIDE),
    "hidden-failure": varied("shutdown-valve", cost=WIDE, rate=(0.5, 2)),
    "system": varied("standby-pumps", cost=WIDE, rate=(0.5, 2)),
    "structure": varied("fire-water", cost=WIDE),
    "wear": varied("chute-liner", cost=WIDE, scatter=(0.5, 2)),
}


TARGETS = {"overlapping": 10, "limited-front": 20, "staggered": 20}  # for the slowest


def solved(study, kind=""):
    start = time.process_time()
    is_front = kind.endswith("front")
    result = dtopt.pareto(study, "downtime", "cost", points=8) if is_front else dtopt.solve(study)
    return time.process_time() - start, result.check.status


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    for kind in sys.argv[2:] or KINDS:
        # The baseline takes turns with the studies, so that a busy machine slows them alike.
        rounds = [
            (solved("three-level-service")[0], *solved(KINDS[kind](Draws(seed)), kind))
            for seed in range(count)
        ]
        baselines, times, checks = zip(*rounds, strict=True)
        ratios = np.array(times) / np.median(baselines)
        median, high = np.percentile(ratios, [50, 99])
        others = {seed: check for seed, check in enumerate(checks) if check != "agreed"}
        print(
            f"{kind}: median {median:.3g}, 99 % {high:.3g} times three-level-service's "
            f"{np.median(baselines):.3g} s; not agreed: {others}",
            flush=True,
        )
        if most := TARGETS.get(kind):
            what = f"  {np.sum(ratios <= most)} of {count} are within it; seed {ratios.argmax()}"
            report(f"{what} is the slowest", ratios.max(), at_most=most)
