"""Each kernel that Python may run gives the bits that its compiled form gives."""

import ast
import copy
import inspect
import math
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import montecarlo
from montecarlo.compiling import interpreting
from montecarlo.compiling.kernel import Kernel
from montecarlo.sets.kernels.maximising import FAILED, FREE, SOLVED, TOO_LARGE, UNBOUNDED

ROOT = Path(montecarlo.__file__).parent
PATIENT = {
    name: value
    for path in sorted(ROOT.glob("*/kernels/*.py"))
    for name, value in vars(
        import_module(f"montecarlo.{path.parts[-3]}.kernels.{path.stem}")
    ).items()
    if isinstance(value, Kernel) and value._patient
}
KINDS = ("plain", "integer", "skewed", "collinear", "open", "tiny", "huge", "nan")


def constraints(rng, kind):
    n = int(rng.integers(1, 5))
    k = n if kind == "open" else 6 * n
    A, b = rng.normal(size=(k, n)), rng.exponential(size=k)
    if kind == "integer":
        A, b = np.round(A), np.ones(k)
    elif kind == "skewed":
        A, b = A * 10.0 ** rng.integers(-6, 7, n), b * 10.0 ** rng.integers(-12, 4, k)
    elif kind == "collinear":
        A[:, -1] = A[:, 0] + 10.0 ** rng.integers(-9, -2) * A[:, -1]
    elif kind == "nan":
        A[-1, 0], b[0] = np.nan, np.inf
    return A, b * {"tiny": 1e-200, "huge": 1e200}.get(kind, 1.0)


def unit(rows):
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)


def cone(A, b, rng):
    n = A.shape[1] + 1
    rows = np.vstack([np.eye(n), unit(np.column_stack([-A, np.minimum(b, 9)]))])
    return rows, np.eye(n), 1e-12, int(rng.choice([4, 500])), 10**6


def program(A, b, rng):
    n = A.shape[1]
    return unit(A).T.copy(), b, rng.normal(size=n), np.zeros(n), np.full(n, FREE), np.zeros(n)


def pairs(A, rng):
    return A, rng.integers(len(A), size=9), rng.integers(len(A), size=9)


ARGUMENTS = {
    "accurate_affine": lambda A, b, rng: (b, A, rng.normal(size=(A.shape[1], 2))),
    "extreme_rays": cone,
    "maximise": program,
    "deepest_point": lambda A, b, rng: (unit(A), b - b[-1], bool(rng.integers(2))),
    "_long_chord": lambda A, b, rng: (A * b[:, None], 0.25),
    "_scale": lambda A, b, rng: (A * b[:, None],),
    "_among_few": lambda A, b, rng: (A * b[:, None],),
    "pair_products": lambda A, b, rng: pairs(A, rng),
    "weighted_partners": lambda A, b, rng: (*pairs(A, rng), rng.random(9)),
    "vertices_around_origin": lambda A, b, rng: (A, b, int(rng.choice([6, 4096])), 1e-11),
}
STATUSES = {
    "extreme_rays": {SOLVED, TOO_LARGE, FAILED},
    "maximise": {SOLVED, UNBOUNDED, FAILED},
    "deepest_point": {SOLVED, UNBOUNDED, FAILED},
    "vertices_around_origin": {SOLVED, TOO_LARGE, FAILED},
}


def bits(value):
    if isinstance(value, tuple):
        return [bits(each) for each in value]
    array = np.asarray(value)
    return type(value), array.dtype, array.shape, np.where(array != array, 7, array).tobytes()


def compare(name, seeds):
    """Return the statuses that were met."""
    kernel, statuses = PATIENT[name], set()
    for seed in seeds:
        rng = np.random.default_rng(seed)
        ours = ARGUMENTS[name](*constraints(rng, KINDS[seed % len(KINDS)]), rng)
        theirs = copy.deepcopy(ours)
        finished, found = interpreting.attempt(kernel.in_python, ours, math.inf)
        expected = kernel.dispatcher(*theirs)
        assert finished, seed
        if name in STATUSES:
            statuses.add(expected[0] if isinstance(expected, tuple) else expected)
        if name == "vertices_around_origin" and expected[0] == FAILED:  # Its points are not set.
            found, expected = found[0], expected[0]
        assert bits((found, ours)) == bits((expected, theirs)), seed
    return statuses


@pytest.mark.parametrize("name", PATIENT)
def test_results_and_changed_arguments_agree_to_the_bit(name):
    assert compare(name, range(40)) == STATUSES.get(name, set())


@pytest.mark.parametrize("name", PATIENT)
def test_nothing_is_used_whose_rounding_differs_only_rarely(name):
    """Examples would miss x ** 2, which differs from x * x about once in a thousand."""
    exact = {"empty", "full", "zeros", "inf", "int64", "uint64", "sqrt", "floor"}
    exact.add("log2")  # which only chooses a power of two to scale by
    for kernel in PATIENT[name]._reached():
        assert "fastmath" not in kernel._options
        for node in ast.walk(ast.parse(inspect.getsource(kernel.py_func))):
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow | ast.MatMult):
                assert ast.unparse(node.left) in {"2.0", "4"}, ast.unparse(node)
            if isinstance(node, ast.Attribute):
                assert node.attr in exact | {"shape", "flat"}, ast.unparse(node)
