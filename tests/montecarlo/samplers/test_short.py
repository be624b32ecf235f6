"""Short trials that are made together, against the same trials made one at a time."""

import math
from dataclasses import replace

import numpy as np
import pytest

from bounds import Scenario, load_scenario, make_law
from bounds.noise.box import Box
from montecarlo import DiameterExperiment, NumericalError, Runner
from montecarlo.experiments.estimates import EstimateExperiment
from montecarlo.experiments.observables import DIAMETER, Observable
from montecarlo.running.seeding import Seeds, trial_rng
from montecarlo.running.trials import run_batch
from montecarlo.samplers import short
from montecarlo.samplers.direct import DirectSampler
from montecarlo.sets import vertices
from montecarlo.sets.kernels.pairs import largest_distance
from montecarlo.simulation import screens
from tests.montecarlo.samplers.cases import UNIFORM, case, feedback_rows

SCALAR = load_scenario("scalar-uniform")
SIGNS = make_law("rademacher")
SCENARIOS = {
    "two rows": feedback_rows(make_law("arcsine")),
    "repeated planes": Scenario.regression(np.ones((2, 2)), disturbance=UNIFORM, input=SIGNS),
    "wider box": replace(SCALAR, estimator=Box(1, 1.01)),
    "known entry": SCALAR.knowing("B"),
    "no input": Scenario.system([[0.5]], x0=[3.0], disturbance=UNIFORM),
}


def alone(experiment, span):
    rngs = (trial_rng(0, experiment.stream, index) for index in span)
    return [row for rng in rngs for row in experiment.trial(rng)]


def together(experiment, span):
    """Return the rows of a batch, which may make no trial alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(DirectSampler, "start", None)
        columns = run_batch(experiment, 0, span).columns
    assert not any(columns.pop("error"))
    del columns["trial"]
    cells = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in cells]


@pytest.mark.parametrize(
    "name",
    [
        *("scalar-uniform", "scalar-gaussian", "scalar-triangular", "scalar-rademacher"),
        *("regression-sign", "arx-uniform", "boeing-uniform", *SCENARIOS),
    ],
)
def test_a_trial_gives_the_same_bits_in_any_batch(name):
    scenario = SCENARIOS.get(name) or load_scenario(name)
    experiment = DiameterExperiment(scenario, [1, 40, 512], "direct")
    count = 2 if scenario.n_z > 2 else 6
    for span in (range(count), range(1, 1 + count)):  # The second knows what slacks can bind.
        assert together(experiment, span) == alone(experiment, span)


@pytest.mark.parametrize(("guess", "redone"), [(1e-3, "all"), (0.06, "some"), (0.4, "none")])
def test_the_guess_of_what_can_bind_changes_no_constraint(monkeypatch, guess, redone):
    sizes, screen = [], screens._screen
    monkeypatch.setattr(screens, "_screen", lambda *a: sizes.append(a[1].shape[:2]) or screen(*a))
    monkeypatch.setattr(short, "_guesses", lambda _: {500: guess})
    seeds = Seeds(0, "stream", range(30))
    sets = [errors for ((_, errors),) in short.short_trials(SCALAR, [500], seeds, screens.sets_of)]
    again = sum(count for count, steps in sizes if steps == 500)
    assert {0: "none", 30: "all"}.get(again, "some") == redone
    for errors, rng in zip(sets, seeds, strict=True):
        trial = DirectSampler().start(SCALAR, rng)
        trial.advance(500)
        (found,), (expected,) = errors.rows, trial.error_set().rows
        np.testing.assert_array_equal(found.normals, expected.normals)
        np.testing.assert_array_equal(found.offsets, expected.offsets)


def test_looser_boxes_and_other_measures_have_the_same_bits():
    observables = Observable.all_of(["sme", "centroid"], None)
    for experiment in (
        DiameterExperiment(SCALAR, [50, 300], inflations=[0.1, 0.01]),
        EstimateExperiment(SCALAR, [50, 300], observables),
    ):
        assert together(experiment, range(3)) == alone(experiment, range(3))


def test_a_failure_is_that_of_its_own_trial(monkeypatch):
    experiment, honest = DiameterExperiment(SCALAR, [100]), vertices.vertices_around_origin
    expected = [row["diameter_upper"] for row in alone(experiment, range(12))]

    def listed(*arguments):
        status, points = honest(*arguments)
        if largest_distance(points) == expected[7]:
            raise NumericalError("planted")
        return status, points

    monkeypatch.setattr(vertices, "vertices_around_origin", listed)
    runner = Runner(jobs=1)
    found = runner.run(experiment, 12)["diameter_upper"]
    np.testing.assert_array_equal(found, [*expected[:7], math.nan, *expected[8:]])
    assert [(each.trial, each.error) for each in runner.failures] == [
        (7, "NumericalError: planted")
    ]


def test_a_subclass_has_its_own_trial_called():
    class Marked(DiameterExperiment):
        def trial(self, rng):
            return [row | {"mark": 1} for row in super().trial(rng)]

    assert Runner(jobs=1).run(Marked(SCALAR, [20]), 3)["mark"].tolist() == [1, 1, 1]


def test_a_subclass_has_its_own_ends_called():
    class Fixed(EstimateExperiment):
        def ends(self, rng):
            yield 1.0, 2.0

    assert Runner(jobs=1).run(Fixed(SCALAR, [20], [DIAMETER]), 2)["upper"].tolist() == [2, 2]


@pytest.mark.parametrize("name", ["correlated", "scalar-drifting", "autonomous-boundary"])
def test_draws_that_do_not_each_come_from_one_uniform_are_made_alone(name):
    assert short.are_short(SCALAR, 512)
    assert not short.are_short(SCALAR, 513)
    assert not short.are_short(case(name), 100)
