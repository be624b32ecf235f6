"""Arithmetic in many digits: its precision is a thread's own, and no size makes it hang."""

import math
import sys
from concurrent.futures import ThreadPoolExecutor

import mpmath
import pytest
import sympy as sp

from bounds import CustomLaw, InputError, load_scenario, make_law
from bounds import symbols as s
from bounds.precision import mp
from bounds.theorems.conjectured import Conjectured
from bounds.theorems.formula import Formula, Values
from bounds.theorems.reading import in_own_symbols
from bounds.theorems.theorem import Query

SURVIVAL = sp.exp(s.T * sp.log(1 - s.q_w(s.delta)))  # at a float's precision, this is 1


def survival(law, T=10**18):
    return Values(law, {s.T: T, s.delta: 2e-18}).number(SURVIVAL)


def test_another_thread_neither_sees_nor_sets_the_precision():
    seen = []

    def interfere():
        seen.append((mpmath.mp.prec, mp().prec))
        mpmath.mp.prec = mp().prec = 20

    class Interrupted:
        def q_w(self, eps):
            with ThreadPoolExecutor(1) as pool:
                pool.submit(interfere).result()
            return eps / 2

    with mpmath.workprec(53):
        assert survival(Interrupted()) == pytest.approx(math.exp(-1), rel=1e-14)
    assert seen == [(53, 53)]


def test_threads_that_evaluate_at_once_get_the_right_values():
    law, horizons = make_law("uniform"), [k * 10**15 for k in range(1, 1001)]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(lambda T: survival(law, T), horizons))
    finally:
        sys.setswitchinterval(interval)
    assert found == pytest.approx([math.exp(-T / 1e18) for T in horizons], rel=1e-13)
    assert mpmath.mp.prec == 53


def test_a_symbolic_law_does_not_use_the_callers_precision():
    class Declared(CustomLaw):
        def density(self, x):
            return 1 + sp.cos(sp.pi * x)

        def declared_q_w(self, eps):
            return (eps - sp.sin(sp.pi * eps) / sp.pi) / 2

    law = Declared()
    with mpmath.workprec(10):
        found = law.q_w(1e-12)
    assert found == pytest.approx(math.pi**2 * 1e-36 / 12, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("text", "delta"),
    [
        ("exp(-exp(T*delta/5))", math.log(math.log(5)) / 50),
        ("2**(-2**(T*delta))", math.log2(math.log2(5)) / 250),
        ("1/cosh(sinh(T*delta))", math.asinh(math.acosh(5)) / 250),
        ("exp(-exp(exp(T*delta) - 1))", math.log1p(math.log(math.log(5))) / 250),
        ("1/log(exp(T*delta) + 1)", math.log(math.expm1(5)) / 250),
    ],
)
@pytest.mark.parametrize("is_lower", [False, True])
def test_a_conjecture_that_falls_doubly_exponentially_has_its_delta(text, delta, is_lower):
    theorem = Conjectured("c", in_own_symbols(text, "probability", s.delta), is_lower=is_lower)
    found = theorem.bound(load_scenario("scalar-uniform"), Query(250, 0.2))
    assert found.delta == pytest.approx(delta, rel=1e-8)


@pytest.mark.parametrize(
    "text",
    [
        "9**9**9/T",
        "9^9^9/T",
        "9.0**9.0**9.0**9.0/T",
        "(2*T)**(-10**10)",
        "(1 + 1/10**9)**(10**9)/T",
        "factorial(10**9)/T",
        "exp(10**9*log(9))/T",
        "Max(1, 9**9**9)/T",
    ],
)
def test_a_number_with_too_many_digits_is_refused(text):
    with pytest.raises(InputError, match="too long to work out"):
        in_own_symbols(text, "diameter", s.epsilon)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("10**300/T", 1e298),
        ("(1 - 1/T)**10000", 0.99**10000),
        ("log(10**100)*sqrt(10**12)/T", 1e6 * math.log(10)),
        ("factorial(20)/T", math.factorial(20) / 100),
        ("Piecewise((1, T < 10**9), (2, True))", 1),
    ],
)
def test_a_large_number_that_is_quick_to_work_out_is_taken(text, value):
    assert float(in_own_symbols(text, "diameter", s.epsilon).subs(s.T, 100)) == pytest.approx(value)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [sp.exp(-1000), sp.exp(1000)])
def test_a_density_may_lie_beyond_the_range_of_floats(factor):
    class Scaled(CustomLaw):
        def density(self, x):
            return factor * (1 - x**2)

    assert Scaled().covariance[0, 0] == pytest.approx(1 / 5)
    assert Scaled().q_w(0.5) == pytest.approx(5 / 32)


@pytest.mark.slow
@pytest.mark.parametrize("side", [-1, 1])
def test_a_normal_law_may_be_truncated_far_in_its_tail(side):
    law = make_law("scipy:truncnorm", args=sorted([45 * side, 46 * side]))
    beyond = 1 / 45 - 2 / 45**3 + 10 / 45**5  # the series of the inverse Mills ratio
    assert law.mean[0] == pytest.approx(side * (2 * beyond - 1), abs=1e-8)


def test_two_formulas_of_one_name_keep_their_own_values():
    values = Values(make_law("uniform"), {s.T: 3, s.delta: 5})
    one, other = Formula("twin", 2 * s.T), Formula("twin", 2 * s.delta)
    assert [values.number(each + 1) for each in (one, other)] == [7, 11]
    assert [values.given({s.delta: 6}).number(each + 1) for each in (one, other)] == [7, 13]
    assert values.number(one + 10 * other + s.q_w(other / one / 10) * 12) == pytest.approx(107)
    assert values.number(Formula("T", 2 * s.delta) ** s.T) == 1000
