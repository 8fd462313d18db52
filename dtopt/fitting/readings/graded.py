"""Each grade's stay. A pair of surveys adds the log of the chain's chance of going from one to the
other.
"""

import numpy as np
from scipy import linalg, optimize

from dtopt.fitting.readings.steps import Sightings
from dtopt.fitting.result import Range
from dtopt.study.wear import Wear
from dtopt.support.arrays import Array

_REACH = 12.0  # of the logarithm of a stay, around the mean gap
_STEP = 1e-3


def stays(seen: Sightings, wear: Wear) -> dict[str, Range]:
    """Of the grades that some step was seen to leave, by name. The others stay as stated."""
    count = len(wear.grades)
    start = seen.worn[seen.ends - 1].astype(int)
    end = seen.worn[seen.ends].astype(int)
    left = [
        at
        for at in range(count)
        if np.any((start <= at) & (at < end) & ((end < count) | (at == count - 1)))
    ]
    if not left:
        return {}
    unit = seen.gaps.mean()
    gaps, gap = np.unique(np.round(np.log(seen.gaps / unit), 3), return_inverse=True)
    sudden = unit * np.array([grade.sudden for grade in wear.grades])

    def cost(logs: Array) -> float:
        rates = unit / np.array([grade.stay for grade in wear.grades])
        rates[left] = np.exp(-logs)
        generator = np.diag(rates[:-1], 1) - np.diag(rates + sudden)
        moves = linalg.expm(np.exp(gaps)[:, None, None] * generator)
        failing = moves @ -generator.sum(axis=1, keepdims=True)  # the density of a failure then
        chances = np.concatenate([moves, failing], axis=2)[gap, start, end]
        return float(-np.log(np.maximum(chances, 1e-300)).sum())

    found = optimize.minimize(cost, np.ones(len(left)), bounds=[(-_REACH, _REACH)] * len(left)).x
    steps = _STEP * np.eye(len(left))
    curvature = [
        [
            cost(found + a + b) - cost(found + a - b) - cost(found - a + b) + cost(found - a - b)
            for a in steps
        ]
        for b in steps
    ]
    values, vectors = np.linalg.eigh(np.array(curvature) / (4 * _STEP**2))
    errors = np.sqrt(vectors**2 @ (1 / np.maximum(values, 1 / _REACH**2)))
    ends = unit * np.exp(found[:, None] + 1.96 * np.outer(errors, [0, -1, 1]))
    return {
        wear.grades[at].name: Range(*each) for at, each in zip(left, ends.tolist(), strict=True)
    }
