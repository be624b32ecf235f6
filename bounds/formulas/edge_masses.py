"""The lower bounds on q_w that Li et al., ICML 2024 state for three laws, for ε ≤ 2 w_max.

They are here to be tested. Every bound uses a law's exact edge mass instead.
"""

import sympy as sp

from bounds.formulas.formula import Formula
from bounds.formulas.symbols import epsilon, n_x, w_max

sigma_w = sp.Symbol("sigma_w", positive=True)
_edge_height = sp.exp(-(w_max**2) / (2 * sigma_w**2))

# Lemmas C.1 to C.3
uniform = Formula("q_C1", epsilon / (2 * w_max), r"q_w^{\mathrm{C.1}}(\epsilon)")
gaussian = Formula(
    "q_C2",
    epsilon * _edge_height / sp.Min(sp.sqrt(2 * sp.pi) * sigma_w, 2 * w_max),
    r"q_w^{\mathrm{C.2}}(\epsilon)",
)
boundary = Formula("q_C3", 1 / (2 * n_x), r"q_w^{\mathrm{C.3}}(\epsilon)")

# Section 2.2, which differs from Lemma C.2
printed_gaussian = Formula(
    "q_printed", epsilon * _edge_height / (2 * w_max * sigma_w), r"q_w^{\mathrm{printed}}(\epsilon)"
)
