"""A cache of compiled code that is damaged or unwritable, and a Numba that has changed."""

import errno
import os
import runpy
import sys
from pathlib import Path
from types import ModuleType

import numba
import pytest
from numba.core import caching, cpu

from montecarlo import compiling


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Return a call that gives a kernel as a new process would find it: only on disk."""
    source = tmp_path / "kernel.py"
    source.write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setitem(sys.modules, "kernel", ModuleType("kernel"))
    return lambda: (
        compiling.compiled(
            runpy.run_path(str(source), run_name="kernel")["double"], _nrt=False
        ).dispatcher
    )


def hits(kernel):
    assert kernel(21) == 42
    return sum(kernel.stats.cache_hits.values())


@pytest.mark.parametrize("share", [0, 0.02, 0.5, 0.99])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_compiled_again_and_mended(fresh, tmp_path, suffix, share):
    assert hits(fresh()) == 0
    (file,) = tmp_path.rglob(f"*.{suffix}")
    os.truncate(file, int(share * file.stat().st_size))
    assert [hits(fresh()), hits(fresh())] == [0, 1]


@pytest.mark.parametrize("start", [512, 1024, 3072, -600])
def test_code_that_is_garbled_in_place_is_compiled_again(fresh, tmp_path, start):
    assert hits(fresh()) == 0
    (file,) = tmp_path.rglob("*.nbc")
    content = bytearray(file.read_bytes())
    content[start : start + 512] = bytes(byte ^ 1 for byte in content[start : start + 512])
    file.write_bytes(content)
    assert [hits(fresh()), hits(fresh())] == [0, 1]


def test_a_cache_that_cannot_be_written_costs_only_time(fresh, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert [hits(fresh()), hits(fresh())] == [0, 0]


def test_code_for_other_types_is_never_taken(fresh, tmp_path):
    kernel = fresh()
    kernel(1), kernel(1.0)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert fresh()(0.25) == 0.5


def test_a_numba_with_another_kind_of_cache_compiles_each_time(fresh, monkeypatch):
    monkeypatch.setattr(caching.Cache, "flush", property(lambda self: self.renamed))
    assert [hits(fresh()), hits(fresh())] == [0, 0]


def test_undocumented_options_are_used_only_while_numba_has_them(fresh, monkeypatch):
    assert fresh().targetoptions["_nrt"] is False
    monkeypatch.delattr(cpu, "CPUTargetOptions")
    assert {"_nrt", "no_cfunc_wrapper"}.isdisjoint(fresh().targetoptions)


def test_code_that_another_process_is_compiling_is_waited_for(fresh, tmp_path, monkeypatch):
    fcntl = pytest.importorskip("fcntl")
    assert hits(fresh()) == 0
    (index,), (lock,) = tmp_path.rglob("*.nbi"), tmp_path.rglob("*.lock")
    unfinished = index.rename(tmp_path / "unfinished")
    with lock.open() as theirs:
        fcntl.flock(theirs, fcntl.LOCK_EX | fcntl.LOCK_NB)  # so the first has let go of it

        def finish(_):
            unfinished.rename(index)
            fcntl.flock(theirs, fcntl.LOCK_UN)

        monkeypatch.setattr("montecarlo.compiling.caching.time.sleep", finish)
        assert hits(fresh()) == 1


def test_a_process_that_never_finishes_is_not_waited_for(fresh, tmp_path, monkeypatch):
    fcntl = pytest.importorskip("fcntl")
    monkeypatch.setattr("montecarlo.compiling.caching._LONGEST_WAIT", 0.01)
    kernel = fresh()
    with Path(kernel.stats.cache_path, "double.lock").open("a") as theirs:
        fcntl.flock(theirs, fcntl.LOCK_EX)
        assert hits(kernel) == 0
