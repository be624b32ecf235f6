"""The findings, the tightness pages and the claims' notes follow the numbers, contrary or not."""

import math

import pandas as pd
import pytest

from montecarlo import Runner
from reports import verify
from reports.catalogue import catalogue
from reports.claims.control import _least_squares_slope
from reports.evidence.lab import Lab
from reports.verification.findings import findings
from reports.verification.tightness import Comparison
from tests import faults

pytestmark = pytest.mark.usefixtures("short_study", "first_look")


def report_of(claim, store, out=None):
    return verify(claims=claim, scenarios=faults.SIGN, out=out, runner=Runner(jobs=1, store=store))


def pages(store, out):
    report_of("thm-3.1", store, out)
    names = ("README.md", f"tightness/{faults.SIGN}.md")
    return [(out / name).read_text(encoding="utf-8") for name in names]


@pytest.mark.slow
def test_a_bound_far_above_the_trials_is_called_too_large(honest_trials, tmp_path):
    front, tightness = pages(honest_trials, tmp_path)
    assert "times the measured one" in front
    assert "only one sample in each long block" in front
    assert "times the measured one" in tightness
    assert "no fewer can do" in tightness


@pytest.mark.slow
def test_a_bound_below_the_trials_is_not(monkeypatch, honest_trials, tmp_path):
    faults.diameter_multiplied_by(monkeypatch, 1e6)
    front, tightness = pages(honest_trials, tmp_path)
    assert "Theorem 3.1, is refuted on regression-sign" in front
    assert "long block" not in front
    for text in (front, tightness):
        assert "below the measured interval" in text
        assert "too large" not in text


@pytest.mark.slow
def test_trials_that_beat_the_lower_bound_are_said_to(monkeypatch, honest_trials):
    faults.delta_multiplied_by(monkeypatch, 1000)
    (comparison,) = report_of("thm-3.1", honest_trials).tightness
    assert "the trials needed fewer" in comparison.needed["lower bound"][1]


@pytest.mark.parametrize(
    ("delta", "measured", "bracketed", "expected"),
    [
        (20.0, (1.0, 2.0, 3.0), False, "10 times the measured one"),
        (20.0, (1.0, 2.0, 3.0), True, "at least 10 times the measured one"),
        (2.5, (1.0, 2.0, 3.0), False, "1.2 times the measured one (within its 95% interval)"),
        (
            1.5,
            (1.0, 2.0, math.inf),
            False,
            "0.75 times the measured one (within its 95% interval)",
        ),
        (0.5, (1.0, 2.0, 3.0), False, "**below the measured interval**"),
        (math.inf, (1.0, 2.0, 3.0), False, "vacuous"),
        (1.0, (0.0, 0.0, 0.0), False, "not comparable with a measured δ of 0 or ∞"),
    ],
)
def test_how_a_bound_stands_to_the_measured_quantile(delta, measured, bracketed, expected):
    columns = ["paper", "quantile_low", "quantile", "quantile_high"]
    curves = pd.DataFrame([(delta, *measured)], columns=columns)
    comparison = Comparison(None, 100, bracketed, curves, pd.DataFrame(), {}, {})
    assert comparison.looseness("paper") == expected


@pytest.mark.slow
def test_a_slope_that_is_refuted_is_marked(monkeypatch, honest_trials):
    def sentence():
        return next(s for s in findings(report_of("rate", honest_trials)) if "power" in s)

    assert sentence().endswith(
        "on regression-sign, as the mass of the noise near its edges predicts."
    )
    faults.diameter_gains_a_power_of_T(monkeypatch, 0.5)
    assert sentence().endswith("on regression-sign (**refuted**).")


@pytest.mark.parametrize(("slope", "word"), [(-0.7, "steeper"), (-0.5, "agrees"), (0, "shallower")])
def test_the_note_on_the_slope_of_least_squares(slope, word):
    rows = pd.DataFrame(
        {"T": T, "trial": trial, "gap": T ** (slope + 0.01 * (trial - 2))}
        for T in (100, 1000)
        for trial in range(5)
    )
    note = _least_squares_slope(rows)
    assert [w for w in ("steeper", "agrees", "shallower") if w in note] == [word]


def notes_of(claim, store):
    with Runner(jobs=1, store=store) as runner:
        return catalogue()[claim].examine(Lab(runner)).notes


@pytest.mark.parametrize(
    ("factor", "outcome"), [(0.5, "holds for small ε"), (1, "below 0.0899"), (9, "fails for small")]
)
def test_the_note_on_the_printed_gaussian(factor, outcome, monkeypatch, honest_trials):
    faults.printed_gaussian_mass_multiplied_by(monkeypatch, factor)
    assert outcome in notes_of("printed-qw-gaussian", honest_trials)


@pytest.mark.slow
def test_the_note_on_lemma_c_2(monkeypatch, honest_trials):
    assert "is 1 at σ = 0.1," in notes_of("lem-C.2", honest_trials)
    faults.lemma_overstates_the_mass(monkeypatch, 0.5)
    assert "is 0.5 at σ = 0.1," in notes_of("lem-C.2", honest_trials)


@pytest.mark.slow
def test_the_note_on_the_dimension(monkeypatch, honest_trials):
    def ratios():
        cell = notes_of("dimension", honest_trials).splitlines()[-1].split("|")[-2]
        return [float(end) for end in cell.split(" to ")]

    assert min(ratios()) > 1
    faults.delta_divided_by(monkeypatch, 1000)
    assert max(ratios()) < 1
