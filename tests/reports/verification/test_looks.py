"""How many trials a run takes: those that are foreseen, given, or added after a look."""

import io
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bounds import InputError, load_scenario, scenario_names
from bounds.symbols import T, epsilon
from montecarlo import Experiment, Runner
from montecarlo.running import messages
from reports import Conjecture, verify
from reports.catalogue import catalogue
from reports.evidence.claim import Evidence, FixedClaim
from reports.evidence.lab import LOOKS, Lab
from reports.verdicts.kinds import Probability
from reports.verification import examining
from reports.verification.examining import Case, chosen_scenarios, examine, planned
from tests import faults, sharing


@pytest.fixture
def lab():
    """These tests count the trials that are computed, so they share none."""
    return Lab(Runner(jobs=1))


class Uniform(Experiment):
    seconds_per_trial = 0.009  # so that the quick budget buys 4,000
    calls = 0

    def identity(self):
        return {"kind": "uniform"}

    def trial(self, rng):
        Uniform.calls += 1
        return [{"u": rng.random()}]


class Coin(FixedClaim):
    id = title = statement = setting = "coin"

    def __init__(self, truth, bound=0.5):
        self.truth, self.bound = truth, bound

    def examine(self, lab):
        u = lab.run(Uniform(), 20)["u"]
        count = int((u < self.truth).sum())
        return Evidence([Probability(part="p", bound=self.bound, count=count, trials=len(u))])


def trials_of(result):
    return result.judgements[0].check.trials


@pytest.mark.parametrize(("truth", "verdict"), [(0.3, "confirmed"), (0.7, "refuted")])
def test_trials_are_added_until_the_point_is_decided(lab, truth, verdict):
    result = examine(Case(Coin(truth)), lab)
    assert result.verdict == verdict
    assert 20 < trials_of(result) < 1000


@pytest.mark.slow
def test_it_stops_at_the_budget_and_computes_no_trial_twice(lab):
    before = Uniform.calls
    result = examine(Case(Coin(0.5)), lab)
    assert (result.verdict, trials_of(result)) == ("inconclusive", 4000)
    assert Uniform.calls - before == 4000


def test_no_trials_are_spent_on_a_point_that_the_budget_cannot_decide(lab):
    assert trials_of(examine(Case(Coin(0.0, bound=1e-6)), lab)) == 20
    assert examine(Case(Coin(0.1, bound=0.002)), lab).verdict == "refuted"


def test_only_the_trials_of_an_undecided_point_grow(lab):
    class TwoPoints(Coin):
        def examine(self, lab):
            easy, hard = (Coin(0.0, b).examine(lab.apart(str(b))).checks[0] for b in (0.9, 0.02))
            return Evidence([replace(easy, source="0.9"), replace(hard, source="0.02")])

    result = examine(Case(TwoPoints(0.0)), lab)
    easy, hard = (judgement.check.trials for judgement in result.judgements)
    assert (result.verdict, easy) == ("confirmed", 20)
    assert hard > 700


def test_no_trials_are_added_where_all_fail(lab, monkeypatch):
    faults.trials_fail(monkeypatch, Uniform)
    assert [len(look.run(Uniform(), 20)) for look in lab.looks()] == [20]


@pytest.mark.slow
def test_a_result_does_not_depend_on_what_ran_before(lab):
    alone = examine(Case(Coin(0.3)), Lab(Runner(jobs=1))).to_dict()
    examine(Case(Coin(0.45)), lab)
    assert examine(Case(Coin(0.3)), lab).to_dict() == alone


def test_the_chance_of_a_false_alarm_at_any_look_is_within_the_error_rate(lab, monkeypatch):
    """It is summed exactly over all paths of a fair coin, against a bound of 1/2."""
    monkeypatch.setattr(examining, "level_per_result", lambda _: 0.1)
    alpha = examine(Case(Coin(0.0)), lab).alpha
    sizes = [len(look.run(Uniform(), 20)) for look in lab.looks()]
    assert len(sizes) == LOOKS
    alive = np.ones(1)
    for before, size in zip([0, *sizes], sizes, strict=False):
        alive = np.convolve(alive, stats.binom.pmf(range(size - before + 1), size - before, 0.5))
        alive[stats.binom.sf(np.arange(size + 1) - 1, size, 0.5) < alpha / 2] = 0
    assert 0.01 < 1 - alive.sum() <= 0.05


