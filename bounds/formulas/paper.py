"""The formulas of Li et al., ICML 2024, with the constants of its Appendix D.4.

Where the printed paper and these differ, docs/departures.md says why.
"""

import sympy as sp

from bounds.formulas.formula import Formula
from bounds.formulas.symbols import (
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
