"""The class that users subclass to define a nonlinear plant, and the `System` that runs one."""

import copy
import re
import reprlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from bounds import limits
from bounds.arrays import Array, finite_array, matrix
from bounds.errors import InputError, reject_near_misses, suggestion
from bounds.laws.identity import digest, numbers_behind, text_of
from bounds.laws.marginal import rounded
from bounds.laws.parameters import bind, declared_parameters
from bounds.plugins import build, named_classes, user_code
from bounds.systems.compiled import Terms, compile_loop
from bounds.systems.system import KNOWN, System, numbered
from bounds.users_classes import UsersClass, class_in_file, file_and_class, located

BLOWN_UP = 1e100  # a state may stray far and come back, as the quadrotor's does

_METHODS = {"regressor": "x, eta", "update": "x, eta, y"}
_SCALES = (0.0, 0.01, 0.3, 1.0, 10.0, 100.0)  # of the test points' distances from x0
_POINTS = 16  # at each of them


class CustomPlant(UsersClass):
    """A plant of your own that is linear in θ: y = Φ(x, η) θ + w, and then x′ = update(x, η, y).

    `regressor(self, x, eta)` returns Φ, with a row for each coordinate of w and a column for each
    parameter. `update(self, x, eta, y)` returns the next state, and so holds all that is known of
    the dynamics. Any feedback belongs in these two, as η is only the input law's draw.

    Parameters
    ----------
    **parameters
        New values for plain class attributes, these included:
    theta
        θ*, a list. If it is a matrix, `regressor` returns a vector z, and y = θ z + w.
    x0, n_u
        The first state, and the dimension of η, which is 0 by default.
    pattern
        Optional: a matrix like Φ that is 0 where Φ always is. By default, probing finds it.

    Returns
    -------
    CustomPlant
        Give it to `Scenario.of`, or name its class as a scenario file's `model`.

    Examples
    --------
    >>> from bounds import Scenario, make_law
    >>> class Tank(CustomPlant):
    ...     theta, x0, n_u = [0.4, 1.0], [1.0], 1
    ...     def regressor(self, x, eta):
    ...         return ((-np.sqrt(abs(x[0])), 1 + eta[0]),)
    ...     def update(self, x, eta, y):
    ...         return (x[0] + 0.1 * y[0],)
    >>> noise = make_law("uniform", w_max=0.5)
    >>> Scenario.of(Tank(theta=[0.5, 1.0]), disturbance=noise, input=noise).theta
    array([[0.5, 1. ]])
    """

    n_u = 0

    def __init__(self, **parameters: Any) -> None:
        cls = type(self)
        reject_near_misses(cls, CustomPlant, (*_METHODS, "theta", "x0", "n_u", "pattern"))
        declared = {k: vars(self).get(k, v) for k, v in declared_parameters(cls, {"name"}).items()}
        self._parameters = bind(cls.__name__, declared, parameters, kind="plant")
        for key, value in self._parameters.items():
            setattr(self, key, _as_attribute(value))


def _as_attribute(value: Any) -> Any:
    """Return a list of numbers as an array, which takes arithmetic and can be compiled."""
    with suppress(ValueError):
        if isinstance(value, list) and (array := np.array(value)).dtype.kind in "biuf":
            return array
    return value


def make_system(name: str, folder: Path, parameters: dict[str, Any]) -> System:
    """Return a scenario file's `model`: a built-in one, or FILE.py:CLASS within `folder`."""
    if place := file_and_class(name, folder):
        cls = class_in_file(*place, "plant", (CustomPlant,))
        with user_code(str(place[0])):
            return PlantSystem(cls(**parameters))
    plants, systems = named_classes(__package__, CustomPlant), named_classes(__package__, System)
    if name in plants:
        return PlantSystem(plants[name](**parameters))
    if name not in systems:
        raise InputError(
            f"There is no model '{name}'. {suggestion(name, [*plants, *systems])} "
            "Your own is written 'FILE.py:CLASS'."
        )
    return build(__package__, System, "model", name, **parameters)


