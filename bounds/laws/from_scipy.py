"""The law of one coordinate, from a bounded SciPy distribution.

SciPy has two kinds: frozen ones such as `beta(2, 2)`, and from version 1.15 random variables such
as `truncate(Normal(), -1, 1)`. Those are recognised by their methods, so older versions work too.
"""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from bounds.arrays import Array
from bounds.errors import InputError, suggestion
from bounds.laws.densities import numeric_marginal
from bounds.laws.families import Atoms, Beta, Mixture, Placed
from bounds.laws.marginal import Marginal, fraction

MOST_ATOMS = 100_000
ON_EDGE = 1e-15
FAMILIES = (stats.rv_continuous, stats.rv_discrete)

# SciPy evaluates in floats, which cannot come near an upper edge. These families are known exactly:
# as a beta law, or up to a factor by a density in y, which runs over the support from 0 to 1.
_BETAS: dict[str, Callable[..., tuple[float, float]]] = {
    "arcsine": lambda: (0.5, 0.5),
    "beta": lambda a, b: (a, b),
    "powerlaw": lambda a: (a, 1),
    "rdist": lambda c: (c / 2, c / 2),
    "semicircular": lambda: (1.5, 1.5),
    "uniform": lambda: (1, 1),
}
_DENSITIES: dict[str, Callable[..., Any]] = {
    "anglit": lambda sp, y: sp.sin(sp.pi * y),
    "cosine": lambda sp, y: 1 - sp.cos(2 * sp.pi * y),
    "trapezoid": lambda sp, y, c, d: _trapezoid(sp, y, c, d),
    "triang": lambda sp, y, c: _trapezoid(sp, y, c, c),
    "truncexpon": lambda sp, y, b: sp.exp(-b * y),
    "truncnorm": lambda sp, y, a, b: sp.exp(-((a + (b - a) * y) ** 2) / 2),
}

# These are built from data or from other laws, which a list of numbers cannot hold.
_BUILT = {
    "rv_histogram": "rv_histogram(numpy.histogram(w / w_max))",
    "rv_discrete": "rv_discrete(values=([-1, 1], [0.5, 0.5]))",
    "Mixture": "Mixture(parts, weights=weights)",
}
_CIRCULAR = (
    "SciPy's vonmises repeats along the whole line, so it has no bounded support. The same law on "
    "one turn is vonmises_line, which a scenario names as scipy:vonmises_line with args = [kappa]."
)


def freeze(name: str, args: object) -> Any:
    """Return `scipy.stats.<name>` with the parameters `args`."""
    if name == "vonmises":
        raise InputError(_CIRCULAR)
    if name in _BUILT:
        raise InputError(
            f"scipy:{name} is not set by a list of numbers. Start a law of your own with "
            f"'sme-bounds law new NAME', and let its method mixture return [(1, {_BUILT[name]})]."
        )
    family: Any = getattr(stats, name, None)
    if isinstance(family, FAMILIES):
        shapes = _shape_names(family)
    elif isinstance(family, type) and _has_variable_methods(family):
        parameters = inspect.signature(family.__init__).parameters.values()  # type: ignore[misc]
        shapes = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
    else:
        names = [key for key, value in vars(stats).items() if isinstance(value, FAMILIES)]
        raise InputError(f"SciPy has no distribution '{name}'. {suggestion(name, names)}")
    if not isinstance(args, list) or len(args) != len(shapes) or not _are_numbers(name, args):
        raise InputError(
            f"scipy:{name} takes the numbers args = [{', '.join(shapes)}], not {args!r}. "
            "Its location and scale follow from w_max."
        )
    if isinstance(family, FAMILIES):
        return family(*args)
    return family(**dict(zip(shapes, args, strict=True)))


def is_distribution(value: object) -> bool:
    """Whether `value` is a SciPy distribution that needs no more parameters."""
    return _is_frozen(value) or _has_variable_methods(type(value)) or _is_table(value)