@pytest.mark.slow
def test_a_given_number_of_trials_is_used_and_reported(tmp_path):
    chosen = {"claims": "one-step", "scenarios": "regression-sign", "runner": sharing.runner()}
    verify(**chosen, trials=90, out=tmp_path / "out")
    written = json.loads((tmp_path / "out" / "verdicts.json").read_text(encoding="utf-8"))
    (result,) = written["results"]
    assert (
        {check["trials"] for check in result["checks"] if "count" in check}
        == {written["trials"]}
        == {90}
    )
    assert (result["confirmed_risk"], result["untested_risks"]) == (1e-6, [0.05])
    front = (tmp_path / "out" / "README.md").read_text(encoding="utf-8")
    assert "| risk 1e-6 †‡ for T from 250 to 1e12 (not tested at 0.05) | regression-sign |" in front
    assert "† This risk rests on cloning" in front
    page = (tmp_path / "out" / "claims" / "one-step.md").read_text(encoding="utf-8")
    assert (
        "1e-6 for T from 250 to 1e12 (not tested at 0.05; approximate at 1e-6; at 1e-6 from" in page
    )
    assert "--trials 90" in front


def test_all_names_every_built_in_scenario():
    assert [s.name for s in chosen_scenarios(["all", "scalar-uniform"])] == list(scenario_names())


@pytest.fixture
def declining(monkeypatch):
    monkeypatch.setattr(messages, "_someone_can_answer", lambda: True)
    monkeypatch.setattr("sys.stdin", io.StringIO("n\n"))


def test_verify_asks_before_any_work_if_its_studies_together_pass_a_day(declining, monkeypatch):
    names, runner = ["scalar-uniform", "scalar-gaussian"], Runner(jobs=1, progress=True)
    cases = [Case(catalogue()["thm-3.1"], load_scenario(name)) for name in names]
    costs = [planned(case, Lab(runner))[0][0].seconds_per_trial for case in cases]
    trials = int(86400 / max(costs))  # so that neither passes a day alone
    for work in ("_working_ahead", "run"):
        monkeypatch.setattr(runner, work, lambda *_, **__: pytest.fail("It started to work."))
    with pytest.raises(InputError, match="Stopped before a run"):
        verify(claims="thm-3.1", scenarios=names, runner=runner, trials=trials)


def test_a_forecast_counts_shared_trials_once_and_stored_ones_never(declining, tmp_path):
    class Slow(Uniform):
        seconds_per_trial = 3600

    Runner(jobs=1, store=tmp_path).run(Uniform(), 10)
    lab = Lab(Runner(jobs=1, store=tmp_path, progress=True))
    lab.foresee([(Slow(), 34), (Slow(), 30)])
    assert len(lab.run(Slow(), 34)) == 34
    with pytest.raises(InputError, match="25 hours"):
        Lab(Runner(jobs=1, store=tmp_path, progress=True)).foresee([(Slow(), 59), (Slow(), 3)])


class Loose(Conjecture):
    diameter = 100 / (epsilon * T)
    more_scenarios = "regression-sign"


@pytest.mark.slow
@pytest.mark.parametrize("trials", [1, 7])
@pytest.mark.parametrize("claim", ["one-step", "lower-bound", "rate", "thm-3.5", Loose])
def test_a_few_trials_confirm_no_tail_and_no_experiment_gets_more(
    claim, trials, monkeypatch, honest_trials
):
    runner, foreseen, ran = Runner(jobs=1, store=honest_trials), [], []
    run = runner.run
    monkeypatch.setattr(runner, "foresee", foreseen.extend)
    monkeypatch.setattr(runner, "run", lambda *a, **k: ran.append(a) or run(*a, **k))
    report = verify(claims=claim, scenarios="regression-sign", trials=trials, runner=runner)
    assert report.results[0].verdict == "inconclusive"
    plain = [(e.identity(), n) for e, n in ran if e.identity()["kind"] == "diameter"]
    assert all((e.identity(), n) in plain for e, n in foreseen)
    assert {n for _, n in plain} == {trials}


def test_one_name_serves_for_more_scenarios():
    cases = examining.default_cases(Loose(), Lab(Runner(jobs=1), "standard"))
    assert [case.setting for case in cases] == ["scalar-uniform", "regression-sign"]


def test_a_lower_bound_names_the_large_risk_that_it_could_not_test(lab):
    class Lower(Coin):
        def examine(self, lab):
            point = {"part": "p", "count": 40, "trials": 40, "at_least": True}
            return Evidence([Probability(bound=r, risk=r, **point) for r in (0.2, 0.5, 0.8)])

    summary = examine(Case(Lower(1.0)), lab).summary
    assert summary == "confirmed down to risk 0.2 (not tested at 0.8)"