def system_of(plant: object) -> System:
    """Return the system of an instance of `CustomPlant`, or of a subclass with its defaults."""
    if isinstance(plant, type) and issubclass(plant, CustomPlant):
        plant = plant()
    if not isinstance(plant, CustomPlant):
        raise InputError(f"A plant must be a bounds.CustomPlant, not {reprlib.repr(plant)}.")
    return PlantSystem(plant)


_loops: dict[str, Any] = {}  # by what a plant computes: its compiled loop, or why it has none


class PlantSystem(System):
    """A `CustomPlant` as y = θ* z + w, where z holds the entries of Φ that are not always 0."""

    def __init__(self, plant: CustomPlant) -> None:
        self.plant: Any = copy.copy(plant)
        if "_parameters" not in vars(plant):  # its own __init__ did not call ours
            CustomPlant.__init__(self.plant)
        self.label = type(plant).__name__
        self._is_built_in = type(plant).__module__.startswith(f"{__package__}.")
        self._read_class()
        self._arrange(self._pattern())
        self._seen = self._snapshot()
        if self._seen != self._snapshot():
            raise InputError(
                f"{self.label} gives different answers to the same arguments. Keep time and memory "
                "in the state x, and take randomness from eta."
            )
        parts = (type(plant), *(getattr(plant, name) for name in _METHODS))
        self._text = self.label if self._is_built_in else digest(map(text_of, parts))

    def identity(self) -> list[Any]:
        given = sorted(self.plant._parameters.items())
        return [self._text, given, self.theta.tolist(), self.x0.tolist(), self._seen]

    def up_to_date(self) -> Self:
        vars(self).pop("_loop", None)  # it holds the globals of the moment when it was compiled
        if self._snapshot() == self._seen:
            return self
        fresh = type(self)(self.plant)
        if np.array_equal(fresh._terms.live, self._terms.live):
            fresh.layout = self.layout
        return fresh

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_loop"}

    # Stepping

    def step(self, x: Array, eta: Array, w: Array) -> tuple[Array, Array]:
        z, x = self._interpreted(x, eta[None], w[None])
        return z[0], x

    def roll_out(self, x: Array, eta: Array, w: Array) -> tuple[Array, Array]:
        done = None if isinstance(self._loop, str) else self._compiled(self._loop, x, eta, w)
        return done or self._interpreted(x, eta, w)

    @property
    def seconds_per_step(self) -> float:
        entries = self._terms.live.size + self._terms.idle.size + len(self.x0)
        return 1e-5 + 1.5e-7 * entries if self.why_slow() else 7e-8 + 1e-9 * entries

    def why_slow(self) -> str:
        if self._is_built_in or not isinstance(self._loop, str):
            return ""
        return (
            f"{self.label} runs in Python, about 100 times slower than compiled, as {self._loop}. "
            "Use arithmetic and NumPy's functions, and return tuples, or write 0.0 for 0 in a list."
        )

    def _compiled(self, loop: Any, x: Array, eta: Array, w: Array) -> tuple[Array, Array] | None:
        x, z = np.array(x, float), np.empty((len(w), self.theta.shape[1]))
        eta, w = (np.require(each, float, ["C", "W"]) for each in (eta, w))
        with suppress(Exception):  # Python raises it again, and knows the line
            if loop(x, eta, w, z, self._terms, BLOWN_UP):
                return z, x
        return None

    def _interpreted(self, x: Array, eta: Array, w: Array) -> tuple[Array, Array]:
        x, eta = np.array(x, float), np.array(eta, float)
        z, (live, idle, *_) = np.empty((len(w), self.theta.shape[1])), self._terms
        with np.errstate(all="ignore"), self._located():
            for t in range(len(w)):
                flat = self._regressor(x, eta[t])
                z[t] = flat[live]
                new = self._update(x, eta[t], self.theta @ z[t] + w[t])
                size = np.abs(new).max(initial=0.0)
                if not (size <= BLOWN_UP and np.isfinite(flat).all()) or flat[idle].any():
                    raise InputError(self._fault(x, flat, new))
                x = new
        return z, x

    def _fault(self, x: Array, flat: Array, new: Array) -> str:
        at, idle = f"x = {_shown(x)}", self._terms.idle
        if not np.isfinite(flat).all():
            return f"{self.label} blows up: its regressor holds NaN or infinity at {at}."
        if flat[idle].any():
            row, column = divmod(int(idle[flat[idle] != 0][0]), self._shape[1])
            return (
                f"{self.label}.regressor has an entry [{row}][{column}] that was taken to be "
                f"always 0, but is not at {at}. Give the class a `pattern`: a matrix like the "
                "regressor, with 1 for each entry that can differ from 0."
            )
        return (
            f"{self.label} blows up: from {at} it steps to {_shown(new)}. Check the signs, the "
            "feedback and the length of a step."
        )

    def _regressor(self, x: Array, eta: Array) -> Array:
        return self._shaped("regressor", self.plant.regressor(x, eta), self._shape)

    def _update(self, x: Array, eta: Array, y: Array) -> Array:
        return self._shaped("update", self.plant.update(x, eta, y), self.x0.shape)

    def _shaped(self, method: str, value: Any, shape: tuple[int, ...]) -> Array:
        array = self._numbers(method, value)
        if array.shape != shape and (array.ndim >= len(shape) or array.size != np.prod(shape)):
            rule = "a number for each entry of x0" if method == "update" else self._rule
            raise ShapeError(
                f"{self.label}.{method} returns the shape {array.shape}, but must return {shape}: "
                f"{rule}."
            )
        return array.astype(float).ravel()

    def _numbers(self, method: str, value: Any) -> Array:
        with suppress(ValueError):
            if (array := np.asarray(value)).dtype.kind in "biuf":
                return array
        raise ShapeError(
            f"{self.label}.{method} must return real numbers, in rows of equal length, not "
            f"{reprlib.repr(value)}."
        )

    def _located(self) -> AbstractContextManager[None]:
        if self._is_built_in:
            return user_code(self.label)
        return located(self.plant, "regressor", at_method=False)

    @cached_property
    def _loop(self) -> Any:
        key = digest([repr(self.identity()), self._snapshot()])
        if key not in _loops:
            if len(_loops) >= 64:
                _loops.clear()
            _loops[key] = self._compile()
        return _loops[key]

    def _compile(self) -> Any:
        """Return the compiled loop if there is one and it agrees with Python, or else why not."""
        try:
            loop = compile_loop(self.plant, self._terms)
        except Exception as error:
            lines = (line.strip() for line in re.sub(r"\x1b\[\d+m", "", str(error)).splitlines())
            cause = next((line for line in lines if line and not line.startswith("Failed in")), "")
            return f"Numba cannot compile it ({cause[:160] or type(error).__name__})"
        for x, eta, w in self._test_points(len(self.theta)):
            with suppress(InputError):
                wanted = np.append(*self.step(x, eta, w))
                found = self._compiled(loop, x, eta[None], w[None])
                slack = 1e-12 * np.abs(wanted).max()
                if not (found and np.allclose(np.append(*found), wanted, 1e-7, slack)):
                    return f"Numba computes something else for it at x = {_shown(x)}"
        return loop

    # Reading the class

    def _read_class(self) -> None:
        plant = self.plant
        for key in ("theta", "x0"):
            if not hasattr(plant, key):
                raise InputError(f"{self.label} must set {key}, as a list of numbers.")
        for key, arguments in _METHODS.items():
            if not callable(getattr(plant, key, None)):
                raise InputError(f"{self.label} must have the method {key}(self, {arguments}).")
        self._given = np.atleast_1d(finite_array(plant.theta, f"{self.label}.theta"))
        self.x0 = np.atleast_1d(finite_array(plant.x0, f"{self.label}.x0"))
        if self._given.ndim > 2 or not self._given.size or self.x0.ndim > 1:
            raise InputError(f"{self.label}.x0 must be a list, and theta a list or a matrix.")
        self.n_u = 0 if plant.n_u == 0 else limits.dimension(plant.n_u, f"{self.label}.n_u")

    @property
    def _rule(self) -> str:
        if self._given.ndim == 2:
            return "a number for each column of theta"
        return "a row for each coordinate of w, and a column for each entry of theta"

    def _test_points(self, n_y: int) -> Iterator[tuple[Array, Array, Array]]:
        """Yield fixed values of x, η and w, from x0 itself to states far from it."""
        sizes = len(self.x0), self.n_u, n_y
        draws = np.random.default_rng(0).uniform(-1, 1, (_POINTS * len(_SCALES), sum(sizes)))
        for scale, draw in zip(np.repeat(_SCALES, _POINTS), draws, strict=True):
            x, eta, w = np.split(draw, np.cumsum(sizes)[:2])
            yield self.x0 + scale * (1 + np.abs(self.x0)) * x, (scale or 1.0) * eta, w

    def _answers(self, question: Any, n_y: int) -> list[Array]:
        """Ask at each test point. One may lie outside the plant's domain, but not all of them."""
        answers, errors = [], []
        with np.errstate(all="ignore"), self._located():
            for point in self._test_points(n_y):
                try:
                    answers.append(question(*point))
                except ShapeError:
                    raise
                except Exception as error:
                    errors.append(error)
            if not answers:
                raise errors[0]
        return answers

    def _pattern(self) -> NDArray[np.bool_]:
        """Find the regressor's shape, and return where it is not always 0."""
        plant, columns = self.plant, self._given.shape[-1]
        found = self._answers(lambda x, u, _: self._numbers("regressor", plant.regressor(x, u)), 0)
        if self._given.ndim == 2:
            self._shape: tuple[int, ...] = (columns,)
            return np.ones(columns, bool)
        first = found[0]
        self._shape = (
            len(first) if first.ndim > 1 or (first.ndim and columns == 1) else 1,
            columns,
        )
        if getattr(plant, "pattern", None) is not None:
            seen = matrix(plant.pattern, "pattern", rows=self._shape[0], columns=columns) != 0
        else:
            values = [self._shaped("regressor", each, self._shape) for each in found]
            seen = np.any(values, axis=0).reshape(self._shape)
        return seen | ~seen.any(axis=0)  # a parameter that was never seen may act anywhere

    def _arrange(self, pattern: NDArray[np.bool_]) -> None:
        live, idle = np.flatnonzero(pattern), np.flatnonzero(~pattern)
        limits.dimension(len(live), "The number of the regressor's entries that are not always 0")
        if self._given.ndim == 2:
            self.theta = self._given
        else:
            rows, parameters = np.divmod(live, len(self._given))
            layout = np.full((len(pattern), len(live)), KNOWN, np.intp)
            layout[rows, np.arange(len(live))] = parameters
            self.theta = np.where(layout == KNOWN, 0.0, self._given[layout])
            self.layout = numbered(layout)
        limits.dimension(len(self.theta), "The number of coordinates of w")
        rows, columns = map(np.ascontiguousarray, self.theta.nonzero())
        self._terms = Terms(live, idle, rows, columns, self.theta[rows, columns])

    def _snapshot(self) -> str:
        """Return a hash of what the author's code gives at this moment, and of its numbers."""

        def answer(x: Array, eta: Array, w: Array) -> Array:
            flat = self._regressor(x, eta)
            return np.append(flat, self._update(x, eta, self.theta @ flat[self._terms.live] + w))

        if self._is_built_in:
            return ""
        answers = np.concatenate(self._answers(answer, len(self.theta)))
        behind = (numbers_behind(getattr(self.plant, name)) for name in _METHODS)
        given = [*np.ravel(self.plant.theta), *np.ravel(self.plant.x0)]
        return digest([rounded(answers, 7), rounded(given, 15), *map(digest, behind)])


class ShapeError(InputError):
    """A method returned something other than numbers of the right shape."""


def _shown(x: Array) -> str:
    return np.array2string(
        x, separator=", ", formatter={"all": "{:.4g}".format}, max_line_width=999
    )
