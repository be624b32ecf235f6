"""Compile a plant's two methods, as their author wrote them, into one loop over steps.

Numba reads a module's attributes as constants. So a module stands in for `self`, and holds the
plant's parameters and its other methods.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from numba import njit, types
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

from bounds.arrays import Array
from bounds.laws.identity import is_installed, names_in

_jit = partial(njit, error_model="numpy", no_cfunc_wrapper=True)


class Terms(NamedTuple):
    """z = regressor[live], regressor[idle] = 0, and y[rows] gains values × z[columns]."""

    live: NDArray[np.intp]
    idle: NDArray[np.intp]
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    values: Array


Loop = Callable[[Array, Array, Array, Array, Terms, float], bool]


def compile_loop(plant: Any, terms: Terms) -> Loop:
    """Return loop(x, eta, w, z, terms, limit), which fills z and moves x, or raise Numba's error.

    It returns False at the first step that is not in order, and leaves Python to say why.
    """
    methods = _Compiler(plant)
    regressor, update = methods.member("regressor"), methods.member("update")

    @_jit
    def loop(x: Array, eta: Array, w: Array, z: Array, terms: Terms, limit: float) -> bool:
        live, idle, rows, columns, values = terms
        flat, y = np.empty(len(live) + len(idle)), np.empty(w.shape[1])
        u, new = np.empty(eta.shape[1]), np.empty(len(x))
        for t in range(len(w)):
            _copy(eta, t, u)
            _copy(w, t, y)
            fine = _put(regressor(x, u), flat, 0) == len(flat)
            for k in range(len(live)):
                z[t, k] = flat[live[k]]
                fine &= abs(z[t, k]) < np.inf
            for k in range(len(idle)):
                fine &= flat[idle[k]] == 0
            for k in range(len(rows)):
                y[rows[k]] += values[k] * z[t, columns[k]]
            fine &= _put(update(x, u, y), new, 0) == len(x)
            for k in range(len(x)):
                x[k] = new[k]
                fine &= abs(new[k]) <= limit
            if not fine:
                return False
        return True

    nothing = np.empty((0, 0))
    with warnings.catch_warnings(action="ignore"):
        loop(np.empty(0), nothing, nothing, nothing, terms, 0.0)
    return loop


class _Compiler:
    """Compiles the author's functions and methods, and whichever others of theirs those call."""

    def __init__(self, plant: Any) -> None:
        self.plant, self.stand_in = plant, ModuleType(type(plant).__name__)
        self.done: dict[FunctionType, Any] = {}

    def member(self, name: str) -> Any:
        held = vars(self.stand_in)
        if name not in held:
            held[name] = None  # in case it calls itself
            held[name] = self.value(getattr(self.plant, name))
        return held[name]

    def value(self, value: Any) -> Any:
        if isinstance(value, MethodType) and value.__self__ is self.plant:
            for name in names_in(value.__func__.__code__):
                if not name.startswith("__") and hasattr(self.plant, name):
                    self.member(name)
            method, stand_in = self.function(value.__func__), self.stand_in
            return _jit(lambda *arguments: method(stand_in, *arguments), forceinline=True)
        if isinstance(value, FunctionType) and not is_installed(value.__module__):
            return self.function(value)
        return value

    def module(self, value: Any, names: tuple[str, ...]) -> Any:
        """Return a stand-in for a module of the author's, with these of its members compiled."""
        if not isinstance(value, ModuleType) or is_installed(value.__name__):
            return value
        stand_in = ModuleType(value.__name__)
        for name in vars(value).keys() & names:
            others = tuple(other for other in names if other != name)  # in case it holds itself
            vars(stand_in)[name] = self.module(self.value(vars(value)[name]), others)
        return stand_in

    def function(self, given: Any) -> Any:
        if given not in self.done:
            self.done[given], shared = given, dict(given.__globals__)
            names = names_in(given.__code__)
            for name in shared.keys() & names:
                shared[name] = self.module(self.value(shared[name]), names)
            cells = tuple(CellType(self.value(c.cell_contents)) for c in given.__closure__ or ())
            twin = FunctionType(given.__code__, shared, None, given.__defaults__, cells)
            self.done[given] = _jit(twin, boundscheck=True, forceinline=True)
        return self.done[given]


@_jit(forceinline=True)
def _copy(table: Array, t: int, row: Array) -> None:
    for k in range(len(row)):
        row[k] = table[t, k]


# Flatten whatever a method returns: a number, or tuples, lists and arrays within each other


def _put(value: Any, out: Array, at: int) -> int:
    """Write the numbers of `value` from `out[at]` on, as far as they fit, and return their end."""
    raise NotImplementedError("Only compiled code calls this.")


@overload(_put, jit_options={"forceinline": True})
def _put_by_type(value, out, at):  # type: ignore[no-untyped-def]  # Numba compares the signatures
    def numbers(value, out, at):  # type: ignore[no-untyped-def]
        floats = _as_floats(value)
        if at + len(floats) <= len(out):
            for k in range(len(floats)):
                out[at + k] = floats[k]
        return at + len(floats)

    def items(value, out, at):  # type: ignore[no-untyped-def]
        for item in value:
            at = _put(item, out, at)
        return at

    def mixed(value, out, at):  # type: ignore[no-untyped-def]
        return _put(value[1:], out, _put(value[0], out, at))

    if all(isinstance(leaf, types.Number | types.Boolean) for leaf in _leaves(value)):
        return numbers
    return mixed if isinstance(value, types.Tuple) else items


def _leaves(kind: Any) -> Iterator[Any]:
    if isinstance(kind, types.BaseTuple):
        for part in kind:
            yield from _leaves(part)
    else:
        yield kind


@intrinsic
def _as_floats(typing: Any, value: Any) -> Any:
    """Return a number, or nested tuples of numbers of any types, as one tuple of floats."""
    result = types.UniTuple(types.float64, len(list(_leaves(value))))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def floats(kind: Any, held: Any) -> Iterator[Any]:
            if isinstance(kind, types.BaseTuple):
                for k, part in enumerate(kind):
                    yield from floats(part, builder.extract_value(held, k))
            else:
                yield context.cast(builder, held, kind, types.float64)

        return context.make_tuple(builder, result, list(floats(value, arguments[0])))

    return result(value), generate
