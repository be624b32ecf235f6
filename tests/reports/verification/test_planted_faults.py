"""The harness can fail: each planted fault is caught, and its faultless twin is not."""

from dataclasses import replace

import pytest
import sympy

from bounds import CustomLaw, audit_law, load_scenario
from bounds.symbols import T, delta
from reports import Conjecture
from reports.catalogue import catalogue
from reports.claims.rates import Rate
from reports.evidence.lab import Lab
from reports.verification.examining import Case, examine
from tests import faults

pytestmark = pytest.mark.usefixtures("short_study")

SCALAR, SIGN = load_scenario("scalar-uniform"), load_scenario("regression-sign")


def verdict(claim, scenario, lab):
    claim = catalogue()[claim] if isinstance(claim, str) else claim
    return examine(Case(claim, scenario), lab).verdict


@pytest.mark.slow
@pytest.mark.usefixtures("plain_risks")
@pytest.mark.parametrize(("scale", "expected"), [(2, "refuted"), (8, "confirmed")])
def test_a_bound_that_is_too_tight(lab, scale, expected):
    class Tail(Conjecture):  # the truth is about (1 + x) e^(−x), with x = T δ / 2
        probability = sympy.exp(-T * delta / scale)

    assert verdict(Tail(), SIGN, lab) == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("slope", "expected"), [(-0.5, "refuted"), (-2, "refuted"), (-1, "confirmed")]
)
def test_a_wrong_slope_for_uniform_noise(lab, slope, expected):
    class Claimed(Rate):
        def predicted(self, scenario):
            return slope, slope

    assert verdict(Claimed(), SCALAR, lab) == expected


class Overstated(CustomLaw):
    def density(self, x):
        return 1

    def declared_q_w(self, eps):
        return min(1.0, 0.6 * eps)


@pytest.mark.slow
def test_an_overstated_q_w(lab):
    assert [failure.assumption for failure in audit_law(Overstated()).failures] == ["2.6"]
    result = examine(Case(catalogue()["thm-3.1"], replace(SCALAR, disturbance=Overstated())), lab)
    assert result.verdict == "not-applicable"
    assert "Assumption 2.6" in result.reason


@pytest.mark.parametrize(
    ("constants", "expected"),
    [
        ({"sigma_z": 0.1, "p_z": 0.75, "b_z": 10.05}, "confirmed"),
        ({"sigma_z": 0.5, "p_z": 0.75}, "refuted"),
        ({"sigma_z": 0.1, "p_z": 0.99}, "refuted"),
        ({"b_z": 9.0}, "refuted"),
    ],
    ids=str,
)
def test_false_constants(lab, constants, expected):
    assert verdict("constants", SCALAR.assuming(**constants), lab) == expected


@pytest.mark.slow
def test_an_understated_b_z_also_breaks_the_bounds_that_use_it(lab):
    understated = SCALAR.assuming(sigma_z=0.001, p_z=0.5, b_z=0.01)
    assert verdict("lower-bound", understated, lab) == "refuted"
    assert verdict("thm-3.5", understated, lab) == "refuted"


@pytest.mark.slow
def test_trials_that_fail_never_confirm(lab, monkeypatch):
    lab = Lab(lab.runner, trials=80)
    faults.diameters_are_not_numbers(monkeypatch)
    assert {verdict(claim, SIGN, lab) for claim in ("thm-3.1", "rate")} == {"inconclusive"}


class Narrow(CustomLaw):
    def density(self, x):
        return sympy.Piecewise((1, abs(x) < sympy.Rational(9, 10)), (0, True))


@pytest.mark.slow
def test_a_w_max_that_is_not_tight(lab):
    result = examine(Case(catalogue()["rate"], replace(SCALAR, disturbance=Narrow())), lab)
    assert result.verdict == "not-applicable"
    assert "Assumption 2.6" in result.reason


@pytest.mark.slow
def test_a_w_max_that_is_not_tight_and_is_hidden_from_the_audit(lab, monkeypatch):
    faults.uniform_noise_stops_short_of_its_bound(monkeypatch)
    monkeypatch.setattr("reports.evidence.study._LONG_HORIZONS", (10**5,))
    assert verdict("rate", SIGN, lab) == "refuted"
