"""Failures that are not results, and files that Windows will not replace."""

import errno
from pathlib import Path

import numpy as np
import pytest

from bounds.errors import InputError
from montecarlo.running.runner import Runner
from montecarlo.sets.diameter import NumericalError
from montecarlo.store import atomic
from montecarlo.store.tables import read_store
from tests.montecarlo.running.experiments import Awkward, Scripted
from tests.montecarlo.running.support import assert_same_bits, contents, uninterrupted


class Diverged(ArithmeticError):
    pass


def run(store, kind=None, **options):
    """Run 40 trials, of which some raise `kind`. Return the rows, the failures and the work."""
    draws = []

    def trial(rng):
        draws.append(u := rng.random())
        if kind is not None and u < 0.3:
            raise kind("Ran out of input,")
        return [{"u": u, "text": "a,\r\n"}]

    runner = Runner(jobs=1, store=store, **options)
    return runner.run(Scripted(trial), 40), runner.failures, len(draws)


@pytest.mark.parametrize("kind", [EOFError, RuntimeError, ValueError, KeyError])
def test_a_stored_failure_that_is_not_numerical_is_computed_again(tmp_path, kind):
    broken, failures, _ = run(tmp_path, kind)
    assert 5 < len(failures) < 20
    assert_same_bits(read_store(tmp_path)[0].rows, broken[read_store(tmp_path)[0].rows.columns])
    assert run(tmp_path, kind)[1:] == (failures, len(failures))
    with pytest.raises(InputError, match=f"lacks {len(failures)} of .* not numerical"):
        run(tmp_path, stored_only=True)

    healthy = run(None)[0]
    rows, *rest = run(tmp_path)
    assert rest == [[], len(failures)]
    assert_same_bits(rows, healthy)
    assert_same_bits(run(tmp_path, stored_only=True)[0], healthy)
    assert_same_bits(read_store(tmp_path)[0].rows, healthy)


@pytest.mark.parametrize(
    "kind", [NumericalError, ZeroDivisionError, np.linalg.LinAlgError, Diverged]
)
def test_a_numerical_failure_is_a_result(tmp_path, kind):
    failures = run(tmp_path, kind)[1]
    assert failures
    assert run(tmp_path)[1:] == (failures, 0)


def test_a_released_store_with_faults_opens_whole_and_is_mended(tmp_path):
    """The release wrote tests/data/store-v1-faults, with the experiment of `run` and EOFError."""
    released = contents(Path(__file__).parents[2] / "data/store-v1-faults")
    for name, content in released.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    held, healthy = read_store(tmp_path)[0].rows, run(None)[0]
    assert held.trial.tolist() == list(range(40))
    assert held.error.str.startswith("EOFError").equals(healthy.u < 0.3)
    rows, failures, computed = run(tmp_path)
    assert (failures, computed) == ([], (healthy.u < 0.3).sum())
    assert_same_bits(rows, healthy)
    assert released.items() <= contents(tmp_path).items()


def test_a_failed_trial_never_vanishes_for_lack_of_rows():
    experiment = Scripted(lambda rng: 1 / 0)
    experiment.failed_rows = list
    assert Runner(jobs=1).run(experiment, 2).error.str.startswith("ZeroDivision").sum() == 2


def refuse():
    raise PermissionError(errno.EACCES, "Access is denied")


def test_a_rival_that_stores_each_file_first_and_holds_it_open_stops_nothing(tmp_path, monkeypatch):
    def beaten_to_it(source, target):
        target.write_bytes(source.read_bytes().replace(b'"Awkward"', b'"its own label"'))
        refuse()

    monkeypatch.setattr(atomic, "_WAIT_SECONDS", (0,))
    monkeypatch.setattr(Path, "replace", beaten_to_it)
    assert_same_bits(Runner(jobs=1, store=tmp_path).run(Awkward(), 40), uninterrupted(40))
    assert not list(tmp_path.rglob("*.partial"))
    assert_same_bits(Runner(store=tmp_path, stored_only=True).run(Awkward(), 40), uninterrupted(40))


@pytest.mark.parametrize("method", ["replace", "read_bytes"])
def test_a_file_that_is_busy_for_a_moment_is_waited_for(tmp_path, monkeypatch, capsys, method):
    sound, calls = getattr(Path, method), []

    def busy_at_first(path, *arguments):
        calls.append(path)
        if path.suffix in (".csv", ".partial") and calls.count(path) % 2:
            refuse()
        return sound(path, *arguments)

    monkeypatch.setattr(Path, method, busy_at_first)
    assert (run(tmp_path)[2], run(tmp_path)[2]) == (40, 0)
    assert capsys.readouterr().err == ""


def test_a_store_that_refuses_every_file_is_an_error(tmp_path, monkeypatch):
    runner = Runner(jobs=1, store=tmp_path)
    monkeypatch.setattr(Path, "replace", lambda *_: refuse())
    with pytest.raises(InputError, match=r"Cannot write to the store .* Access is denied"):
        runner.run(Awkward(), 4)
