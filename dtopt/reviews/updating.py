"""A worksheet's figures, moved as far as the log's evidence warrants.

A stated MTBF counts as w failures. The factor θ by which the rate is off has a gamma law of shape
w + seen and rate w + expected, and the new MTBF is the stated one over its mean. The factor c on a
P-F range has a lognormal prior, and the likelihood q(c)^failures · (1 − q(c))^findings, where q is
the share of defects that fail.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from dtopt.programmes.observed import with_no_task_rates
from dtopt.reviews.orders import MatchedOrders
from dtopt.reviews.visits import Visits, visits_made
from dtopt.support.arrays import Array
from dtopt.tables.logs import FAILURE, FINDING
from dtopt.tables.worksheets.worksheet import HIDDEN, MOST_TASKS_OF_A_MODE, WARNS, WEARS, Worksheet

_SIGMA = math.log(2) / special.ndtri(0.9)  # of ln c, whose 10 % and 90 % points are ½ and 2
_NODES = np.linspace(-5 * _SIGMA, 5 * _SIGMA, 33)  # of ln c, at which q is worked out
_GRID = np.linspace(_NODES[0], _NODES[-1], 257)  # on which the posterior is summed
_LEAST_SHARE = 1e-12
_HALVINGS = 30


@dataclass(frozen=True)
class Update:
    """Arrays with an entry for each mode. NaN stands for a mode that has no rate to update.

    Attributes:
        exposure: Hours, over all its units.
        failures: In the log. A shared order makes a fraction.
        findings: Likewise.
        expected_failures: By the stated figures, under the visits that were made.
        expected_findings: Likewise.
        counts_findings: Whether the log records them for this mode.
        stated: The MTBF with no task done, in hours.
        mtbf: The new one, and the low and high ends of its 95 % range: [3, mode].
        pf_factor: On both ends of its P-F range; NaN if it has none.
    """

    exposure: Array
    failures: Array
    findings: Array
    expected_failures: Array
    expected_findings: Array
    counts_findings: Array
    stated: Array
    mtbf: Array
    pf_factor: Array


def updated(sheet: Worksheet, orders: MatchedOrders, evidence: Array, pools: Array) -> Update:
    """Set each mode's figures against the log.

    Args:
        sheet: With the figures as they were first stated.
        orders: The log's.
        evidence: Each mode's w.
        pools: Each mode's pool. Those of one pool share θ and c.
    """
    sheet = _with_rates(sheet)
    modes = sheet.modes
    visits = visits_made(sheet, orders)
    known = np.flatnonzero(modes["costed"])
    rates = np.full((2, len(pools)), math.nan)
    rates[:, known] = visits.rates(sheet, known)
    if modes["waits"].any():
        spares = _with_demands(sheet, rates)
        rates[:, known] = visits.rates(spares, known)
    exposure = orders.mode_hours * np.where(modes["waits"], 1, modes["units"])
    expected_failures, expected_findings = exposure * rates
    failures = orders.seen(FAILURE, expected_failures)
    findings = orders.seen(FINDING, expected_findings)
    counts = orders.records_findings & np.isin(modes["kind"], [WARNS, HIDDEN])

    def pooled(values: Array) -> Array:
        """The sum over the modes of each one's pool that have a rate."""
        return np.bincount(pools[known], values[known], pools.max() + 1)[pools]

    weight = pooled(evidence) / np.where(modes["costed"], pooled(np.ones(len(pools))), math.nan)
    shape = weight + pooled(failures + counts * findings)
    rate = weight + pooled(expected_failures + counts * expected_findings)
    factors = np.array([shape, *special.gammaincinv(shape, [[0.975], [0.025]])]) / rate
    mtbf = [_mtbf_at(sheet, visits, factor, rates[0]) for factor in factors]

    # Where no visit was made every defect fails, whatever its P-F interval.
    tells = counts & (modes["kind"] == WARNS) & (failures + findings > 0) & (expected_findings > 0)
    pf_factor = _pf_factors(sheet, np.flatnonzero(tells), visits, failures, findings, pools)
    return Update(
        exposure,
        failures,
        findings,
        expected_failures,
        expected_findings,
        counts,
        1 / modes["rate"],
        np.array(mtbf),
        np.where(modes["kind"] == WARNS, pf_factor, math.nan),
    )