def stretched(law: Any) -> Marginal:
    """Return `law` with its support mapped onto [-1, 1]."""
    low, high = _support(law)
    if _is_discrete(law):
        values, weights = _atoms(law)
        return Atoms(2 * (values - low) / (high - low) - 1, weights)
    exact = _exact(law.dist, _shapes(law)) if _is_frozen(law) else _exact_variable(law, low, high)
    return exact or numeric_marginal(lambda x: law.pdf(low + (high - low) * (1 + x) / 2))


def in_place(law: Any) -> Marginal:
    """Return `law` where it stands."""
    if _is_table(law):
        law = law()
    if hasattr(law, "components"):
        kept = np.flatnonzero(law.weights)
        return Mixture(law.weights[kept], [in_place(law.components[i]) for i in kept])
    if _is_discrete(law):
        values, weights = _atoms(law)
        on_edge = np.abs(np.abs(values) - 1) <= ON_EDGE  # but for the rounding of a shift
        return Atoms(np.where(on_edge, np.sign(values), values), weights)
    support = _support(law)
    return stretched(law) if support == (-1, 1) else Placed(stretched(law), *support)


def _is_frozen(value: object) -> bool:
    return isinstance(getattr(value, "dist", None), FAMILIES)


def _is_table(value: object) -> bool:
    """Whether `value` was made from data, and so is whole before it is frozen."""
    return isinstance(value, stats.rv_histogram) or (
        isinstance(value, stats.rv_discrete) and hasattr(value, "xk")
    )


def _has_variable_methods(cls: type) -> bool:
    return all(hasattr(cls, method) for method in ("support", "pdf", "cdf", "icdf"))


def _is_discrete(law: Any) -> bool:
    if _is_frozen(law):
        return isinstance(law.dist, stats.rv_discrete)
    return any(cls.__name__ == "DiscreteDistribution" for cls in type(law).__mro__)


def _are_numbers(name: str, args: list) -> bool:
    if name == "poisson_binom":  # its one parameter is a list
        return isinstance(args[0], list) and _are_numbers("", args[0])
    return all(type(arg) in (int, float) for arg in args)


def _name(law: Any) -> str:
    return f"SciPy's {law.dist.name if _is_frozen(law) else law}"


def _support(law: Any, *, may_be_point: bool = False) -> tuple[float, float]:
    if np.size(law.support()[0]) != 1:
        raise InputError(f"{_name(law)} has arrays as parameters. Give one law for each part.")
    low, high = (float(np.ravel(end)[0]) for end in law.support())
    if not (low < high or (may_be_point and low == high)):
        given = f"{law.dist.shapes} = {_shapes(law)}" if _is_frozen(law) else "these parameters"
        raise InputError(f"{_name(law)} is not a law with {given}.")
    if math.isinf(high - low):
        if _is_frozen(law) and law.dist.name == "vonmises":
            raise InputError(_CIRCULAR)
        raise InputError(
            f"{_name(law)} is unbounded: its support is [{low:g}, {high:g}], and Assumption 2.2 "
            "needs a box. Use a truncated law, such as truncated-gaussian or scipy:truncexpon."
        )
    return low, high


def _shape_names(family: Any) -> list[str]:
    return (family.shapes or "").replace(",", " ").split()


def _arguments(frozen: Any) -> dict[str, Any]:
    return dict(zip([*_shape_names(frozen.dist), "loc"], frozen.args, strict=False)) | frozen.kwds


def _shapes(frozen: Any) -> list[Any]:
    given = _arguments(frozen)
    return [np.asarray(given[name], float).tolist() for name in _shape_names(frozen.dist)]


