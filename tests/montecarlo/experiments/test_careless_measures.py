"""A user's measure that changes what it is given, or that misstates its cost."""

import numpy as np
import pytest

from bounds import InputError, load_scenario
from montecarlo import Measure
from montecarlo.experiments.estimates import EstimateExperiment
from montecarlo.experiments.observables import Observable

SCALAR = load_scenario("scalar-uniform")


class InPlace(Measure):
    takes = "point"

    def of(self, found, truth):
        found -= truth
        return np.linalg.norm(found)


def test_a_measure_that_works_in_place_changes_no_other():
    observables = Observable.all_of("least-squares", [InPlace, "error"])
    own, usual = EstimateExperiment(SCALAR, [50], observables).ends(np.random.default_rng(0))
    assert usual == pytest.approx(own)


def test_a_measure_of_points_that_does_not_say_so_is_told_how():
    silent = type("Silent", (Measure,), {"of": InPlace.of})
    with pytest.raises(InputError, match='give it takes = "point"'):
        Observable.of("least-squares", silent)


@pytest.mark.parametrize(
    ("seconds", "message"),
    [(0.1, "must be a method"), (lambda self, scenario: None, "must return a CPU time")],
)
def test_a_cost_that_is_no_time_is_refused(seconds, message):
    measure = type("Slow", (InPlace,), {"seconds": seconds})
    with pytest.raises(InputError, match=f"Slow.seconds {message}"):
        Observable.of("least-squares", measure).seconds(SCALAR, 50)
