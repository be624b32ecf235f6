"""`sharp` and `sharp-lower` against exact tails, and their constants against brute force."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from bounds import CustomLaw, Scenario, bound, constants, horizon_for, load_scenario, make_law
from bounds.scenarios.loading import random_scenario
from bounds.theorems import sharpened

BOTH = ("sharp-lower", "sharp")
SIGN = load_scenario("regression-sign")
UNIFORM = make_law("uniform", w_max=1.0)


def deltas(scenario, T, risk=0.05):
    return [bound(scenario, T, theorem=theorem, risk=risk).delta for theorem in BOTH]


def responses(n, law=UNIFORM):
    return Scenario.regression(np.ones((n, 1)), disturbance=law, input=SIGN.input)


@pytest.mark.parametrize("T", [1, 2, 3, 10, 1000, 10**9, 10**18])
def test_every_part_is_on_its_side_of_the_exact_tail(T):
    for delta in np.geomspace(0.01 / T, 1.99, 25):
        exact = (T - 1) * math.log1p(-delta / 2) + math.log1p((T - 1) * delta / 2)
        lower, upper = (bound(SIGN, T, theorem=theorem, delta=delta) for theorem in BOTH)
        rounding = 1e-12 * (1 - exact)
        assert lower.log_probability <= exact + rounding
        assert upper.log_probability >= exact - rounding
        if T >= 2 and delta < 1:
            assert lower.log_probability == pytest.approx(exact, abs=rounding)


@pytest.mark.parametrize("risk", [0.5, 1e-3, 1e-12, 1e-200])
def test_both_are_within_two_percent_of_the_exact_quantile(risk):
    exact = 2 * stats.gamma.isf(risk, 2) / 1e12
    lower, upper = deltas(SIGN, 1e12, risk)
    assert 0.9999 * exact < lower < exact < upper < 1.02 * exact


def test_noise_on_the_boundary_leaves_a_set_with_probability_two_to_the_one_minus_T():
    scenario = responses(1, make_law("rademacher", w_max=1.0))
    for T in (1, 2, 30, 10**6):
        lower, upper = (bound(scenario, T, theorem=theorem, delta=0) for theorem in BOTH)
        assert lower.log_probability == pytest.approx(-T * math.log(2))
        assert (1 - T) * math.log(2) <= upper.log_probability < 6 - T / 3


def test_four_responses_in_the_far_tail():
    """The rows are independent, so the squared diameter's law is a convolution."""
    T, delta = 300, 0.17
    edges = np.linspace(0, delta**2, 4001)
    tail = stats.beta.sf(np.sqrt(edges) / 2, 2, T - 1)
    total, cells = tail, -np.diff(tail)
    for _ in range(3):
        total = tail + np.append(0, np.convolve(cells, total[1:])[:4000])
    assert total[-1] == pytest.approx(4.854e-10, rel=0.1)
    lower, upper = (bound(responses(4), T, theorem=t, delta=delta).probability for t in BOTH)
    assert 1e-11 < lower < total[-1] < upper < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("name", ["uniform", "triangular", "arcsine", "truncated-gaussian"])
@pytest.mark.parametrize("rows", [1, 3])
def test_every_law_against_its_least_slacks(name, rows):
    """With a regressor of ±1 and a symmetric law, a row's width is the sum of two least slacks."""
    law, T = make_law(name, w_max=1.0, **({"sigma": 1.0} if "gauss" in name else {})), 10**10
    masses = np.random.default_rng(0).exponential(size=(50_000, rows, 2)) / T
    diameters = np.linalg.norm(law.edge_quantile(masses, 1).sum(axis=2), axis=1)
    for risk in (0.5, 0.05):
        lower, upper = deltas(responses(rows, law), T, risk)
        quantile = np.quantile(diameters, 1 - risk)
        assert quantile / 8 < lower < 1.02 * quantile
        assert 0.98 * quantile < upper < 8 * quantile


@pytest.mark.parametrize(
    ("name", "quantile", "below", "above"),
    [("scalar-uniform", 27, 1.5, 1.6), ("boeing-uniform", 106, 4.1, 2.8)],
)
def test_the_factors_to_the_limit_laws_quantile(name, quantile, below, above):
    lower, upper = deltas(name, 1e9)
    assert quantile / below < 1e9 * lower < quantile < 1e9 * upper < quantile * above


