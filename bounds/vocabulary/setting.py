"""The symbols of Li et al.'s setting: the horizon, the sizes and the constants of excitation."""

import sympy as sp

from bounds.assumptions import PAPER_BOX
from bounds.vocabulary.definition import Definition

T, n_x, n_z = sp.symbols("T n_x n_z", positive=True, integer=True)
sigma_z, p_z, b_z, w_max = sp.symbols("sigma_z p_z b_z w_max", positive=True)

# These are read off the question, so they cost nothing and a bound does not list them as terms.
STATED = {
    T: Definition(T, lambda scenario, T: T),
    n_x: Definition(n_x, lambda scenario, T: scenario.n_x, is_constant=True),
    n_z: Definition(n_z, lambda scenario, T: scenario.n_z, is_constant=True),
    w_max: Definition(w_max, lambda scenario, T: scenario.w_max, (PAPER_BOX,), is_constant=True),
}
CONSTANTS = (sigma_z, p_z, b_z)
SYMBOLS = (*STATED.values(), *(Definition(each, None, is_constant=True) for each in CONSTANTS))
