"""The reference values are what tests/reference.py computes without the project's code."""

import ast
import math
import sys
from pathlib import Path

import pytest
from scipy import stats

from tests import reference


@pytest.mark.parametrize("case", reference.stored("bounds.json"), ids=lambda c: c["given"]["T"])
def test_the_bounds(case):
    found = reference.bound_values(**case["given"])
    assert found == pytest.approx(case["expected"], rel=1e-11, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("case", reference.stored("sets.json"), ids=lambda case: case["file"])
def test_the_sets(case):
    found = reference.set_values(case["file"], case["diameter_by_w_max"])
    for key in ("T", "w_bar", "diameter_by_w_max"):
        assert found[key] == pytest.approx(case[key], rel=1e-10, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "mean", "error", "trials", "resolution"),
    [("scalar-uniform", 13.36, 0.07, 1000, 0.07), ("boeing-uniform", 83.9, 0.6, 30, 0.1)],
)
def test_the_means_that_the_samplers_are_held_to(name, mean, error, trials, resolution):
    found, its_error = reference.mean_scaled_diameter(name, trials)
    allowed = stats.norm.isf(1e-3 / 2) * math.hypot(error, its_error)
    assert abs(found - mean) < allowed < resolution * mean


def test_the_generator_imports_only_numpy_scipy_and_the_standard_library():
    nodes = list(ast.walk(ast.parse(Path(reference.__file__).read_text("utf-8"))))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [name.name for node in nodes if isinstance(node, ast.Import) for name in node.names]
    assert {module.split(".")[0] for module in modules} - sys.stdlib_module_names == {
        "numpy",
        "scipy",
    }
