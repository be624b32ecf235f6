"""The SymPy symbols that formulas and conjectures are written in, named as in the paper.

`delta` is the threshold on the diameter and `epsilon` is the risk. The rest take their values from
the horizon, the scenario and its law. Those in `__all__` are public, and so is each symbol of
bounds/vocabulary, which can be imported from here by its name.
"""

import sympy as sp
from sympy.printing.latex import LatexPrinter

from bounds.vocabulary.definition import definitions_by_name
from bounds.vocabulary.setting import T, b_z, n_x, n_z, p_z, sigma_z, w_max

m = sp.Symbol("m", positive=True, integer=True)
delta, epsilon = sp.symbols("delta epsilon", nonnegative=True)
w_hat = sp.Symbol("what_max", positive=True)  # prints with a hat

# No conjecture's own constant can have one of these names. It can have that of any later symbol.
RESERVED = frozenset(name for name, value in vars().items() if isinstance(value, sp.Symbol))


class q_w(sp.Function):
    """The least mass within ε of an edge of the box, over both sides and all coordinates."""

    nargs = 1


class _Labelled(sp.Function):
    nargs, label = 1, ""

    def _latex(self, printer: LatexPrinter) -> str:
        return rf"{self.label}\left({printer._print(self.args[0])}\right)"


class q_bar(_Labelled):
    """The larger of one coordinate's two masses within ε of an edge."""

    label = r"\bar q"


class q_w_inverse(_Labelled):
    """The least ε at which q_w reaches a given mass."""

    label = "q_w^{-1}"


class q_bar_inverse(_Labelled):
    """The least ε at which q̄ reaches a given mass."""

    label = r"\bar q^{-1}"


LAW_FUNCTIONS = (q_w, q_bar, q_w_inverse, q_bar_inverse)


def __getattr__(name: str) -> sp.Symbol:
    if name.startswith("_") or name not in definitions_by_name():
        raise AttributeError(f"There is no symbol '{name}'.")
    return definitions_by_name()[name].symbol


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
