"""The SymPy symbols that a conjecture is written in.

`delta` is the threshold on the diameter and `epsilon` is the risk. The rest take their values from
the horizon, the scenario and its law.
"""

from bounds.formulas.symbols import (
    T,
    b_z,
    delta,
    epsilon,
    n_x,
    n_z,
    p_z,
    q_bar,
    q_bar_inverse,
    q_w,
    q_w_inverse,
    sigma_z,
    w_max,
)

__all__ = [
    "T",
    "b_z",
    "delta",
    "epsilon",
    "n_x",
    "n_z",
    "p_z",
    "q_bar",
    "q_bar_inverse",
    "q_w",
    "q_w_inverse",
    "sigma_z",
    "w_max",
]
