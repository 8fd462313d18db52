"""The chance q(h) that every visit during a defect's first h hours misses it, and its mean over the delay."""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import special

from dtopt.laws import Law
from dtopt.support.arrays import Array, Numbers, ragged

NEGLIGIBLE = 1e-20
_BLOCK = 1_000_000  # terms evaluated at once

# A visit of a higher type is the lower types' checks plus one more of its own. So a chain is a stack of
# layers (multiple, miss): every `multiple` visits, a defect gets past one more check with chance `miss`.
Layers = tuple[tuple[int, float], ...]


def misses(detection: Sequence[float]) -> list[float]:
    """Each type's own layer, from detection probabilities that include the lower types."""
    passed = [1.0, *(1 - chance for chance in detection)]
    return [after / before if before else 1.0 for before, after in itertools.pairwise(passed)]


def layers_of(multiples: Sequence[int], detection: Sequence[float]) -> Layers:
    return tuple((multiple, miss) for multiple, miss in zip(multiples, misses(detection), strict=True) if miss < 1)


def missed_after(steps: Array, layers: Layers) -> Array:
    """q at ages that are whole numbers of the first layer's interval."""
    (multiple, miss), *higher = layers
    if not higher:
        return np.asarray(miss**steps)
    whole, part = np.divmod(steps, higher[0][0] // multiple)
    start = whole.min()
    above = missed_after(np.arange(start, whole.max() + 2), tuple(higher))
    share = part / (higher[0][0] // multiple)
    return np.asarray(miss**steps * ((1 - share) * above[whole - start] + share * above[whole - start + 1]))


@lru_cache(maxsize=512)
def missed_table(layers: Layers) -> Array:
    """q at 0, 1, 2, … of the first layer's intervals, until it is negligible; then two zeros."""
    first = layers[0][0]
    length = min(
        multiple // first * (math.ceil(math.log(NEGLIGIBLE) / math.log(miss)) if miss else 1)
        for multiple, miss in layers
    )
    table = missed_after(np.arange(length), layers)
    return np.concatenate([table[table > NEGLIGIBLE], [0.0, 0.0]])


def missed_share(law: Law, longest: float, layers: Layers, base: Array) -> Array:
    """E[q(h)] = Σ aₛ·K(sT)/T, where K = ∫F and the aₛ are the second differences of q.

    No delay is longer than `longest`. From there on K is linear, and the rest of the series has a closed form.
    """
    if not layers:
        return np.ones_like(base)
    q, interval = missed_table(layers), base * layers[0][0]
    if len(q) == 3:
        return np.asarray(law.cdf_integral(interval) / interval)
    if len(q) * len(base) > _BLOCK and len(base) > 1:
        return np.concatenate([missed_share(law, longest, layers, half) for half in np.array_split(base, 2)])
    weights = q[:-2] - 2 * q[1:-1] + q[2:]
    terms = np.minimum(np.ceil(longest / interval), len(weights)).astype(int)
    row, step = ragged(terms)
    series = np.bincount(row, weights[step] * law.cdf_integral((step + 1) * interval[row]), len(base))
    rest = q[terms] + (q[terms] - q[terms + 1]) * (terms - law.expectation / interval)
    return np.asarray(series / interval + rest)


_NODES, _WEIGHTS = special.roots_sh_legendre(8)
_TAILS = special.ndtr(-np.arange(0, 8.5, 0.5))


def missed_share_drifting(law: Law, longest: float, chains: Sequence[tuple[float, Layers]]) -> float:
    """E[q(h)] = ∫ −q′·F for chains (base, layers) whose relative phase is random, so that their q multiply."""
    tables = [(base * layers[0][0], missed_table(layers)) for base, layers in chains]
    end = min(longest, *(interval * (len(q) - 2) for interval, q in tables))
    shortest = min(end, *(interval for interval, _ in tables))
    kinks = [np.arange(0, end, interval) for interval, _ in tables]
    detail = [law.quantile(_TAILS), law.upper_quantile(_TAILS), shortest * 0.25 ** np.arange(20)]
    edges = np.unique(np.minimum(np.concatenate([*kinks, *detail, [end]]), end))
    widths = np.diff(edges)
    age = edges[:-1, None] + widths[:, None] * _NODES
    product: Numbers = 1.0
    slope: Numbers = 0.0
    at_end = 1.0
    for interval, q in tables:
        step = np.minimum((edges[:-1] + widths / 2) // interval, len(q) - 2).astype(int)[:, None]
        own_slope = (q[step + 1] - q[step]) / interval
        own = q[step] + own_slope * (age - step * interval)
        product, slope = product * own, slope * own + product * own_slope
        at_end *= float(np.interp(end / interval, np.arange(len(q)), q))
    return float(widths @ (-slope * law.cdf(age)) @ _WEIGHTS) + at_end
