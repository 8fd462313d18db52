import math

import numpy as np
import pytest
from fit_logs import delay_log, flat_log, weibull
from scipy import integrate, optimize

from dtopt import fit
from dtopt.fitting.delay_problem import DelayProblem, box_of, process_of
from dtopt.fitting.families import FAMILIES
from dtopt.fitting.history import History
from dtopt.fitting.likelihood import Process
from dtopt.fitting.surface import Surface
from dtopt.laws import Exponential, Gamma, Weibull
from dtopt.tables.logs import read_log

FAILURES = "".join(f"{time},failure,\n" for time in (12, 41, 50, 83, 97))
REFERENCE = f"time [h],event,defects_found\n0,start,\n100,end,\n{FAILURES}"
COUNTED = REFERENCE + "30,inspection,2\n55,inspection,1\n90,inspection,3\n"
UNCOUNTED = REFERENCE + "30,inspection,\n55,inspection,\n90,inspection,\n"
PROCESS = Process(0.1, Gamma(2.0, 15.0), 0.6, 0.1)


@pytest.mark.parametrize(
    ("log", "law", "fix", "expected"),
    [
        (COUNTED, "exponential", {"mean_delay": "30 h", "sudden": 0.1}, -24.21969636),
        (UNCOUNTED, "exponential", {"mean_delay": "30 h", "sudden": 0.1}, -19.72893363),
        (COUNTED, "weibull", {"shape": 1.7, "scale": "30 h"}, -24.61900904),
    ],
)
def test_reference_values(saved, log, law, fix, expected):
    result = fit(
        saved(log), laws=[law], fix={"rate": "0.1 /h", "detects": 0.8, **fix}, start_state="new"
    )
    (candidate,) = (candidate for candidate in result.candidates if candidate.law == law)
    assert candidate.log_likelihood == pytest.approx(expected, abs=1e-8)
    assert candidate.aic == -2 * candidate.log_likelihood


def by_the_book(visits, failures, start, end):
    """The intensity term by term, integrated numerically. The asset is new at visits[0]."""

    def failed(x):
        return PROCESS.sudden + (1 - PROCESS.sudden) * PROCESS.delay.cdf(x)

    def intensity(t):
        past = np.array([visit for visit in visits if visit < t])
        missed = (1 - PROCESS.detects) ** np.arange(len(past) - 1, 0, -1)
        return PROCESS.rate * (failed(t - past[-1]) + missed @ -np.diff(failed(t - past)))

    area = integrate.quad(
        intensity, start, end, points=[v for v in visits if start < v < end], epsabs=1e-11
    )[0]
    return sum(math.log(intensity(t)) for t in failures) - area


def test_an_asset_in_service_was_inspected_at_its_median_spacing(saved):
    history = History.of(read_log(saved(UNCOUNTED.replace("\n0,start", "\n10,start"))))
    expected = by_the_book([*range(-1800, 1, 30), 30, 55, 90], [12, 41, 50, 83, 97], 10, 100)
    assert PROCESS.log_likelihood(history) == pytest.approx(expected, abs=1e-8)


def test_a_replacement_starts_afresh(saved):
    history = History.of(read_log(saved(UNCOUNTED + "45,replacement,\n")), "new")
    expected = by_the_book([0, 30], [12, 41], 0, 45) + by_the_book(
        [45, 55, 90], [50, 83, 97], 45, 100
    )
    assert PROCESS.log_likelihood(history) == pytest.approx(expected, abs=1e-8)


def test_the_mixed_objective_subtracts_squares(saved):
    history = History.of(read_log(saved(UNCOUNTED)), "new")
    process = Process(0.1, Exponential(30.0), 1.0)
    squares = sum((3 * (1 - math.exp(-gap / 30)) - 2) ** 2 for gap in (30, 25, 35))
    assert process.log_likelihood(history) - process.log_likelihood(history, 2.0) == pytest.approx(
        squares
    )


