"""Trials on an ellipsoid, against a ball in other coordinates.

In a regression with one regressor, w = S u turns the ball's set Θ into S Θ. So the diameter under
the ellipsoid is that of the ball's set, stretched, which these tests find by brute force.
"""

import numpy as np
import pytest
from numpy.random import default_rng
from scipy.spatial import HalfspaceIntersection
from scipy.spatial.distance import pdist
from scipy.stats import ks_2samp

from bounds import Scenario, make_law
from montecarlo import Runner, plan, sample, sample_limit, tail
from montecarlo.tails.certain import diameter_floor
from reports import verify

S = np.array([[3.0, 0.0], [2.0, 0.5]])
P = np.linalg.inv(S @ S.T)
NOISE = make_law("uniform", set="ellipsoid", P=P)
OVAL = Scenario.regression([[1.0], [2.0]], disturbance=NOISE, input=make_law("rademacher"))
T = 2000


@pytest.fixture(scope="module")
def scaled():
    """T·diam from the tangents of the unit disc at the draws nearest to its rim."""
    rng, found = default_rng(0), []
    for _ in range(3000):
        slacks, angles = np.sort(1 - np.sqrt(rng.random(T)))[:80], rng.uniform(0, 2 * np.pi, 80)
        halves = np.column_stack([np.cos(angles), np.sin(angles), -T * slacks])
        found.append(pdist(HalfspaceIntersection(halves, np.zeros(2)).intersections @ S.T).max())
    return np.array(found)


@pytest.mark.slow
@pytest.mark.parametrize(("sampler", "horizon"), [("general", T), ("shell", T), ("shell", 10**12)])
def test_sample(scaled, sampler, horizon):
    found = sample(OVAL, [horizon], 200, sampler=sampler, runner=Runner(jobs=1))
    assert ks_2samp(horizon * np.ravel(found.upper), scaled).pvalue > 1e-3


@pytest.mark.slow
def test_the_limit_law(scaled):
    found = sample_limit(OVAL, 1000, runner=Runner(jobs=1))
    assert ks_2samp(np.ravel(found.upper), scaled).pvalue > 1e-3


@pytest.mark.slow
def test_tail_and_plan(scaled):
    delta = np.quantile(scaled, 0.8) / T
    (point,) = tail(OVAL, T, delta, precision=0.25, budget=10, runner=Runner(jobs=1)).points
    assert point.probability == pytest.approx(0.2, rel=0.3)
    planned = plan(OVAL, delta, risk=0.2, precision=0.1, runner=Runner(jobs=1))
    assert planned.measured.horizon == pytest.approx(T, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", [{}, {"set": "box", "w_max": NOISE.noise_set.radii}])
def test_skipping_has_the_law_of_every_step_in_a_loop(estimator):
    law = make_law("truncated-gaussian", set="ellipsoid", P=P, sigma=3.0)
    loop = Scenario.system([[0.5, 0.2], [-0.1, 0.6]], disturbance=law)
    loop = loop.with_estimator(**estimator) if estimator else loop
    general, shell = (
        np.ravel(sample(loop, [5000], 80, sampler=name, runner=Runner(jobs=1)).upper)
        for name in ("general", "shell")
    )
    assert ks_2samp(general, shell).pvalue > 1e-3


def test_a_loose_ellipsoid_leaves_a_floor():
    loose = OVAL.with_estimator("ellipsoid", P=P / 1.5**2)
    assert diameter_floor(loose) == pytest.approx(np.linalg.svd(S)[1][-1])
    found = sample(loose, [T], 2, runner=Runner(jobs=1))
    assert np.ravel(found.upper) == pytest.approx(np.linalg.svd(S)[1][0], rel=0.15)


@pytest.mark.slow
def test_verify():
    claims = ["convex", "convex-lower", "xu-thm-2", "thm-3.1"]
    report = verify(claims=claims, scenarios=OVAL, runner=Runner(jobs=1))
    verdicts = {result.claim: result.verdict for result in report.results}
    assert verdicts == dict.fromkeys(claims, "confirmed") | {"thm-3.1": "not-applicable"}
