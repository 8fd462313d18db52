import numpy as np
import pytest

from dtopt.solvers.highs import LinearProgram, ScalingError


def test_a_relaxation_has_duals_and_a_whole_point_a_bound():
    program = LinearProgram([-1.0, -1.0])
    program.add_rows(np.array([[2.0, 2.0]]), upper=3)
    relaxed = program.solve()
    assert (relaxed.objective, *relaxed.duals) == pytest.approx((-1.5, -0.5))
    program.set_integer(np.array([True, True]))
    whole = program.solve()
    assert (whole.objective, whole.bound) == pytest.approx((-1, -1))


def test_rows_that_highs_refuses_are_not_passed_over():
    with pytest.raises(ScalingError):
        LinearProgram([1.0]).add_rows(np.array([[1e16]]), lower=1)


def test_an_unknown_option_is_not_passed_over():
    with pytest.raises(ValueError, match="no_such"):
        LinearProgram([1.0], no_such=1)
