"""Every theorem answers or refuses, on every built-in scenario, whatever it is asked."""

import math
from itertools import product

import numpy as np
import pytest

from bounds import InputError, bound, load_scenario
from bounds import symbols as s
from bounds.assumptions import why_not_covered
from bounds.catalogue import theorems
from bounds.scenarios.loading import scenario_names
from bounds.theorems.blocks import BlockTheorem
from bounds.theorems.formula import Values
from tests.marks import exhaustive, slow_unless

RANDOM_QUERIES = 6
QUICK = ("regression-sign", "arx-uniform", "pendulum-uniform")
# Every theorem that applies to one of these applies to a scenario that is not among them.
ALIKE = ("boeing-gaussian", "scalar-feedback", "scalar-triangular", "regression-uniform")
OTHERS = [name for name in scenario_names() if name not in ALIKE]


def queries(rng):
    """The corners of what may be asked, and random points between them."""
    for T, risk in product((1, 2, 1000, 10**18), (1e-300, 1 - 1e-16)):
        yield T, {"risk": risk}
    for T, delta in product((1, 1000, 10**18), (0, 1e-300, 1e300)):
        yield T, {"delta": delta}
    for _ in range(RANDOM_QUERIES):
        yield int(10 ** (18 * rng.random() ** 2)), {"risk": 10 ** -(10 ** rng.uniform(-2, 1.5))}
        yield int(10 ** (18 * rng.random() ** 2)), {"delta": 10 ** rng.uniform(-12, 6)}


@pytest.mark.parametrize(
    "name", [*slow_unless(lambda name: name in QUICK, OTHERS), *map(exhaustive, ALIKE)]
)
def test_a_theorem_gives_a_number_if_it_applies_and_a_reason_if_not(name):
    scenario, rng = load_scenario(name), np.random.default_rng(list(name.encode()))
    for id, theorem in theorems().items():
        if why_not_covered(scenario, theorem.assumptions):
            with pytest.raises(InputError, match=f"{id} does not apply to {name}. .+"):
                bound(scenario, 1000, theorem=id)
            continue
        for T, query in queries(rng):
            if s.w_hat in theorem.depends_on() and scenario.has_own_set:
                query["w_hat"] = 1.5 * scenario.w_max
            if isinstance(theorem, BlockTheorem):
                query["m"] = ("default", "default", "best", 1, 300)[rng.integers(5)]
                query["exponent"] = str(rng.choice(list(theorem.blocking.exponents)))
            found, asked = bound(scenario, T, theorem=id, **query), (id, T, query)
            assert found.delta >= 0, asked
            assert 0 <= found.probability <= 1, asked
            assert not any(map(math.isnan, found.terms.values())), asked
            if found.risk and not found.vacuous and not found.is_lower:
                assert found.log_probability <= math.log(found.risk) + 1e-6, asked


def test_a_mass_that_is_rounded_to_above_one_counts_as_one():
    class Rounded:
        q_w = q_bar = staticmethod(lambda eps: 1 + 2e-16)

    values = Values(Rounded(), {s.T: 7, s.delta: 1})
    for mass in s.q_w, s.q_bar:
        assert values.log((1 - mass(s.delta)) ** (s.T / 2)) == -math.inf


def test_xu_and_lis_first_theorem_is_theorem_3_1_on_an_interval():
    found = bound("scalar-uniform", 1000, theorem="xu-thm-1")
    assert found.delta == pytest.approx(bound("scalar-uniform", 1000).delta)
    assert found.delta == pytest.approx(198.9, abs=0.05)
