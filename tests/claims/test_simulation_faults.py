"""`verify` itself, in the quick profile, sees faults that are planted in the samplers.

`plain-route` refutes diameters that are 10% too small, and a row that is left out. It shares the
sampler's noise, so inputs that are 15% too small take `limit-law`. So does a τ that is too small
while skipping. A bias of 3% takes the standard profile, which at seed 0 measures the level on
scalar-uniform as 1.000 (0.986 to 1.013) without it, and 0.970 (0.961 to 0.9795) with it.
"""

import json

import pytest

from montecarlo import Runner
from montecarlo.limit.law import LimitExperiment
from reports.catalogue import catalogue
from tests import faults

pytestmark = [pytest.mark.claims, pytest.mark.slow]


def verify(cli, claim, scenario, store):
    """Run `verify` in the quick profile, and return its exit status, results and errors."""
    line = f"verify --claim {claim} --scenario {scenario} --jobs 1 --json --store"
    status, out, err = cli(line, store)
    return status, json.loads(out)["results"], err


def store_only_the_limit(monkeypatch):
    """Its draws use no sampler, so no fault reaches them."""
    shelf = Runner._shelf

    def shelf_of_the_limit(runner, experiment):
        return shelf(runner, experiment) if isinstance(experiment, LimitExperiment) else None

    monkeypatch.setattr(Runner, "_shelf", shelf_of_the_limit)


@pytest.mark.parametrize(
    ("fault", "size", "claim", "scenario"),
    [
        (faults.measured_diameter_multiplied_by, 0.9, "plain-route", "scalar-uniform"),
        (faults.last_row_left_out, None, "plain-route", "boeing-uniform"),
        (faults.inputs_multiplied_by, 0.85, "limit-law", "scalar-uniform"),
        (faults.tau_of_skipping_multiplied_by, 0.031, "limit-law", "scalar-uniform"),
    ],
)
def test_a_fault_in_the_simulation_makes_verify_exit_with_1(
    cli, monkeypatch, honest_trials, fault, size, claim, scenario
):
    assert scenario in catalogue()[claim].scenarios  # so a plain `verify` runs this very case
    store_only_the_limit(monkeypatch)
    fault(monkeypatch, size)
    status, (result,), _ = verify(cli, claim, scenario, honest_trials)
    assert (status, result["verdict"]) == (1, "refuted")
    if claim == "limit-law":
        assert result["checks"][0]["measured"] == pytest.approx(1.15, abs=0.04)


def test_a_named_claim_runs_alone_with_a_hint(cli, honest_trials):
    status, results, errors = verify(cli, "rate", "regression-sign", honest_trials)
    assert (status, [result["claim"] for result in results]) == (0, ["rate"])
    assert "--claim limit-law --claim plain-route" in errors
