import io
import os
import sys
import threading

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from threadpoolctl import threadpool_info, threadpool_limits

from bounds.errors import InputError
from montecarlo.running import messages
from montecarlo.running.experiment import Experiment
from montecarlo.running.runner import Runner, watch_failures
from tests.montecarlo.running.experiments import HORIZONS, Awkward, LinearAlgebra, Scripted
from tests.montecarlo.running.support import assert_same_bits, first_draw, logged, uninterrupted


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_workers_give_the_same_bits_as_one_process(backend):
    with joblib.parallel_config(backend=backend):
        assert_same_bits(Runner(jobs=2).run(Awkward(), 700), uninterrupted(700))


@pytest.mark.parametrize("cost", [0.0, 1e-3, 1.0])
def test_batch_size_changes_neither_values_nor_types(cost):
    assert_same_bits(Runner(jobs=1).run(Awkward(cost=cost), 100), uninterrupted(100))


@pytest.mark.slow
def test_trials_run_on_one_blas_thread_and_the_callers_setting_returns():
    with threadpool_limits(2):
        before = threadpool_info()
        here = Runner(jobs=1).run(LinearAlgebra(), 4)
        assert threadpool_info() == before
    with joblib.parallel_config(backend="loky", inner_max_num_threads=2):
        there = Runner(jobs=2).run(LinearAlgebra(), 4)
    assert set(here.threads) == {1}
    assert_same_bits(here, there)


def test_the_callers_floating_point_settings_do_not_reach_trials():
    with np.errstate(all="raise"):
        rows = Runner(jobs=1).run(Scripted(lambda rng: [{"x": np.exp(-1e4)}]), 1)
    assert (rows.x[0], rows.error[0]) == (0.0, "")


@pytest.mark.slow
def test_a_stream_depends_on_the_seed_and_the_index_but_not_the_identity():
    draws = Runner(jobs=1).run(Awkward(0.0), 500).u[::2]
    assert draws.equals(Runner(jobs=1).run(Awkward(0.0, version=2), 500).u[::2])
    assert draws.is_unique
    assert set(draws).isdisjoint(Runner(seed=1, jobs=1).run(Awkward(0.0), 500).u)
    assert stats.kstest(draws, "uniform").pvalue > 1e-3


def test_failed_trials_keep_their_rows_and_large_integers_stay_exact():
    runner = Runner(jobs=1)
    rows = runner.run(Awkward(), 60)
    runner.run(Awkward(), 30)
    failed = [trial for trial in range(60) if first_draw(trial) < 0.1]
    assert failed
    assert rows["T"].tolist() == list(HORIZONS) * 60
    assert rows.trial[rows.u.isna()].unique().tolist() == failed
    assert [failure.trial for failure in runner.failures] == failed
    assert set(rows.error) == {"", 'FloatingPointError: overflow, "quoted", in <object object>'}
    assert (rows["count"].dtype, rows.heads.dtype) == ("Int64", "boolean")


def test_a_users_private_attribute_is_not_taken_for_a_hook():
    class Mine(Experiment):
        _columns = ("u",)

        def identity(self):
            return {}

        def trial(self, rng):
            return [dict.fromkeys(self._columns, 1.0)]

    assert Runner(jobs=1).run(Mine(), 1)["u"].tolist() == [1.0]


def test_declared_columns_exist_when_every_trial_fails():
    rows = Runner(jobs=1).run(Awkward(failure_rate=1.0), 3)
    assert list(rows.columns) == ["trial", "T", "u", "error"]
    assert np.isnan(rows.u.to_numpy()).all()


def test_trials_may_have_no_rows():
    rows = Runner(jobs=1).run(Scripted(lambda rng: []), 9)
    assert (len(rows), list(rows.columns)) == (0, ["trial", "error"])


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("kind", [InputError, MemoryError])
def test_errors_that_are_not_the_trials_stop_the_run(jobs, kind):
    def refuse(rng):
        raise kind("beyond this law's precision")

    backend = "loky" if kind is InputError else "threading"
    with joblib.parallel_config(backend=backend), pytest.raises(kind, match="precision"):
        Runner(jobs=jobs).run(Scripted(refuse), 20)


