"""Li et al., ICML 2024: its formulas, with the constants of Appendix D.4, and its theorems.

Where the printed paper and these differ, docs/appendix/departures.md says why.
"""

from dataclasses import replace

import sympy as sp

from bounds.assumptions import BOXES, OWN_BOX, STANDING
from bounds.scenarios.scenario import Scenario
from bounds.symbols import (
    T,
    b_z,
    delta,
    epsilon,
    m,
    n_x,
    n_z,
    p_z,
    q_w,
    q_w_inverse,
    sigma_z,
    w_hat,
    w_max,
)
from bounds.theorems.blocks import Blocking, BlockTheorem
from bounds.theorems.formula import Formula


def cover(n: sp.Expr, a: sp.Expr) -> sp.Expr:
    """Theorem D.1: how many balls of radius 1/a cover the unit ball of Rⁿ."""
    return 544 * n ** sp.Rational(5, 2) * sp.log(a * n) * a**n


# Theorem 3.1
a1 = Formula("a1", sigma_z * p_z / 4)
a2 = Formula("a2", 64 * b_z**2 / (sigma_z * p_z) ** 2)
a3 = Formula("a3", p_z**2 / 8)
a4 = Formula("a4", 4 * b_z * sp.sqrt(n_x) / a1)

# Corollary D.2 and Lemma D.3
v_lambda = Formula("v_lambda", cover(n_z, a2))
v_gamma = Formula("v_gamma", cover(n_x * n_z, a4))

# The number of whole blocks z_{km+1}, …, z_{km+m} in the data, and the paper's two other forms.
k = Formula("k", sp.floor((T - 1) / m))
EXPONENTS = {"proven": k.definition, "printed": sp.ceiling(T / m), "appendix": T / m}

# Lemma 4.4: the probability that one net point survives every block
edge = a1 * delta / (4 * sp.sqrt(n_x))
survival = (1 - q_w(edge)) ** k

# Lemmas 4.1 and 4.2, and Theorem 3.5
T1 = Formula("T1", T / m * v_lambda * sp.exp(-a3 * m), r"\mathbb{T}_1")
T2 = Formula("T2", v_gamma * survival, r"\mathbb{T}_2(\delta)")
T2_noise = Formula(
    "T2_noise", T2.definition.subs(delta, delta / (2 * b_z)), r"\mathbb{T}_2(\delta / 2 b_z)"
)
T5 = Formula("T5", (1 - q_w(delta)) ** T, r"\mathbb{T}_5(\delta)")
T5_noise = Formula("T5_noise", T5.definition.subs(delta, delta / 2), r"\mathbb{T}_5(\delta / 2)")

# Appendix E: a block length with T1 ≤ ε, and the least δ with T2(δ) ≤ ε
m_default = Formula(
    "m_default",
    sp.ceiling(
        (
            sp.log(T / epsilon)
            + n_z * sp.log(a2)
            + sp.Rational(5, 2) * sp.log(n_z)
            + sp.log(sp.log(a2 * n_z))
            + 7
        )
        / a3
    ),
    r"m_{\mathrm{default}}",
)
delta_T = Formula(
    "delta_T", 4 * sp.sqrt(n_x) / a1 * q_w_inverse(1 - (epsilon / v_gamma) ** (1 / k))
)

# Theorem 3.4: the diameter that a loose bound ŵ_max is allowed
a5 = Formula("a5", 4 / a1)
loose_threshold = delta + a5 * sp.sqrt(n_x) * (w_hat - w_max)

# Corollary 3.6: the least δ with T2(δ / 2 b_z) ≤ ε
delta_T_noise = Formula("delta_T_noise", 2 * b_z * delta_T, r"\delta_T^{w}")

# Theorem 3.7: the diameter of UCB-SME with the margin δ
ucb_threshold = delta / (2 * b_z) + a5 * sp.sqrt(n_x) * delta

# Theorem D.4: P(Σ Z_t² ≤ energy_floor) ≤ energy_tail
energy_floor = sigma_z**2 * p_z**2 * T / 8
energy_tail = sp.exp(-a3 * T)


# The statements

