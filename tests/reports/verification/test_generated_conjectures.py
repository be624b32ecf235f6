"""Seeded conjectures on `regression-sign`, each scaled to the very edge of what must be decided.

There diam / 2 is Beta(2, T − 1), so the truth of a conjecture is known without the harness.
"""

from itertools import islice

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq

from bounds import load_scenario
from reports import Conjecture
from reports.evidence.lab import Lab
from reports.verification.examining import Case, examine
from tests import sharing
from tests.marks import exhaustive, exhaustive_unless

pytestmark = pytest.mark.slow

SIGN = load_scenario("regression-sign")
RISKS = np.array([0.5, 0.2, 0.05, 1e-3, 1e-6])[:, None]
L = "log(1/epsilon)"
NEAR_EXACT = f"({L} + log(1 + {L} + log(1 + {L} + log(2 + {L}))))/T"


def exact(T, delta):
    u = np.minimum(delta / 2, 1 - 1e-12)
    return np.exp((T - 1) * np.log1p(-u)) * (1 + (T - 1) * u)


def constant(rng, is_true):
    return NEAR_EXACT, []


def rate(rng, is_true):
    return f"{NEAR_EXACT} * T**{rng.uniform(0.002, 0.1) * (1 if is_true else -1):.4f}", []


def risk(rng, is_true):
    return f"({rng.uniform(0.5, 20):.2f} + {L}**{rng.uniform(0.3, 1.5):.2f})/T", []


def burn_in(rng, is_true):
    return f"{NEAR_EXACT} + {10 ** rng.uniform(3, 9):.3g}/T**{rng.uniform(1.5, 2.5):.2f}", []


def dip(rng, is_true):
    centre, width = float(f"{10 ** rng.uniform(2.5, 15):.4g}"), 10 ** rng.uniform(-3, 0.3)
    notch = f"{rng.uniform(0.2, 0.8):.2f}*exp(-(log(T/{centre:.0f})/{width:.4f})**2)"
    return f"{NEAR_EXACT} * (1 - {notch})", centre * np.exp(width * np.linspace(-1, 1, 41))


def dip_in_logarithms(rng, is_true):
    centre, width = round(rng.uniform(6, 34), 2), round(10 ** rng.uniform(-3, -1.5), 4)
    notch = f"{rng.uniform(0.2, 0.9):.2f}*exp(-((log(T) - {centre})/{width})**2)"
    return f"{NEAR_EXACT} * (1 - {notch})", np.exp(centre + width * np.linspace(-1, 1, 41))


def generated(family, seed, kind):
    """Return a formula that is false by a factor of 3, or true with a factor to spare in δ."""
    shape, extra = family(np.random.default_rng(seed), kind != "false")
    last = 1e15 if kind == "false" else 1e18
    T = np.append(np.geomspace(250, last, 2000), extra).round().clip(250, last)
    delta = sp.lambdify(sp.symbols("T epsilon"), sp.sympify(shape), "numpy")(T, RISKS)
    worst = 3 if kind == "false" else 1
    edge = brentq(lambda x: (exact(T, np.exp(x) * delta) / RISKS).max() - worst, -30, 30)
    scale = np.exp(edge) * {"false": 1 - 1e-6, "true": 1 + 1e-6, "spare": 2}[kind]
    return f"{scale:.9g} * ({shape})"


def result_of(formula):
    claim = type("Generated", (Conjecture,), {"diameter": formula})()
    return examine(Case(claim, SIGN), Lab(sharing.runner()))


FAMILIES = [constant, rate, risk, burn_in, dip, dip_in_logarithms]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", [0, exhaustive(1)])
def test_none_that_is_false_by_a_factor_of_3_is_confirmed(family, seed):
    assert result_of(generated(family, seed, "false")).verdict != "confirmed"


@pytest.mark.parametrize("family", exhaustive_unless(lambda each: each is dip, FAMILIES))
def test_none_that_is_true_is_refuted(family, monkeypatch):
    """A point at the edge is never decided, and would spend the whole budget.

    So this stops at the second look, and shows by the exact law that each point is a true one.
    """
    looks = Lab.looks
    monkeypatch.setattr(Lab, "looks", lambda lab: islice(looks(lab), 2))
    result = result_of(generated(family, 0, "true"))
    assert result.verdict != "refuted"
    assert result.judgements
    for judgement in result.judgements:
        check = judgement.check
        assert judgement.measured.low <= exact(check.at["T"], check.at["δ"]) <= check.bound


def test_one_that_is_true_is_not_refuted_by_the_whole_budget():
    assert result_of(generated(rate, 0, "true")).verdict == "inconclusive"


@pytest.mark.parametrize("family", exhaustive_unless(lambda each: each is burn_in, FAMILIES))
def test_those_with_a_factor_of_2_to_spare_are_confirmed(family):
    assert result_of(generated(family, 0, "spare")).verdict == "confirmed"
