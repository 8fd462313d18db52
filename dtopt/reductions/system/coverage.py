"""Hidden modes, split at the coverages of their tests.

A test with coverage c sees the parts up to c.
"""

import itertools

import numpy as np

from dtopt.study import SystemStudy


def split_at_coverages(study: SystemStudy) -> SystemStudy:
    """The same system, in which every test either covers a mode or does not detect it."""
    if all(np.all(test.coverage == 1) for test in study.inspections):
        return study
    modes = [mode for mode in study.modes if mode.safe]
    detects: dict[str, dict[str, float]] = {test.name: {} for test in study.inspections}
    for group in study.groups:
        for mode in study.modes_of(group):
            tests = [test for test in study.inspections_of(group) if np.any(test.chance(mode))]
            # in a batch, all the members have them in one order
            coverages = {np.mean(c): c for c in (0.0, 1.0, *(test.covers(mode) for test in tests))}
            borders = [coverages[mean] for mean in sorted(coverages)]
            for number, (low, high) in enumerate(itertools.pairwise(borders), 1):
                part = mode.model_copy(
                    update={
                        "name": f"{mode.name} (part {number})",
                        "rate": mode.rate * (high - low),
                    }
                )
                modes.append(part if len(borders) > 2 else mode)
                for test in tests:
                    detects[test.name][modes[-1].name] = test.chance(mode) * bool(
                        np.all(test.covers(mode) >= high)
                    )
    tests = [
        test.model_copy(update={"detects": detects[test.name], "coverage": 1.0})
        for test in study.inspections
    ]
    return study.model_copy(update={"modes": tuple(modes), "inspections": tuple(tests)})
