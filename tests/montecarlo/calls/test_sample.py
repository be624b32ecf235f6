import math
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bounds.errors import InputError
from montecarlo.calls.sample import Sample, sample
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.running.runner import Runner
from montecarlo.statistics import log_log_slope

HERE = Runner(jobs=1)


def given(lower, upper, horizons=(10,)):
    lower, upper = (np.reshape(ends, (-1, len(horizons))).astype(float) for ends in (lower, upper))
    return Sample("given", horizons, 0, "direct", 0.0, lower, upper, ())


@pytest.mark.slow
def test_tail_and_quantiles_cover_the_exact_beta_law():
    diameters = sample("regression-sign", [400, 50], 1500, runner=HERE)
    exact = {T: stats.beta(2, T - 1, scale=2.0) for T in (50, 400)}
    for row in diameters.tail(0.02, confidence=0.999).itertuples():
        assert row.low < exact[row.T].sf(0.02) < row.high < row.low + 0.07
    for row in diameters.quantiles(confidence=0.999).itertuples():
        assert row.low < exact[row.T].ppf(row.level) < row.high < 1.3 * row.low


def test_the_slope_is_the_pooled_fit_with_errors_clustered_by_trial():
    horizons = (10, 50, 4000)
    rng = np.random.default_rng(0)
    values = rng.lognormal(size=(300, 1)) * rng.lognormal(size=(300, 3)) / horizons
    pooled = log_log_slope(np.tile(horizons, 300), values.ravel(), np.repeat(range(300), 3))
    assert given(values, values, horizons).slope() == pytest.approx(pooled, rel=1e-4)


@pytest.mark.parametrize(
    ("value", "reason"), [(0.0, "one point"), (math.inf, "unbounded"), (math.nan, "failed")]
)
def test_no_trial_is_dropped_to_get_a_slope(value, reason):
    values = [2.0, 1.0, 3.0, 1.0, 2.0, value]
    diameters = given(values, values, (10, 100))
    assert diameters.slope() is None
    assert reason in diameters.why_no_slope


def test_failed_and_straddling_trials_are_undecided_and_unbounded_sets_exceed():
    diameters = given([0, 0.5, 2, math.inf, math.nan], [1, 1.5, 3, math.inf, math.nan])
    [row] = diameters.tail(1.0).itertuples()
    assert (row.exceeded, row.undecided, row.probability) == (2, 2, 0.4)
    assert row.high == pytest.approx(0.975 ** (1 / 5))  # Clopper–Pearson for 4 of 5.


@pytest.mark.slow
def test_the_csv_holds_every_diameter_exactly(tmp_path):
    diameters = sample("scalar-uniform", [1, 30], 300, runner=HERE, csv=tmp_path / "a.csv")
    rows = pd.read_csv(tmp_path / "a.csv", converters={"diameter_upper": float})
    assert list(rows.columns[:4]) == ["trial", "T", "diameter_lower", "diameter_upper"]
    assert rows.trial.tolist() == np.repeat(range(300), 2).tolist()
    assert rows.diameter_upper.tolist() == diameters.upper.ravel().tolist()
    assert np.isinf(diameters.upper[:, 0]).all()


def test_an_interrupted_run_leaves_the_previous_csv(tmp_path, monkeypatch):
    def interrupt(self, rng):
        raise KeyboardInterrupt

    (tmp_path / "a.csv").write_text("previous")
    monkeypatch.setattr(DiameterExperiment, "trial", interrupt)
    with pytest.raises(KeyboardInterrupt):
        sample("scalar-uniform", [30], 5, runner=HERE, csv=tmp_path / "a.csv")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.csv", "previous")]


@pytest.mark.parametrize("name", ["absent/a.csv", "."])
def test_an_unusable_csv_path_is_refused_before_any_trial(tmp_path, name, monkeypatch):
    monkeypatch.setattr(DiameterExperiment, "trial", lambda *_: pytest.fail("a trial ran"))
    with pytest.raises(InputError, match="Cannot write"):
        sample("scalar-uniform", [30], 5, runner=HERE, csv=tmp_path / name)


@pytest.mark.skipif(os.name != "posix", reason="needs a named pipe")
def test_the_csv_can_go_down_a_pipe(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with ThreadPoolExecutor(1) as thread:
        thread.submit(sample, "scalar-uniform", [30], 5, runner=HERE, csv=pipe)
        assert len(pipe.read_text().splitlines()) == 6
    assert pipe.is_fifo()
