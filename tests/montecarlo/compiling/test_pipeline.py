"""What a kernel calls is compiled as part of it, whichever folder it comes from."""

import runpy
import sys
from functools import cache
from types import ModuleType

import numba
import pytest

from montecarlo.compiling import dispatching, kernel

CALLEE = "from montecarlo.compiling import lean\n@lean\ndef scaled(x):\n    return {} * x\n"
CALLER = """
from montecarlo.compiling import compiled
@compiled
def outer(x):
    return scaled(x) + 1
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Return a call that gives a kernel and its callee, which is in another folder."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setitem(sys.modules, "kernel", ModuleType("kernel"))
    caller, callee = tmp_path / "caller.py", tmp_path / "other" / "callee.py"
    callee.parent.mkdir()
    caller.write_text(CALLER)

    def load(factor):
        callee.write_text(CALLEE.format(factor))
        monkeypatch.setattr(kernel, "_digest", cache(kernel._digest.__wrapped__))
        scaled = runpy.run_path(str(callee), run_name="kernel")["scaled"]
        return runpy.run_path(str(caller), {"scaled": scaled}, "kernel")["outer"], scaled

    return load


def test_a_change_to_a_callee_in_another_folder_is_noticed(fresh):
    assert [fresh(factor)[0](10) for factor in (2, 2, 3)] == [21, 21, 31]


@pytest.mark.parametrize("known", [True, False])
def test_a_callee_gets_machine_code_of_its_own_only_from_an_unknown_numba(
    fresh, monkeypatch, known
):
    if not known:
        monkeypatch.setattr(dispatching, "_KNOWN_PIPELINES", ((0, 1), (0, 2)))
    elif not dispatching._pipeline_is_known():
        pytest.skip("This Numba is newer than the shorter pipeline.")
    outer, scaled = fresh(2)
    assert outer(10) == 21
    (result,) = scaled.dispatcher.overloads.values()
    assert bool(result.library.get_pointer_to_function(result.fndesc.mangled_name)) != known