def test_the_sums_are_just_above_the_formulas_for_uniform_noise():
    found = bound("boeing-uniform", 1e9, theorem="sharp")
    t = found.terms

    def U(x):
        A = x / 4  # q_2(x), and h_2 is half of it
        return stats.binom.cdf(11, int(t["k"]), -math.expm1(t["L"] * math.log1p(-A)) / 2)

    def average(x):
        def by_share(share):
            part = integrate.quad(lambda y: 2 * y * U(y * x), share, 4, points=[1, 1.5])[0]
            return 24 * U(4 * x) + part / (1 - share**2)

        return min(map(by_share, np.linspace(0.7, 0.95, 11)))

    assert average(t["x_star"]) < found.probability < average(t["x_star"] / 1.02)
    y_max = math.sqrt(2)  # Y is uniform, and its top is 1 / (2 · the peak density)
    h = t["r"] * (y_max - t["kappa"]) ** 2 / (2 * y_max) / 4
    assert 0.98 * h < t["h"] < h


@pytest.mark.parametrize("name", ["uniform", "triangular", "arcsine", "rademacher"])
def test_q_2_against_every_position_of_the_interval(name):
    law = make_law(name, w_max=1.0)
    for eps in (1e-9, 0.01, 0.7, 1.9):
        shares = np.linspace(0, 1, 2001)
        bands = [
            np.where(x > 0, law.edge_mass(x, 1), 0) for x in (eps * shares, eps * shares[::-1])
        ]
        found = sharpened._pair_masses(law)[sharpened._below(law, eps)]
        assert 0.96 * sum(bands).min() < found <= sum(bands).min()


SCENARIOS = [random_scenario(np.random.default_rng(seed), f"random-{seed}") for seed in range(12)]
SCENARIOS += [load_scenario("scalar-feedback"), load_scenario("boeing-uniform")]


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda scenario: scenario.name)
def test_the_ellipsoid_holds_the_farthest_paths(scenario):
    """An ellipsoid that holds a set has at least the singular values of any probability on it."""
    F, G = scenario.dynamics.F, constants.noise_gain(scenario)
    directions = np.random.default_rng(0).normal(size=(200, scenario.n_z))
    points, impulse = np.zeros_like(directions), G
    for _ in range(2000):
        points += np.sign(directions @ impulse) @ impulse.T
        impulse = F @ impulse
    axes = np.sort(constants.reachable_ellipsoid(scenario))[::-1]
    assert np.linalg.norm([*points, scenario.dynamics.z0], axis=1).max() <= axes[0]
    spread = np.linalg.svd(points, compute_uv=False) / math.sqrt(len(points))
    assert np.sum((spread / axes) ** 2) <= 1


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda scenario: scenario.name)
def test_each_coordinate_is_as_excited_as_its_scale_says(scenario):
    settling, (F, G_w, G_eta, _) = constants.settling(scenario), scenario.dynamics
    rng, zeta = np.random.default_rng(0), np.zeros((4000, scenario.n_z))
    for _ in range(min(max(settling.steps, 1), 200)):
        zeta = zeta @ F.T + scenario.disturbance.sample(rng, 4000) @ G_w.T
        zeta += 0 if scenario.input is None else scenario.input.sample(rng, 4000) @ G_eta.T
    weakest = np.linalg.inv(zeta.T @ zeta)  # row i has the least variance for its entry i
    for u, u_i, scale in zip(weakest, weakest.diagonal(), settling.scales, strict=True):
        tails = (np.abs(zeta @ u)[:, None] >= scale * u_i * settling.law.levels).mean(axis=0)
        assert (tails > settling.law.masses.cumsum() - 0.04).all()


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda scenario: scenario.name)
def test_a_delta_for_a_risk_gives_that_risk_back(scenario):
    for T in (1, 7, 5000, 10**18):
        lower, upper = (bound(scenario, T, theorem=theorem, risk=0.01) for theorem in BOTH)
        assert lower.delta <= upper.delta
        if lower.delta > 0:
            assert bound(scenario, T, theorem="sharp-lower", delta=lower.delta).probability >= 0.01
        if not upper.vacuous:
            assert bound(scenario, T, theorem="sharp", delta=upper.delta).probability <= 0.01


@pytest.mark.parametrize("risk", [0.5, 1e-9])
def test_the_blocks_are_tight_on_a_system_whose_state_is_its_last_noise(risk):
    """In the limit each end of the interval is exponential, with the rate E|w| / 2 = 1/4."""
    found = bound(Scenario.system([[0.0]], disturbance=UNIFORM), 1e12, theorem="sharp", risk=risk)
    assert 1 < 1e12 * found.delta / (4 * stats.gamma.isf(risk, 2)) < 1.02