def _atoms(law: Any) -> tuple[Array, Array]:
    """Return every value of a discrete law with its probability, or refuse if any is missing."""
    _support(law, may_be_point=True)
    shift = 0.0
    if _is_frozen(law):  # pmf(k + loc) is 0 wherever k + loc - loc rounds away from k
        shift = float(_arguments(law).get("loc", 0))
        if hasattr(law.dist, "xk"):
            return shift + np.asarray(law.dist.xk, float), np.asarray(law.dist.pk, float)
        law = law.dist(*_shapes(law))
    low, high = _support(law, may_be_point=True)
    grids = [(low, 1.0, law.pmf), (math.ceil(low), 1.0, law.pmf)]
    if _is_frozen(law):  # its pmf is 0 off the integers, whatever lattice it declares
        grids.append((low, law.dist.inc, lambda k: law.dist._pmf(k, *_shapes(law))))
    for start, spacing, pmf in grids:
        if (high - start) / spacing >= MOST_ATOMS:
            raise InputError(f"{_name(law)} has more than {MOST_ATOMS:,} values here.")
        values = start + spacing * np.arange(math.floor((high - start) / spacing + 1e-9) + 1)
        weights = np.broadcast_to(pmf(values), values.shape)
        if abs(weights.sum() - 1) <= 1e-7:
            return shift + values, weights
    raise InputError(
        f"The probabilities of {_name(law)} sum to {weights.sum():.6g} on its lattice, not to 1. "
        "List its values in atoms, or in rv_discrete(values=...)."
    )


def _exact(family: Any, shapes: list[float], *, mirrored: bool = False) -> Marginal | None:
    """Return the law of one of SciPy's own families, if it is known exactly."""
    name = str(getattr(family, "name", ""))
    if type(family) is not type(getattr(stats, name, None)):
        return None
    if name in _BETAS:
        a, b = _BETAS[name](*shapes)
        return Beta(b, a) if mirrored else Beta(a, b)
    if name not in _DENSITIES:
        return None
    import sympy as sp

    from bounds.laws.symbolic import X, symbolic_marginal

    exact = (sp.Rational(fraction(shape)) for shape in shapes)
    return symbolic_marginal(_DENSITIES[name](sp, (1 - X if mirrored else 1 + X) / 2, *exact))


def _exact_variable(variable: Any, low: float, high: float) -> Marginal | None:
    """Return the exact law of a shifted, scaled or truncated random variable, if it has one.

    SciPy does not publish what a variable was made from, so the answer is used only if it agrees
    with the variable's own distribution function.
    """
    base, loc, scale = variable, 0.0, 1.0
    try:
        while type(base).__name__ in ("ShiftedScaledDistribution", "TruncatedDistribution"):
            if type(base).__name__ == "ShiftedScaledDistribution":
                loc, scale = loc + scale * float(base.loc), scale * float(base.scale)
            base = base._dist
        family = getattr(getattr(base, "_pdf_formula", None), "__self__", None)
        if isinstance(base, stats.Normal):
            family, loc, scale = stats.norm, loc + scale * base.mu, scale * base.sigma
        ends = sorted((end - loc) / scale for end in (low, high))
        if family is stats.norm:
            family, shapes = stats.truncnorm, ends
        elif family is stats.uniform or isinstance(base, stats.Uniform):
            family, shapes = stats.uniform, []
        elif np.allclose(ends, base.support(), rtol=ON_EDGE, atol=ON_EDGE):
            shapes = [float(getattr(base, name)) for name in _shape_names(family)]
        else:
            return None
    except AttributeError:
        return None
    exact, s = _exact(family, shapes, mirrored=scale < 0), np.linspace(0.1, 1.9, 7)
    if exact and np.allclose(exact.mass(s, -1), variable.cdf(low + (high - low) * s / 2), 1e-7):
        return exact
    return None


def _trapezoid(sp: Any, y: Any, c: Any, d: Any) -> Any:
    rising = [(y / c, y < c)] if c > 0 else []
    falling = [((1 - y) / (1 - d), y > d)] if d < 1 else []
    return sp.Piecewise(*rising, *falling, (1, True))
