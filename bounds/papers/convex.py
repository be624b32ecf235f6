"""This project's bounds for noise in any convex set, which show that the rate is 1/T.

They are not from a paper, nor peer reviewed: see docs/appendix/convex-bounds.md.
"""

import sympy as sp

from bounds.assumptions import EXCITED, Assumption
from bounds.contact import body_of, status_of_masses
from bounds.scenarios.scenario import Scenario
from bounds.symbols import T, b_z, delta, epsilon, n_x, n_z, p_z, sigma_z
from bounds.theorems.formula import Formula
from bounds.theorems.theorem import Invertible
from bounds.vocabulary.definition import Definition

# W holds a ball of radius a and has the diameter D. The density times its volume is in [κ, K].
a, D, kappa, K = sp.symbols("a D kappa K", positive=True)

v_convex = Formula("v_convex", (1 + 6 * n_x * D * b_z / (a * sigma_z)) ** (n_x * n_z), "N")
span = Formula("span", 2 * sp.sqrt(sp.Min(n_x, n_z)) * D / sigma_z, r"\delta_0")
upper = Formula(
    "convex_upper",
    v_convex * (1 - p_z * kappa / 2 * sp.Min(1, delta / span)) ** sp.floor(T / 2),
    r"\mathbb{U}_W(\delta)",
)
upper_delta = Formula(
    "convex_delta",
    span * 2 / (p_z * kappa) * (1 - (epsilon / v_convex) ** (1 / sp.floor(T / 2))),
    r"\delta_T",
)

lower = Formula(
    "convex_lower", (1 - sp.Min(1, K * n_x * b_z * delta / a)) ** T, r"\mathbb{L}_W(\delta)"
)
lower_delta = a * (1 - epsilon ** (1 / T)) / (K * n_x * b_z)


def _of_body(symbol: sp.Symbol, field: str) -> Definition:
    return Definition(
        symbol, lambda scenario, T: getattr(body_of(scenario), field), is_constant=True
    )


_SHAPE = tuple(map(_of_body, (a, D, kappa, K), ("inradius", "diameter", "floor", "ceiling")))


class OnBody(Invertible):
    def law_status(self, scenario: Scenario) -> str:
        return status_of_masses(scenario.disturbance)


def _not_dense(scenario: Scenario) -> str | None:
    return found if isinstance(found := body_of(scenario), str) else None


def _structured(scenario: Scenario) -> str | None:
    return None if scenario.plant.layout is None else "some entries of θ are known or shared"


DENSE = Assumption("density", "a density that is positive on all of W", _not_dense)
ALL_UNKNOWN = Assumption("unknown", "all of θ unknown", _structured)

THEOREMS = (
    OnBody(
        "convex",
        upper,
        inverse=upper_delta,
        own_symbols=_SHAPE,
        assumptions=(EXCITED, DENSE),
        possible=lambda values: values[T] >= 2 and values[upper_delta] <= values[span],
    ),
    OnBody(
        "convex-lower",
        lower,
        inverse=lower_delta,
        own_symbols=_SHAPE,
        assumptions=(EXCITED, DENSE, ALL_UNKNOWN),
        is_lower=True,
    ),
)