@pytest.mark.parametrize("row", [{"x": [1]}, {"x": 2**63}, {"x": 1j}, {"error": 0.1}, {1: 1}, "x"])
def test_rows_that_could_not_be_stored_exactly_are_refused(row):
    with pytest.raises(InputError, match="trial"):
        Runner(jobs=1).run(Scripted(lambda rng: [row]), 1)


def test_an_experiment_that_does_not_pickle_is_named():
    lock = threading.Lock()
    with pytest.raises(InputError, match="Scripted cannot be sent to workers"):
        Runner(jobs=2).run(Scripted(lambda rng: [{"x": lock.locked()}]), 20)


def test_batches_come_in_order_and_only_as_they_are_asked_for(tmp_path):
    log = tmp_path / "log"
    batches = Runner(jobs=1).batches(Awkward(log=log), 10**6)
    first = next(batches)
    assert len(logged(log)) == first.trial.nunique() < 100
    rows = pd.concat(Runner(jobs=2).batches(Awkward(), 200), ignore_index=True)
    assert_same_bits(rows[["trial", "T", "u"]], uninterrupted(200)[["trial", "T", "u"]])


def test_a_run_can_start_while_another_is_being_streamed():
    with joblib.parallel_config(backend="loky", n_jobs=2):
        runner = Runner()
        stream = runner.batches(Awkward(), 400)
        first = next(stream)
        assert_same_bits(runner.run(Awkward(), 20), uninterrupted(20))
        assert len(first) + sum(map(len, stream)) == 800


def test_tiny_work_stays_here_and_larger_work_goes_to_the_same_workers_each_time(tmp_path):
    tiny, large = tmp_path / "tiny", tmp_path / "large"
    runner = Runner()
    runner.run(Awkward(log=tiny), 20)
    assert set(logged(tiny)) == {os.getpid()}
    with joblib.parallel_config(n_jobs=2):
        for _ in range(5):
            runner.run(Awkward(log=large), 20)
    assert os.getpid() not in logged(large)
    assert len(set(logged(large))) <= 2


def test_parallel_config_can_keep_large_work_here(tmp_path):
    with joblib.parallel_config(n_jobs=1):
        Runner().run(Awkward(cost=1.0, log=tmp_path / "log"), 20)
    assert set(logged(tmp_path / "log")) == {os.getpid()}


@pytest.mark.slow
def test_a_killed_worker_loses_no_trial(tmp_path, capsys):
    experiment = Awkward(log=tmp_path / "log", fatal=(first_draw(40),))
    assert_same_bits(Runner(jobs=2, store=tmp_path / "s").run(experiment, 80), uninterrupted(80))
    assert "a worker died" in capsys.readouterr().err


@pytest.mark.slow
def test_a_trial_that_always_kills_its_worker_ends_the_run(tmp_path):
    deadly = Awkward(cost=1.0, fatal=(first_draw(0), first_draw(1)))
    with pytest.raises(InputError, match=r"workers died 3 times .* trial 0"):
        Runner(jobs=2).run(deadly, 2)


def test_a_long_run_is_announced_before_it_starts(tmp_path, capsys):
    Runner(jobs=1).batches(Awkward(cost=3600.0, log=tmp_path / "log"), 5)
    assert "5 hours" in capsys.readouterr().err
    assert not logged(tmp_path / "log")
    Runner(jobs=1).run(Awkward(), 5)
    assert capsys.readouterr().err == ""


