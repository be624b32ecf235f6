"""Formulas exactly as Li et al., ICML 2024 print them, where that form does not hold.

They are here to be tested, and no bound uses them. docs/departures.md has the corrections.
"""

import sympy as sp

from bounds.formulas import paper
from bounds.formulas.formula import Formula
from bounds.formulas.symbols import n_x, w_max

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
survival = sp.sympify(paper.survival).subs(paper.k, paper.EXPONENTS["appendix"])

# The proof of Corollary 3.6: the margin for horizons too short for any other
delta_T_short = Formula("delta_T_short", 2 * w_max, r"\delta_T")
