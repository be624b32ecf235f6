import json
import math
import re

import pandas as pd
import pytest

from bounds import InputError, Scenario, bound, load_scenario, make_law
from montecarlo import DiameterExperiment, Replayed, Runner
from reports import Conjecture, verify
from reports.rendering import figures
from reports.verification import examining, tightness_figures
from reports.verification.tightness import ledger
from reports.verification.whole_risk import bound_at, horizon_at
from tests import faults, sharing

pytestmark = pytest.mark.usefixtures("short_study")


def run(out=None, runner=None, **chosen):
    return verify(out=out, runner=runner or sharing.runner(), **chosen)


def files(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.mark.slow
def test_a_report_is_complete_and_is_rebuilt_from_its_store(tmp_path):
    chosen = {"claims": ["thm-3.1", "rate"], "scenarios": "regression-sign"}
    first, second, store = tmp_path / "first", tmp_path / "second", tmp_path / "store"
    report = run(first, Runner(seed=5, jobs=1, store=store), **chosen)
    run(second, Runner(seed=5, store=store, stored_only=True), **chosen)
    assert files(first) == files(second)

    for page in first.rglob("*.md"):
        for target in re.findall(r"\]\(([^)]+)\)", page.read_text()):
            assert (page.parent / target).is_file()
    results = json.loads((first / "verdicts.json").read_text())["results"]
    assert [(r["claim"], r["scenario"], r["verdict"], r["expected"]) for r in results] == [
        ("thm-3.1", "regression-sign", "confirmed", "confirmed"),
        ("rate", "regression-sign", "confirmed", "confirmed"),
    ]
    page = (first / "claims" / "thm-3.1.md").read_text()
    for part in ("```math", "| 0 of ", "tightness", "proven", "--seed 5 --claim thm-3.1"):
        assert part in page

    (comparison,) = report.tightness
    factors = comparison.ledgers["default"].factors.values()
    assert math.prod(factors) == pytest.approx(comparison.ratio("paper"))
    upper = comparison.tail.query("curve == 'Theorem 3.1, default m'").set_index("delta")
    assert upper.loc[comparison.last("paper"), "probability"] == pytest.approx(0.05)
    _, (named, near, falling) = figures.panels(3)
    tightness_figures.decay(falling, comparison.decay)
    slower = comparison.decay.rate("measured") / comparison.decay.rate("Theorem 3.1, default m")
    (words,) = (text.get_text().split() for text in falling.texts)
    assert float(words[3].replace(",", "")) == pytest.approx(slower, rel=0.05)
    tightness_figures.curves(named, comparison)
    assert len(named.texts) == 4
    tightness_figures.tail(near, comparison)
    low, high = near.get_xlim()
    assert low < comparison.last("quantile") < high < comparison.last("paper") / 100
    curves = pd.read_csv(first / "data" / "tightness-regression-sign-curves.csv")
    assert (curves["lower"] < curves["quantile_high"]).all()
    assert (curves["quantile"] < curves["one_step"]).all()
    assert curves["sharp"].between(curves["sharp_lower"], 1.03 * curves["sharp_lower"]).all()


def test_each_factor_of_the_ledger_by_hand():
    found = ledger(load_scenario("regression-sign"), 10**12, 0.05, "default", quantile=9.49e-12)
    T1 = 1e12 / found.m * 544 * math.log(64) * 64 * math.exp(-found.m / 8)
    log_net = math.log(544 * math.log(16) * 16 / (0.05 - T1))
    by_hand = [found.m, log_net / math.log(20), 4, 8 * math.log(20) / 9.49]
    assert list(found.factors.values()) == pytest.approx(by_hand, rel=1e-6)


def test_tightness_takes_the_bound_at_the_probability_of_the_quantile():
    scenario = load_scenario("regression-sign")
    halved = bound(scenario, 10**9, risk=0.05)
    found = bound_at(scenario, 10**9, 0.05, m="default")
    assert (found.m, halved.probability) == (halved.m, pytest.approx(0.025, rel=0.01))
    assert found.probability == pytest.approx(0.05)
    T = horizon_at(scenario, found.delta, 0.05, m="default")
    assert pytest.approx(10**9, rel=0.01) == T
    assert bound_at(scenario, 10, 0.05, m="default").vacuous
    assert horizon_at(scenario, 1e-30, 0.05, m="default") == math.inf


@pytest.mark.slow
def test_a_claim_alone_has_the_same_result_as_in_company():
    alone = run(claims="rate", scenarios="regression-sign")
    together = run(claims=["one-step", "rate"], scenarios="regression-sign")
    assert alone.results[0].to_dict() == together.results[1].to_dict()


def test_an_unstable_loop_is_named_and_never_simulated(tmp_path):
    unstable = Scenario.system([[1.5]], disturbance=make_law("uniform"), name="unstable")
    report = run(tmp_path, scenarios=unstable, claims=["thm-3.1", "rate", "lem-4.1"])
    assert {result.verdict for result in report.results} == {"not-applicable"}
    assert "spectral radius 1.5" in (tmp_path / "README.md").read_text()


@pytest.mark.slow
def test_assumed_constants_are_put_to_the_test_unasked():
    report = run(
        claims=["thm-3.1", "rate"],
        scenarios=load_scenario("regression-sign").assuming(b_z=0.9, sigma_z=0.5, p_z=0.5),
    )
    assert [(r.claim, r.verdict) for r in report.results] == [
        ("constants", "refuted"),
        ("thm-3.1", "not-applicable"),
        ("rate", "confirmed"),
    ]
    assert not report.tightness
    assert not report.as_expected


@pytest.mark.slow
def test_names_stay_text_and_inside_the_folder(tmp_path):
    name = "../../<b>$x$|[y](z)"

    class Odd(Conjecture):
        id = name
        diameter, horizons, risks = "100/T", (250, 1000), 0.5

    law = make_law("uniform")
    run(
        tmp_path / "a" / "out",
        claims=Odd,
        scenarios=Scenario.system(0, disturbance=law, name="=" + name),
    )
    assert {path.parts[:2] for path in files(tmp_path)} == {("a", "out")}
    assert "<b>" not in (tmp_path / "a/out/README.md").read_text().split("```")[0].replace(
        r"\<", ""
    )
    assert next(tmp_path.rglob("*-checks.csv")).read_text().splitlines()[1].startswith("'=")


@pytest.mark.slow
def test_a_failed_trial_is_shown_counted_and_replayed(tmp_path, monkeypatch):
    monkeypatch.setattr("reports.evidence.theorem_claim.far_risks", lambda lab: ())
    faults.trials_fail(monkeypatch, DiameterExperiment, 0.05, FloatingPointError)
    chosen = {"claims": "one-step", "scenarios": "regression-sign", "trials": 200}
    report = run(tmp_path, **chosen)
    trial, command = report.failures[0]
    assert command in (tmp_path / "README.md").read_text()
    judged = [failed for failed, _ in report.failures if not failed.label.startswith("pilots")]
    assert report.results[0].judgements[0].counts["undecided"] == len(judged)
    with pytest.raises(Replayed, match="planted"):
        run(runner=Runner(jobs=1, replay=trial.token), **chosen)


def test_a_missing_extra_is_listed_with_its_command(tmp_path, monkeypatch):
    monkeypatch.setattr(examining, "find_spec", lambda module: None)
    report = run(tmp_path, claims="cor-5.1")
    assert not report.results
    assert 'not run: `pip install ".[control]"`' in (tmp_path / "README.md").read_text()


def test_two_scenario_files_may_not_share_a_name(tmp_path):
    twins = [tmp_path / folder / "twin.toml" for folder in "ab"]
    for a, file in zip((0.1, 0.2), twins, strict=True):
        file.parent.mkdir()
        file.write_text(f'[system]\nA = [[{a}]]\n[disturbance]\nlaw = "uniform"\nw_max = 1\n')
    with pytest.raises(InputError, match="Two different scenarios"):
        run(claims="rate", scenarios=twins)


@pytest.mark.slow
def test_latex_adds_the_same_files_each_time_and_changes_no_other(tmp_path):
    chosen = {"claims": "rate", "scenarios": "regression-sign"}
    for name, latex in (("plain", False), ("first", True), ("second", True)):
        run(tmp_path / name, latex=latex, **chosen)
    plain, first, second = (files(tmp_path / name) for name in ("plain", "first", "second"))
    assert first == second
    changed = {path.name for path in plain if plain[path] != first[path]}
    assert changed == {"README.md", ".sme-bounds-files.json"}  # the former's command has --latex

    folder = tmp_path / "first" / "latex"
    shown = re.findall(r"\\(?:input|includegraphics)\{(.*?)\}", (folder / "all.tex").read_text())
    assert {*shown, "all.tex"} == {path.as_posix() for path in files(folder)}
    row = "rate & this project & confirmed & slope $-0.99$ (predicted $-1$, margin 0.1) & regr"
    assert row in (folder / "claims.tex").read_text()
    pdf = (folder / "claims" / "rate" / "regression-sign.pdf").read_bytes()
    assert b"/FontFile2" in pdf
    assert not re.search(rb"/Subtype /(Type3|Image)", pdf)
    assert re.search(rb"/MediaBox \[ 0 0 234 ", pdf)  # 3.25 inches


def test_latex_needs_a_folder():
    with pytest.raises(InputError, match="needs a folder"):
        run(claims="rate", latex=True)


@pytest.mark.slow
def test_an_empty_panel_is_left_out_and_only_a_dull_table_is_folded(tmp_path):
    class Holds(Conjecture):
        diameter, horizons, risks = "100 / T", (100, 1000, 10_000), (0.5, 0.4)

    class Fails(Holds):
        diameter = "0.01 / T"

    run(tmp_path, claims=[Holds, Fails], scenarios=["regression-sign", "scalar-rademacher"])
    holds, fails, front = (
        (tmp_path / name).read_text(encoding="utf-8")
        for name in ("claims/Holds.md", "claims/Fails.md", "README.md")
    )
    assert "no panel for scalar-rademacher, since the measured quantile is 0" in holds
    assert "no panel for regression-sign" not in holds
    assert holds.count("<summary>6 points: 6 confirmed</summary>") == 2
    assert fails.count("<summary>6 points") == 1
    assert "Holds is confirmed down to risk 0.4 at T = 100, 1,000 and 1e4 on regr" in front
    assert "Fails is refuted on regression-sign at risk 0.5 and T = 100.** It is confirmed" in front
