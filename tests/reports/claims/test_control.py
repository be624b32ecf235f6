"""Planted faults that the two control claims must catch."""

import numpy as np
import pytest

from montecarlo.control.mpc.experiment import FOUR_STATE_TRACKING, TrackingExperiment
from montecarlo.running.runner import Runner
from reports.claims.control import AdaptiveMPC, RobustSLSGap
from reports.evidence.lab import Lab
from reports.rendering.figures import panels, png
from reports.verdicts.check import Verdict
from tests import faults

pytest.importorskip("cvxpy")


class SmallLab(Lab):
    """Runs a few trials, once, and lets a test spoil their rows."""

    spoil = staticmethod(lambda rows: rows)

    def run(self, experiment, trials):
        return self.spoil(super().run(experiment, min(trials, 6)))


@pytest.fixture(scope="module")
def lab(honest_trials):
    return SmallLab(Runner(jobs=1, store=honest_trials))


def verdicts(claim, lab, spoil):
    lab.spoil = spoil
    evidence = claim.examine(lab)
    return {check.part: check.judge(0.01) for check in evidence.checks}, evidence


def refuted(judgements):
    return [part for part, j in judgements.items() if j.verdict is Verdict.REFUTED]


def in_one_trial(column, value):
    return lambda rows: rows.assign(**{column: rows[column].where(rows["trial"] != 1, value)})


@pytest.mark.slow
@pytest.mark.parametrize("claim", [AdaptiveMPC(), RobustSLSGap()])
def test_unspoiled_trials_refute_nothing(claim, lab):
    judgements, evidence = verdicts(claim, lab, lambda rows: rows)
    rate, *others = judgements.values()
    assert rate.measured.value == pytest.approx(-1, abs=0.15)
    assert {j.verdict for j in others} == {Verdict.CONFIRMED}
    assert "least squares" in evidence.notes
    figure, (ax,) = panels()
    evidence.draw(ax)
    assert len(ax.lines) == 3
    assert png(figure).startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("claim", "column", "value", "part"),
    [
        (AdaptiveMPC(), "holds_truth", False, "stays in the set"),
        (AdaptiveMPC(), "usage", 1 + 1e-9, "constraints hold"),
        (RobustSLSGap(), "spectral_radius", 1.01, "stable"),
        (RobustSLSGap(), "usage", 1 + 1e-9, "constraints hold"),
        (RobustSLSGap(), "cost_ratio", 1.001, "certified bound"),
    ],
)
def test_one_bad_trial_is_a_witness(claim, column, value, part, lab):
    judgements, _ = verdicts(claim, lab, in_one_trial(column, value))
    (found,) = refuted(judgements)
    assert part in found
    assert "trial 1 (--replay" in judgements[found].remark


@pytest.mark.slow
@pytest.mark.parametrize("claim", [AdaptiveMPC(), RobustSLSGap()])
def test_a_failed_trial_prevents_confirmation(claim, lab):
    def fail(rows):
        measured = rows.columns.difference(["trial", "T", "method", "error"])
        rows[measured] = rows[measured].astype(float).mask(rows["trial"] == 1)
        return rows

    judgements, _ = verdicts(claim, lab, fail)
    assert {j.verdict for part, j in judgements.items() if "Riccati" not in part} == {
        Verdict.INCONCLUSIVE
    }


def test_the_experiment_sees_a_controller_without_its_tube(monkeypatch):
    faults.controller_without_its_tube(monkeypatch)
    experiment = TrackingExperiment(FOUR_STATE_TRACKING, "sme", (100,), corners=True)
    assert experiment.trial(np.random.default_rng(0))[0]["usage"] > 1
