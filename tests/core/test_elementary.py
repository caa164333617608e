import math

import numpy as np
import pytest

from pyimgcomp.core.elementary import exp, interpolate, log, power


def test_they_agree_with_the_c_library():
    for x, y in np.random.default_rng(0).uniform(0.01, 20, (50, 2)).tolist():
        assert (log(x), exp(-y), power(x, y)) == pytest.approx((math.log(x), math.exp(-y), x**y), rel=1e-13)


@pytest.mark.parametrize("x", [-3, 0, 0.1, 74.9, 75, 80, 100, 101])
def test_interpolation_agrees_with_numpy(x):
    xs, ys = (0, 75, 100), (24, 38.5, -60)
    assert interpolate(x, xs, ys) == pytest.approx(np.interp(x, xs, ys), rel=1e-15)