def test_a_failure_on_the_day_of_an_inspection(saved):
    log = read_log(saved("time [h],event\n0,start\n30,failure\n30,inspection\n61,end\n"))
    process = Process(1.0, Exponential(30.0), 1.0)

    def intensity(same_day):
        return process.intensity(History.of(log, "new", same_day)).tolist()

    assert intensity("failure-first") == pytest.approx([1 - math.exp(-1)])
    assert intensity("inspection-first") == pytest.approx([1 - math.exp(-0.5 / 30)])
    assert intensity("unknown") == pytest.approx([(1 - math.exp(-1)) / 2])
    assert (intensity("found"), History.of(log, "new", "found").found[0]) == ([], 1)


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
@pytest.mark.parametrize("guess", [None, 1.5])
def test_the_fast_surface_follows_the_exact_likelihood(saved, rng, family, guess):
    log = delay_log(
        rng,
        0.02,
        weibull(2, 150),
        0.6,
        spacing=100,
        cycles=30,
        assets=2,
        jitter=0.5,
        counts=not guess,
    )
    history = History.of(read_log(saved(log)))
    problem = DelayProblem(box_of(family, history, {}), Surface(history, 0.05, bool(guess)), guess)
    heights, values = problem(rng.uniform(0.4, 0.6, (5, len(problem.box.bounds))))
    processes = [
        process_of(family, {name: column[row] for name, column in values.items()}, history)
        for row in range(5)
    ]
    exact = [process.log_likelihood(history, guess) for process in processes]
    # Far below the 1.92 that a range spans.
    assert np.diff(heights) == pytest.approx(np.diff(exact), abs=0.005)


@pytest.mark.slow
def test_a_long_log_is_fitted_at_the_exact_peak(saved, rng):
    path = saved(
        delay_log(rng, 0.02, weibull(2, 150), 0.7, spacing=100, cycles=200, assets=20, jitter=0.8)
    )
    result, history = fit(path, laws=["weibull"]), History.of(read_log(path))

    def loss(x):
        return -Process(math.exp(x[0]), Weibull(*np.exp(x[1:3])), x[3]).log_likelihood(history)

    start = [
        *(math.log(result.estimate[name].value) for name in ("rate", "shape", "scale")),
        result.estimate["detects"].value,
    ]
    polished = optimize.minimize(
        loss,
        start,
        method="L-BFGS-B",
        bounds=[(x - 0.1, x + 0.1) for x in start],
        options={"maxfun": 60, "eps": 1e-6},
    )
    assert result.candidates[0].log_likelihood == pytest.approx(-polished.fun, abs=0.02)


def test_grouping_makes_no_false_peak_far_from_the_reference(saved, rng):
    history = History.of(
        read_log(saved(flat_log(rng, 0.01, spacing=100, cycles=100, assets=40, jitter=0.5)))
    )
    box, flat = box_of(FAMILIES[2], history, {}), Process(0.01, Exponential(1.0), 0.05)
    problem = DelayProblem(box, Surface(history, 0.05, False, flat))
    # Only visits long past matter under the second, and the groups do not tell those apart.
    points = [
        {"mean": mean, "shape": shape, "detects": 0.06, "offset": 0}
        for mean, shape in ((1, 1), (4000, 8))
    ]
    heights, values = problem(np.array([box.point(point) for point in points]))
    exact = [
        process_of(
            box.family, {name: column[row] for name, column in values.items()}, history
        ).log_likelihood(history)
        for row in (0, 1)
    ]
    # 400 sampled events give the second-order term to about 7 %.
    assert np.diff(heights) == pytest.approx(np.diff(exact), rel=0.2)


@pytest.mark.slow
def test_a_range_ends_where_the_profile_has_fallen_by_half_of_chi_squared(saved, rng):
    path = saved(
        delay_log(rng, 0.02, weibull(1, 80), 0.7, spacing=100, cycles=60, assets=3, jitter=0.5)
    )
    result, history = fit(path, laws=["exponential"]), History.of(read_log(path))
    for mean in (result.estimate["mean_delay"].low, result.estimate["mean_delay"].high):
        profile = optimize.minimize(
            lambda x, mean=mean: (
                -Process(x[0] / 100, Exponential(mean), x[1]).log_likelihood(history)
            ),
            [2, 0.7],
            bounds=[(1, 4), (0.3, 1)],
        )
        assert result.candidates[0].log_likelihood + profile.fun == pytest.approx(
            3.8415 / 2, abs=0.02
        )
