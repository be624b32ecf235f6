"""The class that users subclass to define a law, and the reading of what they wrote in it."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np

from bounds.arrays import Array, finite_array
from bounds.errors import InputError, reject_near_misses
from bounds.laws.authored import AuthoredLaw
from bounds.laws.densities import GRID, numeric_marginal
from bounds.laws.derived import DerivedLaw
from bounds.laws.families import Atoms, Mixture, Survey, checked_draws, signature_of
from bounds.laws.identity import class_from_text, digest, numbers_behind, text_of
from bounds.laws.law import SIDES, Draws, Law
from bounds.laws.marginal import DEPTHS, Marginal, rounded
from bounds.users_classes import located, pickled

# From what the author of a law wrote (a density, atoms or a mixture) to a `Marginal`


def from_density(density: Any) -> Marginal:
    """Treat `density` as symbolic if it accepts a SymPy symbol, and as numeric otherwise."""
    from bounds.laws.symbolic import as_expression, symbolic_marginal

    if not callable(density):
        raise InputError("density must be a method: def density(self, x).")
    expression = as_expression(density)
    if expression is None:
        return numeric_marginal(_on_arrays(density))
    return symbolic_marginal(expression)


def from_atoms(atoms: Any) -> Marginal:
    """Read a dictionary from values to weights."""
    atoms = atoms() if callable(atoms) else atoms
    if not isinstance(atoms, Mapping):
        raise InputError("atoms must give a dictionary of values and weights: {-1: 0.5, 1: 0.5}.")
    return Atoms(_numbers(list(atoms), "The atoms' values"), _weights(list(atoms.values())))


def from_mixture(mixture: Any) -> Marginal:
    """Read a list of (weight, part)."""
    pairs = mixture() if callable(mixture) else mixture
    if not isinstance(pairs, list | tuple) or not all(_is_pair(pair) for pair in pairs):
        raise InputError("mixture must give a list of pairs (weight, part).")
    weights = _weights([weight for weight, _ in pairs])
    parts = [part for weight, part in pairs if weight > 0]
    weights = weights[weights > 0]
    if all(isinstance(part, Real) for part in parts):
        return Atoms(_numbers(parts, "The parts"), weights)
    return Mixture(weights, [_part(part) for part in parts])


READERS = {"density": from_density, "atoms": from_atoms, "mixture": from_mixture}


def _part(part: Any) -> Marginal:
    from bounds.laws.from_scipy import FAMILIES, in_place, is_distribution

    if isinstance(part, Real):
        return from_atoms({part: 1})
    if is_distribution(part):
        return in_place(part)
    if callable(part) and not isinstance(part, (type, *FAMILIES)):
        return from_density(part)
    raise InputError(
        "A part of a mixture must be a number, a density as a function of x, or a SciPy law "
        f"such as beta(2, 4, loc=-1, scale=2), not {type(part).__name__}."
    )


def _on_arrays(density: Callable) -> Callable[[Array], Array]:
    """Return `density` as a function of arrays, even if it was written for one number."""

    def whole(x: Array) -> Array:
        return np.asarray(density(x.copy()), dtype=np.float64).reshape(x.shape)

    def single(x: float) -> float:
        try:
            value = density(x)
        except ZeroDivisionError:
            return np.inf
        if value is None:
            raise InputError(f"density returns nothing at x = {x:.6g}.")
        return float(value)

    try:
        with np.errstate(all="ignore"):
            whole(GRID)
    except Exception:  # a real error is raised again by the first single number
        return lambda x: np.array([single(value) for value in x.tolist()])
    return whole


def _is_pair(pair: object) -> bool:
    return isinstance(pair, list | tuple) and len(pair) == 2


def _numbers(values: list, name: str) -> Array:
    numbers = finite_array(values, name)
    if numbers.ndim != 1:
        raise InputError(f"{name} must be single numbers. For vectors, write a sampler.")
    return numbers


def _weights(values: list) -> Array:
    weights = _numbers(values, "The weights")
    if (weights < 0).any() or not weights.sum() > 0:
        raise InputError(f"The weights must be at least 0 and not all 0, not {weights.tolist()}.")
    return weights


# The class that users subclass to define a law


_MEANT = {"q_w": "declared_q_w", "sample": "sampler", "draw": "sampler"}


class CustomLaw(AuthoredLaw, DerivedLaw):
    """A law of your own. Describe x = w / w_max, which lies in [-1, 1], by one of these methods:

    - `density(self, x)`: of one coordinate, up to a factor. It is handled symbolically if it is
      written with arithmetic and SymPy's functions.
    - `atoms(self)`: a dictionary from values to weights.
    - `mixture(self)`: a list of (weight, part), where a part is a SciPy law, a density or a number.
    - `sampler(self, rng, size)`: an array of shape (size, self.n), for dependent coordinates. Add
      one of the first three if all coordinates share a marginal law that you know.

    Everything else is derived. `declared_q_w(self, eps)`, with eps in units of w_max, replaces the
    derived q_w in the bounds. Plain class attributes are parameters, which a scenario can set.

    Parameters
    ----------
    w_max
        The bound on each coordinate, which is 1 by default.
    **parameters
        New values for the plain attributes of the class.

    Examples
    --------
    >>> class Dome(CustomLaw):
    ...     power = 1
    ...     def density(self, x):
    ...         return (1 - x**2) ** self.power
    >>> law = Dome(w_max=2.0)
    >>> round(law.q_w(1.0), 9), law.provenance["q_w"]
    (0.15625, 'proven')
    >>> Dome(power=2).tail_exponents
    (3.0, 3.0)
    """

    _hooks = (*READERS, "sampler", "declared_q_w")

    def __init__(self, w_max: float | None = None, **parameters: Any) -> None:
        super().__init__(w_max, **parameters)
        self._given = [hook for hook in self._hooks if hasattr(self, hook)]
        self._text = text_of(type(self))
        with located(self, ""):
            self._check_class()
        for hook in READERS.keys() & self._given:
            with located(self, hook):
                self._marginal = READERS[hook](getattr(self, hook))
                self._marginal.prepare()
        if "declared_q_w" in self._given:
            self.q_w(self.w_max)  # an error in it is reported now, and not halfway through a run

    def with_dimension(self, n: int) -> Self:
        resized = super().with_dimension(n)
        stale = ["_survey", "_key", "_first_seen", "_findings"]
        if self._has_changed():
            stale += ["_text_suffices", "_declared"]
        elif n == self.n:
            return resized
        for derived in stale:
            vars(resized).pop(derived, None)
        return resized

    def broken_assumptions(self) -> dict[str, str]:
        if not self._runs_authors_code:
            return super().broken_assumptions()
        return self._audit.broken_assumptions()

    @property
    def provenance(self) -> dict[str, str]:
        marks = super().provenance
        if not self.independent:
            marks |= {"moments": "estimated", "density bound": "proven"}  # none is claimed
        return marks | ({"q_w": "declared"} if "declared_q_w" in self._given else {})

    # With a declared q_w

    def q_w(self, eps: float) -> float:
        if "declared_q_w" not in self._given:
            return super().q_w(eps)
        with located(self, "declared_q_w"):
            return self._declared(float(eps) / self.w_max)

    def q_w_inverse(self, p: float) -> float:
        if "declared_q_w" not in self._given:
            return super().q_w_inverse(p)
        with located(self, "declared_q_w"):
            return self.w_max * self._declared.inverse(p)

    @property
    def q_w_expression(self) -> Any:
        if "declared_q_w" not in self._given:
            return super().q_w_expression
        return self._declared.expression

    @cached_property
    def _declared(self) -> Any:
        from bounds.laws.symbolic import DeclaredMass

        return DeclaredMass(self.declared_q_w)  # type: ignore[attr-defined]

    # With a sampler

    @property
    def independent(self) -> bool:
        return "sampler" not in self._given

    @property
    def known_by_draws(self) -> bool:
        return not READERS.keys() & self._given

    @property
    def distinct_coordinates(self) -> range:
        return range(self.n if self.known_by_draws else 1)

    @property
    def covariance(self) -> Array:
        return super().covariance if self.independent else self.w_max**2 * self._survey.covariance

    @property
    def kurtosis(self) -> float:
        return super().kurtosis if self.independent else self._survey.kurtosis

    @property
    def density_bound(self) -> float:
        return super().density_bound if self.independent else math.inf

    @property
    def symmetric(self) -> bool:
        return self.independent and super().symmetric

    def draw(self, rng: np.random.Generator, size: int) -> Draws:
        if self.independent:
            return super().draw(rng, size)
        return Draws.of_fractions(self._run_sampler(rng, size), self.w_max)

    def _run_sampler(self, rng: np.random.Generator, size: int) -> Array:
        with located(self, "sampler"):
            return checked_draws(self.sampler(rng, size), size, self.n)  # type: ignore[attr-defined]

    @cached_property
    def _survey(self) -> Survey:
        self._remember()
        return Survey(self._run_sampler, self.n, None if self.known_by_draws else self._marginal)

    @property
    def _has_authors_sampler(self) -> bool:
        return not self.independent

    def _dependence(self) -> str | None:
        if self.independent:
            return None
        from bounds.laws.audit import INDEPENDENT_DRAWS

        return next((f.detail for f in self._audit.failures if f.check == INDEPENDENT_DRAWS), None)

    def _leaves_box(self) -> bool:
        if self.independent:
            return super()._leaves_box()
        return any(failure.check == "support" for failure in self._audit.failures)

    def _may_leave_box(self) -> bool:
        return not self.independent and bool(self._audit._undecided)

    def _marginal_of(self, j: int) -> Marginal:
        return self._survey.marginals[j] if self.known_by_draws else self._marginal

    def _unresolved_mass(self) -> float:
        return super()._unresolved_mass() if self.independent else self._survey.unresolved

    # The author's class

    @property
    def _runs_authors_code(self) -> bool:
        """Whether the class is still needed once its marginal has been derived."""
        return not READERS.keys() >= set(self._given)

    @property
    def _audit(self) -> Any:
        """The audit, made once, since only it can tell whether the author's code is right."""
        from bounds.laws.audit import Audit, audit_law

        if "_findings" not in vars(self):
            self._findings = audit_law(self).findings
        return Audit(self, self._findings)

    def _check_class(self) -> None:
        for cls in type(self).__mro__[: type(self).__mro__.index(CustomLaw)]:
            for key in sorted(vars(cls).keys() & set(dir(Law)) - {"name", "n", "w_max"}):
                if not key.startswith("_"):
                    advice = f"Call yours {_MEANT[key]}." if key in _MEANT else "Use another name."
                    raise InputError(f"{self.name}.{key} is derived, and cannot be set. {advice}")
        reject_near_misses(type(self), CustomLaw, (*self._hooks, "name", "n", "w_max"))
        marginals = [hook for hook in READERS if hook in self._given]
        if len(marginals) > 1:
            raise InputError(f"{self.name} has {' and '.join(marginals)}: join them in a mixture.")
        if self.known_by_draws and self.independent:
            raise InputError(f"{self.name} must define density, atoms, mixture or sampler.")

    # Identity

    def _make_key(self) -> str:
        """Return the text with a few masses if it determines the law, and else with a digest."""
        return self._text + (self._some_masses() if self._text_suffices else self._digest())

    @cached_property
    def _text_suffices(self) -> bool:
        """Whether the text and the parameters alone give this law. Workers receive the answer."""
        cls = class_from_text(type(self), self._text)
        if cls is None or (cls is type(self) and cls.__init__ is CustomLaw.__init__):
            return cls is not None
        try:
            twin = cls(**self.parameters).with_dimension(self.n)
            return twin._digest() == self._digest()
        except Exception:
            return False

    def _digest(self) -> str:
        """Return a hash of all that the law computes."""
        parts = [*self._given, self._take_glimpse()]
        if not self.known_by_draws:
            parts.append(self._marginal.signature())
        if not self.independent:
            parts += [self._survey.signature, *numbers_behind(self.sampler)]  # type: ignore[attr-defined]
        return digest(parts)

    def _take_glimpse(self) -> str:
        """Return a little of what the author's code gives at this moment."""
        seen = ""
        if "declared_q_w" in self._given:
            distances = self.w_max * np.pi * np.geomspace(1e-6, 0.6, 24)
            seen += rounded([self.q_w(eps) for eps in distances], 5)
        if not self.independent:
            seen += signature_of(self._run_sampler(np.random.default_rng(0), 1024))
        return seen

    def _snapshot(self) -> tuple[str, str]:
        """Return what the author's code gives at this moment, and the numbers behind a sampler."""
        glimpse = self._take_glimpse()
        return glimpse, digest([] if self.independent else numbers_behind(self.sampler))  # type: ignore[attr-defined]

    def _some_masses(self) -> str:
        marginals = [self._marginal_of(j) for j in self.distinct_coordinates]
        numbers = [
            value for m in marginals for side in SIDES for value in m.mass(DEPTHS[::8], side)
        ]
        if not self.independent:
            numbers += [*self._survey.covariance.flat]
        return " ".join(f"{value:.7e}" for value in numbers)

    def __reduce__(self) -> tuple:
        """Send all that was derived. Send the class only if it has to run, and then as source."""
        state = {"_key": self._key} | vars(self)
        state.pop("_declared", None)
        state.pop("_findings", None)  # they would load the audit, and scipy.stats with it
        return pickled(type(self) if self._runs_authors_code else CustomLaw, state)
