"""A trial's set, and the estimators on it, against the whole path that has the same draws."""

import numpy as np
import pytest
from numpy.random import default_rng

from bounds import InputError, load_scenario
from montecarlo import DiameterExperiment, simulate
from montecarlo.estimators.estimator import make_estimator
from montecarlo.estimators.membership import Sme
from montecarlo.experiments.estimates import EstimateExperiment
from montecarlo.measures.measure import Measure, make_measure
from montecarlo.samplers.sampler import samplers
from montecarlo.sets.error_set import ErrorSet, blank_set
from tests.montecarlo.samplers.test_structured import DIRECT, SKIPPING

SCALAR = load_scenario("scalar-uniform")
SME, DIAMETER, MISS = make_estimator("sme"), make_measure("diameter"), make_measure("miss")
CASES = {
    "boeing": lambda: load_scenario("boeing-uniform"),
    **{name: SKIPPING[name] for name in ("scales", "intervals", "known-B", "one-row-collapses")},
    **{name: DIRECT[name] for name in ("wider", "one-w_max")},
}


def errors_at(scenario, sampler, T):
    trial = samplers()[sampler].start(scenario, default_rng(0))
    trial.advance(T)
    return trial, trial.error_set()


@pytest.mark.parametrize("sampler", ["direct", "general"])
@pytest.mark.parametrize("name", CASES)
def test_each_parameter_has_the_interval_that_the_whole_path_gives(name, sampler):
    scenario = CASES[name]()
    trial, errors = errors_at(scenario, sampler, 150)
    trial.advance(3000)  # The set is no view of the trial.
    path = simulate(scenario, 150, default_rng(0))
    whole = SME.from_path(path.z, path.y, scenario)
    for found, expected in zip(errors.intervals(), whole.intervals(), strict=True):
        assert found == pytest.approx(expected - scenario.theta, abs=1e-7)
    assert errors.contains(np.zeros(scenario.theta.shape))


@pytest.mark.parametrize(("name", "inflation"), [("loose", 0.3), ("ucb", 0.3), ("ucb", 1e-3)])
def test_a_looser_set_is_enclosed(name, inflation):
    estimator, path = make_estimator(name, inflation=inflation), simulate(SCALAR, 400, 0)
    exact = estimator.from_path(path.z, path.y, SCALAR)
    found = estimator.from_set(errors_at(SCALAR, "direct", 400)[1], SCALAR)
    lower, upper = DIAMETER.ends(found, np.zeros((1, 2)))
    assert lower * (1 - 1e-9) <= exact.diameter().upper <= upper * (1 + 1e-9) < 3 * lower
    missed = float(not exact.contains(SCALAR.theta))
    assert MISS.ends(found, np.zeros((1, 2))) == (missed, missed) == (inflation < 0.01,) * 2


def test_a_measure_that_may_rise_says_nothing_of_an_enclosed_set():
    class Lean(Measure):
        def of(self, found, truth):
            return (float(found.center().sum()),) * 2

    blurred = ErrorSet.within(blank_set(SCALAR), 1e-15)
    assert Lean().ends(blurred, np.zeros((1, 2))) == (-np.inf, np.inf)
    assert DIAMETER.ends(blurred, np.zeros((1, 2))) == (0.0, 1e-15)


def test_estimators_share_a_path_and_meet_only_the_measures_that_fit():
    estimators = [SME, make_estimator("least-squares")]
    experiment = EstimateExperiment(SCALAR, [50], estimators, [DIAMETER, make_measure("error")])
    size, error = experiment.trial(default_rng(0))
    path = simulate(SCALAR, 50, 0)
    fit = np.linalg.lstsq(path.z, path.y, rcond=None)[0].T
    assert error["upper"] == pytest.approx(np.linalg.norm(fit - SCALAR.theta))
    (row,) = DiameterExperiment(SCALAR, [50], "direct").trial(default_rng(0))
    assert size["upper"] == pytest.approx(row["diameter_upper"])
    names = [(row["estimator"], row["measure"]) for row in experiment.failed_rows()]
    assert names == [("sme", "diameter"), ("least-squares", "error")]


def test_settings_key_the_results_and_tell_rows_apart():
    class Weighted(Sme, type(DIAMETER)):
        def __init__(self, weight):
            self.weight = weight

    def key(estimator, measure):
        return EstimateExperiment(SCALAR, [50], [estimator], [measure]).identity()

    loose = [make_estimator("loose", inflation=x) for x in (0.1, 0.2)]
    assert key(loose[0], DIAMETER) != key(loose[1], DIAMETER)
    assert key(Weighted(1), DIAMETER) != key(Weighted(2), DIAMETER)
    assert Measure.content(Weighted(1)) != Measure.content(Weighted(2))
    rows = EstimateExperiment(SCALAR, [50], loose, [DIAMETER]).trial(default_rng(0))
    assert [row["estimator"] for row in rows] == ["loose(inflation=0.1)", "loose(inflation=0.2)"]


@pytest.mark.parametrize(
    ("scenario", "name", "settings", "message"),
    [
        ("scalar-uniform", "least-squares", {}, "gives a point, and no measure takes one"),
        ("mass-spring-damper", "loose", {"inflation": 1}, "'loose' is not valid here"),
        ("scalar-uniform", "loose", {}, "needs the parameter 'inflation'"),
        ("scalar-uniform", "smee", {}, "Did you mean 'sme'"),
    ],
)
def test_what_does_not_fit_is_refused(scenario, name, settings, message):
    with pytest.raises(InputError, match=message):
        EstimateExperiment(
            load_scenario(scenario), [50], [make_estimator(name, **settings)], [DIAMETER]
        )
