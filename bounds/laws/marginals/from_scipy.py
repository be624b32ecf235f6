"""The law of one coordinate, from a bounded SciPy distribution."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from bounds.errors import InputError, suggestion
from bounds.laws.densities.numeric import numeric_marginal
from bounds.laws.marginals.atoms import Atoms
from bounds.laws.marginals.beta import Beta
from bounds.laws.marginals.marginal import Marginal, fraction
from bounds.laws.marginals.placed import Placed

MOST_ATOMS = 100_000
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


def freeze(name: str, args: object) -> Any:
    """Return `scipy.stats.<name>(*args)`."""
    family = getattr(stats, name, None)
    if not isinstance(family, FAMILIES):
        names = [key for key, value in vars(stats).items() if isinstance(value, FAMILIES)]
        raise InputError(f"SciPy has no distribution '{name}'. {suggestion(name, names)}")
    numbers = isinstance(args, list) and all(type(arg) in (int, float) for arg in args)
    if not numbers or len(args) != family.numargs:  # type: ignore[arg-type]
        raise InputError(
            f"scipy:{name} takes the numbers args = [{family.shapes or ''}], not {args!r}. "
            "Its location and scale follow from w_max."
        )
    return family(*args)  # type: ignore[misc]


def is_frozen(value: object) -> bool:
    """Whether `value` is a SciPy distribution with its parameters filled in."""
    return isinstance(getattr(value, "dist", None), FAMILIES)


def stretched(frozen: Any) -> Marginal:
    """Return the law of `frozen`, with its support mapped onto [-1, 1]."""
    low, high = _support(frozen)
    name, shapes = frozen.dist.name, _shapes(frozen)
    if isinstance(frozen.dist, stats.rv_discrete):
        values, weights = _atoms(frozen)
        return Atoms(2 * (values - low) / (high - low) - 1, weights)
    known = type(frozen.dist) is type(getattr(stats, str(name), None))
    if known and name in _BETAS:
        return Beta(*_BETAS[name](*shapes))
    if known and name in _DENSITIES:
        return _from_formula(_DENSITIES[name], shapes)
    return numeric_marginal(lambda x: frozen.pdf(low + (high - low) * (1 + x) / 2))


def in_place(frozen: Any) -> Marginal:
    """Return the law of `frozen` where it stands."""
    if isinstance(frozen.dist, stats.rv_discrete):
        return Atoms(*_atoms(frozen))
    support = _support(frozen)
    return stretched(frozen) if support == (-1, 1) else Placed(stretched(frozen), *support)


def _support(frozen: Any) -> tuple[float, float]:
    low, high = map(float, frozen.support())
    name = f"SciPy's {frozen.dist.name}"
    if not low < high:
        raise InputError(f"{name} is not a law with {frozen.dist.shapes} = {_shapes(frozen)}.")
    if math.isinf(high - low):
        raise InputError(
            f"{name} is unbounded: its support is [{low:g}, {high:g}], and Assumption 2.2 needs "
            "a box. Use a truncated law, such as truncated-gaussian or scipy:truncexpon."
        )
    return low, high


def _shapes(frozen: Any) -> list[float]:
    names = (frozen.dist.shapes or "").replace(",", " ").split()
    given = dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    return [float(given[name]) for name in names]


def _atoms(frozen: Any) -> tuple[Any, Any]:
    low, high = _support(frozen)
    if high - low >= MOST_ATOMS:
        raise InputError(f"SciPy's {frozen.dist.name} has more than {MOST_ATOMS:,} values here.")
    values = np.arange(low, high + 1)
    return values, frozen.pmf(values)


def _from_formula(density: Callable, shapes: list[float]) -> Marginal:
    import sympy as sp

    from bounds.laws.densities.symbolic import X, symbolic_marginal

    exact = (sp.Rational(fraction(shape)) for shape in shapes)
    return symbolic_marginal(density(sp, (1 + X) / 2, *exact))


def _trapezoid(sp: Any, y: Any, c: Any, d: Any) -> Any:
    rising = [(y / c, y < c)] if c > 0 else []
    falling = [((1 - y) / (1 - d), y > d)] if d < 1 else []
    return sp.Piecewise(*rising, *falling, (1, True))