def test_feedback_stretches_the_segment():
    held = load_scenario("scalar-feedback")  # K = −1
    free = load_scenario("scalar-uniform")
    assert deltas(held, 1e9)[0] == pytest.approx(math.sqrt(2) * deltas(free, 1e9)[0], rel=1e-5)


def test_dependent_rows_are_not_added_up():
    law = make_law("boundary-uniform", w_max=1.0)
    assert bound(responses(40, law), 80, theorem="sharp-lower", delta=1e-3).terms["n"] == 1


def test_assumed_constants_are_used_and_leave_only_the_net():
    scenario = load_scenario("scalar-uniform").assuming(sigma_z=0.5, p_z=0.25, b_z=20.0)
    found = bound(scenario, 1e9, theorem="sharp")
    assert found.log_probability == found.terms["log_by_net"]
    assert found.terms["b_min"] == 20
    assert "assumed" in found.constants.small_ball_origin
    h = 0.25 * found.terms["r"] * (0.5 - found.terms["kappa"]) / 2
    assert 0.98 * h < found.terms["h"] < h


def test_a_far_start_widens_the_ellipsoid_and_lengthens_the_memory():
    near = load_scenario("scalar-uniform")
    far = replace(near, x0=np.array([1e6]))
    assert constants.reachable_ellipsoid(far).max() >= 1e6
    assert 0.8 ** constants.settling(far).steps * 1e6 < 1e-4


def test_the_net_keeps_its_size_when_the_scales_are_far_apart():
    w, eta = (make_law("uniform", w_max=w_max) for w_max in (1e-6, 1e6))
    found = bound(Scenario.system([[0.5]], [[1]], disturbance=w, input=eta), 1e9, theorem="sharp")
    assert found.delta > 0
    assert found.terms["log_N"] > math.log(1e12)


def test_the_far_tail_of_the_scalar_system():
    """Cloning, in code that the project does not share, gave these two probabilities."""
    for delta, measured in ((0.08, 4.09e-3), (0.22, 4.51e-10)):
        lower, upper = (bound("scalar-uniform", 500, theorem=t, delta=delta) for t in BOTH)
        assert measured / 50 < lower.probability < measured < upper.probability


class Drawn(CustomLaw):
    def sampler(self, rng, size):
        return rng.uniform(-1, 1, (size, self.n))


class Declared(Drawn):
    def declared_q_w(self, eps):
        return eps / 20


@pytest.mark.slow
def test_a_declared_q_w_replaces_the_estimate():
    """The estimate from draws gives T δ = 9.16, which is below the exact 9.49."""
    found = bound(responses(1, Declared()), 1e6, theorem="sharp")
    assert 1 < 1e6 * found.delta / (20 * stats.gamma.isf(0.05, 2)) < 1.02
    assert "declared (q_w)" in found.constants.small_ball_origin


class Hollow(CustomLaw):
    def density(self, x):
        return np.abs(x).clip(0.01, None)


@pytest.mark.slow
def test_whatever_was_estimated_is_named():
    def origins(scenario):
        return [bound(scenario, 1e4, theorem=t).constants.small_ball_origin for t in BOTH]

    assert not any("estimated" in origin for origin in origins(SIGN))
    lower, upper = origins(responses(1, Drawn()))
    assert "estimated (the noise's edge masses)" in lower
    assert "estimated (q_w)" in upper
    lower, upper = origins(Scenario.regression([[1.0]], disturbance=UNIFORM, input=Hollow()))
    assert "estimated (the input's own tails)" in lower
    assert "estimated (bounded densities)" in upper  # only the blocks use that route here


class Biased(CustomLaw):
    def atoms(self):
        return {-1: 0.1, 0.5: 0.2, 1: 0.7}


def test_an_input_with_a_mean_against_one_step():
    """One step leaves an interval of length 2 / |η|, which is 2 or 4."""
    scenario = Scenario.regression([[1.0]], disturbance=UNIFORM, input=Biased())
    for delta, exact in ((1, 1), (3, 0.2), (5, 0), (100, 0)):
        lower, upper = (bound(scenario, 1, theorem=t, delta=delta).probability for t in BOTH)
        assert lower <= exact <= upper


def test_the_horizons_enclose_the_exact_one():
    fewest, enough = (horizon_for(SIGN, 1e-3, theorem=theorem) for theorem in BOTH)
    assert stats.beta.sf(5e-4, 2, enough - 1) < 0.05 < stats.beta.sf(5e-4, 2, 0.998 * fewest)
    assert enough < 1.02 * fewest