def test_progress_goes_to_standard_error(capsys, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    Runner(jobs=1, progress=True).run(Awkward(), 12)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "12/12" in printed.err


def test_progress_in_a_log_is_plain_lines(capsys, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "0")
    monkeypatch.setattr(messages, "LOG_SECONDS", 0.0)
    Runner(jobs=1, progress=True).run(Awkward(), 8)
    assert capsys.readouterr().err == "Awkward: 4 of 8 trials\nAwkward: 8 of 8 trials\n"


@pytest.mark.parametrize(
    ("options", "trials", "cause"),
    [
        ({"seed": -1}, 1, "seed"),
        ({"jobs": 0}, 1, "jobs"),
        ({"jobs": 10**6}, 1, "jobs"),
        ({"stored_only": True}, 1, "--store"),
        ({"replay": "17"}, 1, "replay token"),
        ({}, 0, "trials"),
        ({}, 10**12, "limit"),
    ],
)
def test_bad_input_is_named(options, trials, cause):
    with pytest.raises(InputError, match=cause):
        Runner(**options).batches(Awkward(), trials)


@pytest.mark.parametrize("stored", [False, True])
def test_a_run_from_a_later_trial_computes_nothing_before_it(tmp_path, stored):
    log = tmp_path / "log"
    runner = Runner(jobs=1, store=tmp_path / "store" if stored else None)
    rows = runner.run(Awkward(log=log), 50, start=21)
    assert_same_bits(
        rows[["trial", "u"]], uninterrupted(50)[["trial", "u"]][42:].reset_index(drop=True)
    )
    assert runner.run(Awkward(log=log), 50, start=50).empty
    assert len(logged(log)) == 29
    assert runner.run(Awkward(log=log), 50, start=23).trial.tolist() == rows.trial[4:].tolist()
    assert_same_bits(runner.run(Awkward(log=log), 60), uninterrupted(60))
    assert len(logged(log)) == (60 if stored else 29 + 27 + 60)
    with pytest.raises(InputError, match="first trial"):
        runner.run(Awkward(), 50, start=51)


def at_a_terminal(monkeypatch, typed, terminal=True):
    keyboard = io.StringIO(typed)
    keyboard.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stdin", keyboard)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    return keyboard


@pytest.mark.parametrize("typed", ["n\n", "\n", ""])
def test_a_run_of_over_a_day_starts_only_after_a_yes(tmp_path, monkeypatch, capsys, typed):
    at_a_terminal(monkeypatch, typed)
    with pytest.raises(InputError, match="Stopped before a run of roughly 5 days"):
        Runner(jobs=1, progress=True).run(Awkward(cost=86400, log=tmp_path / "log"), 5)
    assert not logged(tmp_path / "log")
    assert "Cheaper: fewer trials, at roughly 24 hours each" in capsys.readouterr().err


def test_the_question_counts_the_whole_run_and_comes_once(monkeypatch, capsys):
    at_a_terminal(monkeypatch, "y\n")
    runner, asked = Runner(jobs=1, progress=True), []
    for _ in range(4):
        runner.run(Awkward(cost=3600), 10)
        asked.append(capsys.readouterr().err.count("Go on?"))
    assert asked == [0, 0, 1, 0]


@pytest.mark.parametrize(("progress", "terminal"), [(False, True), (True, False)])
def test_a_script_or_a_batch_job_is_warned_and_never_asked(monkeypatch, capsys, progress, terminal):
    keyboard = at_a_terminal(monkeypatch, "n\n", terminal)
    assert len(Runner(jobs=1, progress=progress).run(Awkward(cost=86400), 5)) == 10
    assert "5 days" in capsys.readouterr().err
    assert keyboard.tell() == 0


def test_a_second_call_on_one_runner_sees_its_failures_again():
    runner, failing = Runner(jobs=1), Scripted(lambda rng: 1 / 0)
    for _ in range(2):
        failed = watch_failures(runner)
        assert failed() == []
        runner.run(failing, 3)
        assert failed() == runner.failures
        assert [failure.trial for failure in failed()] == [0, 1, 2]