def _with_rates(sheet: Worksheet) -> Worksheet:
    """Every mode that has a rate is weighed, though it may lack its costs."""
    modes = sheet.modes
    guards = np.bincount(sheet.guards["mode"], minlength=len(modes["row"]))
    lacks = np.isnan(modes["rate"]) | ((modes["kind"] == HIDDEN) & np.isnan(modes["demand_rate"]))
    known = modes["costed"] | (~lacks & (guards <= MOST_TASKS_OF_A_MODE))
    return with_no_task_rates(replace(sheet, modes=modes | {"costed": known}))


def _with_demands(sheet: Worksheet, rates: Array) -> Worksheet:
    """A waiting spare is called on whenever a running unit fails, or stops for a repair."""
    modes = sheet.modes
    runs = modes["has_spare"] & ~modes["waits"]
    leaving = np.nan_to_num(rates[0] + (modes["repair_downtime"] > 0) * rates[1])
    by_set = np.bincount(modes["set"][runs], leaving[runs], len(sheet.sets["row"]))
    demands = (sheet.sets["needed"] * by_set)[modes["set"]]
    changes = {"demand_rate": np.where(modes["waits"], demands, modes["demand_rate"])}
    return replace(sheet, modes=modes | changes)


def _mtbf_at(sheet: Worksheet, visits: Visits, factor: Array, failing: Array) -> Array:
    """The MTBF with no task at which each mode expects `factor` times as many events."""
    modes = sheet.modes
    # A part that is replaced by age does not fail in proportion to 1/MTBF.
    wears = (modes["kind"] == WEARS) & (factor * failing > 0)
    observed = np.divide(1, factor * failing, out=np.full(len(factor), math.nan), where=wears)
    changes = {"rate": modes["rate"] * factor, "is_observed": wears, "mtbf_observed": observed}
    scaled = replace(
        sheet, modes=modes | changes, tasks=sheet.tasks | {"current": visits.intervals}
    )
    rate = with_no_task_rates(scaled).modes["rate"].copy()
    # With a lapse it has several ages of replacement, and ln of the rate's factor is bisected.
    if len(some := np.flatnonzero(wears & (np.bincount(visits.mode) > 1))):
        step = np.abs(np.log(factor[some])) / np.minimum(modes["shape"][some], 1)
        rate[some] = modes["rate"][some]
        for _ in range(_HALVINGS):
            tried = visits.rates(replace(sheet, modes=modes | {"rate": rate}), some)[0]
            rate[some] *= np.exp(step * np.sign((factor * failing)[some] - tried))
            step /= 2
    return np.asarray(1 / rate)


def _pf_factors(
    sheet: Worksheet, some: Array, visits: Visits, failures: Array, findings: Array, pools: Array
) -> Array:
    """exp of the posterior mean of ln c, from the evidence of the modes in `some`."""
    factors = np.ones(pools.max() + 1)
    if not len(some):
        return factors[pools]
    modes = sheet.modes
    shares = []
    for scale in np.exp(_NODES):
        scaled = modes | {"pf": modes["pf"] * scale, "pf_high": modes["pf_high"] * scale}
        failing = visits.rates(replace(sheet, modes=scaled), some)[0]
        shares.append(failing / modes["rate"][some])
    q = np.clip(shares, _LEAST_SHARE, 1 - _LEAST_SHARE)
    told, pool = np.unique(pools[some], return_inverse=True)
    log_likelihood = np.zeros((len(told), len(_NODES)))
    np.add.at(log_likelihood, pool, (failures[some] * np.log(q) + findings[some] * np.log1p(-q)).T)
    log_posterior = CubicSpline(_NODES, log_likelihood, axis=1)(_GRID) - (_GRID / _SIGMA) ** 2 / 2
    factors[told] = np.exp(special.softmax(log_posterior, axis=1) @ _GRID)
    return factors[pools]
