"""The operations that a built-in law's q_w is written in, on arrays and on SymPy symbols.

A formula takes one of these two as an argument. So it is written once, the report's LaTeX and the
numbers cannot drift apart, and a worker that only needs numbers never imports SymPy.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bounds.laws.normal import normal_band


@dataclass(frozen=True)
class Algebra:
    """Constants and functions with one meaning in both worlds."""

    one: Any
    pi: Any
    sqrt: Callable
    asin: Callable
    where: Callable  # where(condition, then, otherwise)
    normal_band: Callable  # normal_band(a, h) = P(-a ≤ Z ≤ -a + h), for a standard normal Z


NUMERIC = Algebra(1.0, np.pi, np.sqrt, np.arcsin, np.where, normal_band)


def symbolic() -> Algebra:
    """Return the algebra of SymPy expressions."""
    import sympy as sp

    return Algebra(
        one=sp.S.One,
        pi=sp.pi,
        sqrt=sp.sqrt,
        asin=sp.asin,
        where=lambda condition, then, otherwise: sp.Piecewise((then, condition), (otherwise, True)),
        normal_band=lambda a, h: (
            (sp.erf(a / sp.sqrt(2)) - sp.erf(sp.together(a - h) / sp.sqrt(2))) / 2
        ),
    )


def symbol(name: str) -> Any:
    """Return the positive SymPy symbol that stands for `name` in a q_w."""
    import sympy as sp

    return sp.Symbol(name, positive=True)
