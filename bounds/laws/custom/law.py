"""The class that users subclass to define a law."""

import contextlib
import inspect
import math
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, Self

import numpy as np

from bounds.arrays import Array
from bounds.errors import InputError
from bounds.laws.custom.definitions import READERS
from bounds.laws.custom.joint import Pilot, checked_draws
from bounds.laws.custom.source import Source, source_of, user_code
from bounds.laws.derived import DerivedLaw
from bounds.laws.draws import Draws
from bounds.laws.law import SIDES, Law
from bounds.laws.marginals.marginal import PROBES, Marginal

_MEANT = {"q_w": "declared_q_w", "sample": "sampler", "draw": "sampler"}


class CustomLaw(DerivedLaw):
    """A law of your own. Describe x = w / w_max, which lies in [-1, 1], by one of these methods:

    - `density(self, x)`: of one coordinate, up to a factor. It is handled symbolically if it is
      written with arithmetic and SymPy's functions.
    - `atoms(self)`: a dictionary from values to weights.
    - `mixture(self)`: a list of (weight, part), where a part is a SciPy law, a density or a number.
    - `sampler(self, rng, size)`: an array of shape (size, self.n), for dependent coordinates. Add
      one of the first three if all coordinates share a marginal law that you know.

    Everything else is derived. `declared_q_w(self, eps)`, with eps in units of w_max, replaces the
    derived q_w in the bounds. Plain class attributes are parameters, which a scenario can set.

    >>> class Dome(CustomLaw):
    ...     power = 1
    ...     def density(self, x):
    ...         return (1 - x**2) ** self.power
    >>> Dome(w_max=2.0).q_w_expression
    -epsilon**3/(4*w_max**3) + 3*epsilon**2/(4*w_max**2)
    >>> Dome(power=2).tail_exponents
    (3.0, 3.0)
    """

    _hooks = (*READERS, "sampler", "declared_q_w")

    def __init__(self, w_max: float | None = None, **parameters: Any) -> None:
        super().__init__(w_max, **parameters)
        self._given = [hook for hook in self._hooks if hasattr(self, hook)]
        self._text = _text_of(type(self))
        with self._located(""):
            self._check_class()
        for hook in READERS.keys() & self._given:
            with self._located(hook):
                self._marginal = READERS[hook](getattr(self, hook))
                self._marginal.prepare()
        if "declared_q_w" in self._given:
            self.q_w(self.w_max)  # an error in it is reported now, and not halfway through a run

    def with_dimension(self, n: int) -> Self:
        if type(self).n not in (1, n):
            raise InputError(f"The law '{self.name}' has n = {type(self).n}, but {n} is needed.")
        resized = super().with_dimension(n)
        if n != self.n:
            for derived in ("_pilot", "_behaviour", "_broken"):
                vars(resized).pop(derived, None)
        return resized

    def broken_assumptions(self) -> dict[str, str]:
        return dict(self._broken) if self._runs_authors_code else super().broken_assumptions()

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
        with self._located("declared_q_w"):
            return self._declared(float(eps) / self.w_max)

    def q_w_inverse(self, p: float) -> float:
        if "declared_q_w" not in self._given:
            return super().q_w_inverse(p)
        with self._located("declared_q_w"):
            return self.w_max * self._declared.inverse(p)

    @property
    def q_w_expression(self) -> Any:
        if "declared_q_w" not in self._given:
            return super().q_w_expression
        return self._declared.expression

    @cached_property
    def _declared(self) -> Any:
        from bounds.laws.custom.declared import DeclaredMass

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
        return super().covariance if self.independent else self.w_max**2 * self._pilot.covariance

    @property
    def kurtosis(self) -> float:
        return super().kurtosis if self.independent else self._pilot.kurtosis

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
        with self._located("sampler"):
            return checked_draws(self.sampler(rng, size), size, self.n)  # type: ignore[attr-defined]

    @cached_property
    def _pilot(self) -> Pilot:
        return Pilot(self._run_sampler, self.n, None if self.known_by_draws else self._marginal)

    def _marginal_of(self, j: int) -> Marginal:
        return self._pilot.marginals[j] if self.known_by_draws else self._marginal

    def _unresolved_mass(self) -> float:
        return super()._unresolved_mass() if self.independent else self._pilot.unresolved

    # The author's class

    @property
    def _runs_authors_code(self) -> bool:
        """Whether the class is still needed once its marginal has been derived."""
        return not READERS.keys() >= set(self._given)

    @cached_property
    def _broken(self) -> dict[str, str]:
        """The audit's failures, since only it can tell whether the author's code is right."""
        from bounds.laws.audit.audit import audit_law

        return audit_law(self).broken_assumptions()

    def _check_class(self) -> None:
        for cls in type(self).__mro__[: type(self).__mro__.index(CustomLaw)]:
            for key in sorted(vars(cls).keys() & set(dir(Law)) - {"name", "n", "w_max"}):
                if not key.startswith("_"):
                    advice = f"Call yours {_MEANT[key]}." if key in _MEANT else "Use another name."
                    raise InputError(f"{self.name}.{key} is derived, and cannot be set. {advice}")
        marginals = [hook for hook in READERS if hook in self._given]
        if len(marginals) > 1:
            raise InputError(f"{self.name} has {' and '.join(marginals)}: join them in a mixture.")
        if self.known_by_draws and self.independent:
            raise InputError(f"{self.name} must define density, atoms, mixture or sampler.")

    def _located(self, hook: str) -> AbstractContextManager[None]:
        """Return a context that reports errors at the author's method `hook`."""
        if code := getattr(getattr(self, hook, None), "__code__", None):
            return user_code(code.co_filename, code.co_firstlineno)
        source = source_of(type(self))
        return user_code(source.filename if source else type(self).__qualname__)

    def _definition(self) -> str:
        return self._text + self._behaviour

    @cached_property
    def _behaviour(self) -> str:
        """Some of the law's numbers. They change with data that the source only refers to."""
        marginals = [self._marginal_of(j) for j in self.distinct_coordinates]
        numbers = [
            value for m in marginals for side in SIDES for value in m.mass(PROBES[::8], side)
        ]
        if not self.independent:
            numbers += [*self._pilot.covariance.flat]
        return " ".join(f"{value:.7e}" for value in numbers)

    def __copy__(self) -> Self:
        return _restore(type(self), vars(self))

    def __reduce__(self) -> tuple:
        """Send all that was derived. Send the class only if it has to run, and then as source."""
        state = {"_behaviour": self._behaviour} | vars(self)
        state.pop("_declared", None)
        if not self._runs_authors_code:
            return _restore, (CustomLaw, state)
        source = source_of(type(self))
        return _restore, ((source, type(self).__name__) if source else type(self), state)


def _restore(origin: type | tuple[Source, str], state: dict[str, Any]) -> Any:
    cls = origin if isinstance(origin, type) else getattr(origin[0].module(), origin[1])
    law: Any = object.__new__(cls)
    vars(law).update(state)
    return law


def _text_of(cls: type) -> str:
    """Return the source that defines `cls`, as far as it can be found."""
    if source := source_of(cls):
        return f"{cls.__name__}\n{source.text}"
    with contextlib.suppress(OSError, TypeError):
        return inspect.getsource(cls)
    return cls.__qualname__
