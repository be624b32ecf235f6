"""Xu and Li, arXiv:2406.00574v2: two bounds for noise in a convex set, and their corollaries.

The paper leaves its logarithmic factors open, and cites Li et al. for them. So the covering number,
T1 and the default m are theirs. docs/appendix/convex-bounds.md has the statements.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from bounds.assumptions import BOUNDED_NOISE, EXCITED, TIGHT_BOUND, Assumption
from bounds.constants import Constants
from bounds.contact import Masses, near_planes, near_points, status_of_masses
from bounds.laws.law import nonzero_mean
from bounds.papers.li2024 import T1, a1, a3, cover, k, m_default
from bounds.scenarios.scenario import Scenario
from bounds.symbols import b_z, delta, epsilon, n_x, n_z, q_w, q_w_inverse
from bounds.theorems.blocks import Blocking, BlockTheorem
from bounds.theorems.formula import Formula, Values
from bounds.vocabulary.definition import Definition

xi = sp.Symbol("xi", positive=True)

# Theorem 1, where q_w is the least mass within ε of a point of the boundary
a4 = Formula("a4_points", sp.Max(1, 4 * b_z / a1), "a_4")
v_points = Formula("v_points", cover(n_x * n_z, a4), "v_4")
T2 = Formula("T2_points", v_points * (1 - q_w(a1 * delta / 4)) ** k, r"\mathbb{T}_2(\delta)")
delta_points = Formula(
    "delta_points", 4 / a1 * q_w_inverse(1 - (epsilon / v_points) ** (1 / k)), r"\delta_T"
)

# Theorem 2, where q_w stands for their p_w: the least mass within ε of a supporting plane
a5 = Formula("a5_planes", sp.Max(1, 4 * b_z / (a1 * xi)), "a_5")
v_planes = Formula("v_planes", cover(n_x * n_z, a5), "v_5")
T3 = Formula("T3_planes", v_planes * (1 - q_w(a1 * xi * delta / 4)) ** k, r"\mathbb{T}_3(\delta)")
delta_planes = Formula(
    "delta_planes", 4 / (a1 * xi) * q_w_inverse(1 - (epsilon / v_planes) ** (1 / k)), r"\delta_T"
)


@dataclass(frozen=True, kw_only=True)
class OnConvexSet(BlockTheorem):
    """`masses` gives q_w and ξ for a scenario that meets the assumptions."""

    masses: Callable[[Scenario], Masses | str]

    def starting_values(self, scenario: Scenario, constants: Constants, T: int) -> Values:
        masses = self.masses(scenario)
        assert isinstance(masses, Masses)
        return super().starting_values(scenario, constants, T).with_masses(masses)

    def law_status(self, scenario: Scenario) -> str:
        return status_of_masses(scenario.disturbance)


def _not_centred(scenario: Scenario) -> str | None:
    """Off the paper's box, `BOUNDED_NOISE` asks for neither of these, and this paper does."""
    law = scenario.disturbance
    if BOUNDED_NOISE.broken_by(scenario):
        return None
    for j in np.flatnonzero(law.noise_set.widths == 0):
        return f"coordinate {j + 1} has no noise"
    return nonzero_mean(law)


CENTRED = Assumption("xu-1", "centred noise in a set with an interior", _not_centred)


def _theorem(
    number: int, tail: sp.Expr, inverse: sp.Expr, masses: Callable, title: str
) -> OnConvexSet:
    def broken_by(scenario: Scenario) -> str | None:
        return found if isinstance(found := masses(scenario), str) else None

    own = Assumption(f"xu-{number + 2}", title, broken_by)
    return OnConvexSet(
        f"xu-thm-{number}",
        T1 + tail,
        assumptions=(BOUNDED_NOISE, CENTRED, EXCITED, TIGHT_BOUND, own),
        blocking=Blocking(T1, a3, k, {"proven": k.definition}, m_default),
        inverse=inverse,
        masses=masses,
        own_symbols=(Definition(xi, lambda scenario, T: masses(scenario).xi, is_constant=True),),
    )


_FIRST = _theorem(1, T2, delta_points, near_points, "a known mass near each boundary point")
_SECOND = _theorem(2, T3, delta_planes, near_planes, "a known mass near supporting planes")
THEOREMS = (_FIRST, _SECOND, replace(_FIRST, id="xu-cor-1"), replace(_SECOND, id="xu-cor-2"))