_BLOCKS = Blocking(T1, a3, k, EXPONENTS, m_default)
_DIAMETER = BlockTheorem(
    "thm-3.1", T1 + T2, assumptions=(*STANDING, OWN_BOX), blocking=_BLOCKS, inverse=delta_T
)

_NOISE = BlockTheorem(
    "thm-3.5",
    T1 + T2_noise + T5_noise,
    quantity="w_max − w̄_max",
    blocking=_BLOCKS,
    shares=3,
    inverse=delta_T_noise,
)


def has_thin_edge(scenario: Scenario) -> str | None:
    if (alpha := scenario.deciding_law.tail_exponents[0]) > 1:
        return f"The corollary needs q_w(ε) = Ω(ε), but q_w(ε) ~ ε^{alpha:.3g}."
    return None


def has_input(scenario: Scenario) -> str | None:
    return None if scenario.input is None else "The corollary is about systems without input."


def has_dynamics(scenario: Scenario) -> str | None:
    if scenario.is_regression:
        return None
    return "The remark is about regressions, and this is a dynamical system."


THEOREMS = (
    _DIAMETER,
    replace(_DIAMETER, id="cor-3.2", outside=has_thin_edge),
    replace(_DIAMETER, id="cor-3.3", outside=has_input),
    replace(
        _DIAMETER,
        id="thm-3.4",
        quantity="diam Θ̂_T",
        threshold=loose_threshold,
        assumptions=(*STANDING, BOXES),
    ),
    _NOISE,
    replace(_NOISE, id="cor-3.6"),
    replace(_NOISE, id="thm-3.7", quantity="diam Θ̂_T^ucb", threshold=ucb_threshold),
    replace(_DIAMETER, id="rem-4.5", outside=has_dynamics),
)


# The lower bounds on q_w that the paper states for three laws, for ε ≤ 2 w_max.
#
# They are here to be tested. Every bound uses a law's exact edge mass instead.


sigma_w = sp.Symbol("sigma_w", positive=True)
_edge_height = sp.exp(-(w_max**2) / (2 * sigma_w**2))

# Lemmas C.1 to C.3
q_uniform = Formula("q_C1", epsilon / (2 * w_max), r"q_w^{\mathrm{C.1}}(\epsilon)")
q_gaussian = Formula(
    "q_C2",
    epsilon * _edge_height / sp.Min(sp.sqrt(2 * sp.pi) * sigma_w, 2 * w_max),
    r"q_w^{\mathrm{C.2}}(\epsilon)",
)
q_boundary = Formula("q_C3", 1 / (2 * n_x), r"q_w^{\mathrm{C.3}}(\epsilon)")

# Section 2.2, which differs from Lemma C.2
q_printed_gaussian = Formula(
    "q_printed", epsilon * _edge_height / (2 * w_max * sigma_w), r"q_w^{\mathrm{printed}}(\epsilon)"
)


# Formulas exactly as the paper prints them, where that form does not hold.
#
# They are here to be tested, and no bound uses them. docs/appendix/departures.md corrects them.


# Corollary F.1, for ‖Aᵗ‖ ≤ κ (1 − ρ)ᵗ
kappa, rho = sp.symbols("kappa rho", positive=True)
x0_norm = sp.Symbol(r"\lVert{x_0}\rVert", nonnegative=True)
least_variance = sp.Symbol(r"\lambda_{\min}(\Sigma_w)", positive=True)

_free, _forced = kappa * x0_norm, kappa * sp.sqrt(n_x) / rho
b_x = Formula("b_x", _free + _forced)
p_x = Formula("p_x", sp.Rational(1, 192))
sigma_x = Formula("sigma_x", sp.sqrt(least_variance / 2))

# The same bound with the size of the disturbance put in, which does hold
b_x_corrected = Formula("b_x_corrected", _free + w_max * _forced, r"b_x^{\mathrm{corrected}}")

# Lemma 4.4, which counts T/m blocks
printed_survival = sp.sympify(survival).subs(k, EXPONENTS["appendix"])

# The proof of Corollary 3.6: the margin for horizons too short for any other
delta_T_short = Formula("delta_T_short", 2 * w_max, r"\delta_T")
