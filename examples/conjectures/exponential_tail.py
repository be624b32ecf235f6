"""Two conjectures: `sme-bounds verify --claim examples/conjectures/exponential_tail.py`."""

import sympy

from bounds.symbols import T, delta, epsilon, n_x, n_z, q_w, sigma_z, w_max
from reports import Conjecture


class NoCoveringNumber(Conjecture):
    id = "no-covering-number"
    title = "A tail whose prefactor is only linear in the dimension"
    probability = 2 * n_x * n_z * (1 - q_w(sigma_z * delta / (4 * sympy.sqrt(n_x)))) ** T
    scenarios = ("scalar-uniform", "scalar-triangular")


class AsIfWWereSeen(Conjecture):
    id = "as-if-w-were-seen"
    title = "The set shrinks as fast as the largest disturbance nears its bound"
    diameter = w_max * sympy.log(1 / epsilon) / T
    expected = "refuted"
