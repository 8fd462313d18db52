import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from dtopt import laws

PAIRS = [
    (laws.Exponential(120), stats.expon(scale=120)),
    (laws.Weibull(0.3, 120), stats.weibull_min(0.3, scale=120)),
    (laws.Weibull(20, 120), stats.weibull_min(20, scale=120)),
    (laws.Gamma(2.5, 50), stats.gamma(2.5, scale=50)),
    (laws.Lognormal(100, 0.9), stats.lognorm(0.9, scale=100)),
    (laws.Normal(100, 80), stats.truncnorm(-1.25, math.inf, 100, 80)),
]


@pytest.mark.parametrize(("law", "reference"), PAIRS)
def test_laws_match_scipy(law, reference):
    x, p = np.array([30.0, 110.0, 130.0]), np.array([1e-4, 0.3, 0.9])
    for own, theirs in ((law.cdf, reference.cdf), (law.sf, reference.sf), (law.pdf, reference.pdf)):
        assert own(x) == pytest.approx(theirs(x), rel=1e-11, abs=0)
    assert law.quantile(p) == pytest.approx(reference.ppf(p), rel=1e-9, abs=0)
    assert law.upper_quantile(p) == pytest.approx(reference.isf(p), rel=1e-9, abs=0)
    assert law.expectation == pytest.approx(reference.mean())
    assert law.survival_integral(130.0) == pytest.approx(
        quad(reference.sf, 0, 130, epsabs=0, epsrel=1e-11)[0], rel=1e-10
    )
    assert stats.kstest(law.draw(np.random.default_rng(1), 20_000), reference.cdf).pvalue > 1e-3


@pytest.mark.parametrize(("law", "reference"), PAIRS)
def test_a_tiny_integral_of_the_cdf_keeps_its_digits(law, reference):
    x = 1e-5
    expected = quad(lambda t: (x - t) * reference.pdf(t), 0, x, epsabs=0, epsrel=1e-10, limit=200)[
        0
    ]
    assert law.cdf_integral(x) == pytest.approx(expected, rel=1e-8, abs=0)


def test_low_and_high_are_the_10_and_90_percent_points():
    assert laws.Weibull.through(336, 2190).cdf(np.array([336, 2190])) == pytest.approx([0.1, 0.9])
