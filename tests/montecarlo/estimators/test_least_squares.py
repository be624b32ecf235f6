import math

import numpy as np
import pytest
from scipy.stats import binomtest

from montecarlo.estimators.least_squares import (
    least_squares_fit,
    least_squares_region,
    region_from_statistics,
)
from tests.montecarlo.sets.oracles import regression


def test_both_radii_by_hand():
    z = np.array([[100.0, 0], [0, 2]])
    found = least_squares_region(z, np.ones((2, 3)), sigma=0.5, S=2)
    root_beta = (
        3 * 0.5 * math.sqrt(2 * math.log(math.sqrt(10000.1 * 4.1) / 0.1 / 0.1)) + 0.1**0.5 * 2
    )
    assert found.self_normalized.diameter == pytest.approx(2 * root_beta / math.sqrt(4.1))
    square = 3 * math.log(3 * 3 * 2 / 0.1) * (12 / 1e4 + 48 / 4)
    assert found.two_scale.diameter == pytest.approx(2 * 0.5 * math.sqrt(square))
    assert found.diameter == min(found.self_normalized.diameter, found.two_scale.diameter)
    assert found.self_normalized.estimate[0] == pytest.approx([100 / 10000.1, 2 / 4.1])
    assert found.two_scale.estimate[0] == pytest.approx([0.01, 0.5])


def test_sufficient_statistics_give_the_same_region():
    z, y, _ = regression(0, 50, 3, 2)
    direct = least_squares_region(z, y, sigma=1, S=3)
    summed = region_from_statistics(z.T @ z, y.T @ z, sigma=1, S=3)
    for name in ("self_normalized", "two_scale"):
        one, other = getattr(direct, name), getattr(summed, name)
        assert one.diameter == pytest.approx(other.diameter)
        assert one.estimate == pytest.approx(other.estimate)


def test_without_excitation_only_the_ridge_region_is_finite():
    found = least_squares_region([[1, 2], [2, 4]], [1, 2], sigma=1, S=1)
    assert found.two_scale.diameter == math.inf
    assert found.smaller is found.self_normalized


def test_the_fit_does_not_depend_on_units():
    z, y, _ = regression(0, 50, 3)
    units = np.array([1e-9, 1, 1e9])
    assert least_squares_fit(z * units, y) * units == pytest.approx(np.linalg.lstsq(z, y)[0].T)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["self_normalized", "two_scale"])
def test_coverage_on_a_trajectory_holds_and_fails_with_an_understated_sigma(name):
    rng, trials, theta = np.random.default_rng(0), 300, np.array([[0.8, 1.0]])
    u, w = rng.uniform(-1, 1, (2, 200, trials))
    x = np.zeros((201, trials))
    for t in range(200):
        x[t + 1] = 0.8 * x[t] + u[t] + w[t]

    def misses(sigma):
        data = ((np.column_stack([x[:-1, i], u[:, i]]), x[1:, i]) for i in range(trials))
        regions = (least_squares_region(z, y, sigma=sigma, S=1.3) for z, y in data)
        count = sum(not getattr(region, name).contains(theta) for region in regions)
        return binomtest(count, trials).proportion_ci(0.999)

    assert misses(3**-0.5).high < 0.1
    assert misses(0.02).low > 0.1
