"""Risks that need cloning, against the exact tail of `regression-sign`."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import brentq

from bounds import Scenario, bound, load_scenario, make_law
from montecarlo.experiments.observables import DIAMETER
from montecarlo.tails.cloning import TailExperiment, natural_diameter
from montecarlo.tails.population import CompiledPopulation
from montecarlo.tails.runs import Runs
from reports import Conjecture
from reports.catalogue import catalogue
from reports.evidence.far_tails import FarTail, Followed, far_check, follow
from reports.evidence.lab import Lab
from reports.verdicts.check import judge_all
from reports.verdicts.kinds import Probability
from reports.verification.decay import decay
from reports.verification.examining import Case, examine
from tests import sharing

SIGN = load_scenario("regression-sign")


def exact(T, delta):
    return stats.beta.sf(delta / 2, 2, T - 1)


def judged(lab, scenario=SIGN, **attributes):
    return examine(Case(type("Mine", (Conjecture,), attributes)(), scenario), lab)


def far(result):
    return [j for j in result.judgements if isinstance(j.check, FarTail)]


@pytest.mark.slow
@pytest.mark.usefixtures("short_study")
def test_a_conjecture_that_is_false_only_far_out_is_refuted_by_default(lab):
    """Where it claims 1e-6, the tail is 3.1e-5."""
    result = judged(lab, probability="exp(-(T*delta/(7*w_max))**2)")
    assert result.verdict == "refuted"
    assert {j.check.risk for j in result.judgements if j.verdict == "refuted"} == {1e-6}
    for j in far(result):
        assert j.measured.low < exact(j.check.at["T"], j.check.at["δ"]) < j.measured.high
        assert not j.approximate


def test_a_bound_within_a_factor_of_5_is_confirmed_and_marked(lab):
    result = judged(lab, probability="5*(1 + T*delta/2)*exp(-T*delta/2)", horizons=250, risks=1e-9)
    assert result.summary == "confirmed down to risk 1e-9 at T = 250 (approximate at 1e-9)"
    assert far(result)[0].check.itself
    assert result.to_dict()["checks"][0]["approximate"] is True


@pytest.mark.slow
@pytest.mark.usefixtures("short_study")
def test_a_loose_bound_is_confirmed_by_an_event_that_holds_its_own(lab):
    point = far(examine(Case(catalogue()["thm-3.1"], SIGN), lab))[0]
    event = point.check.followed.event
    assert (point.verdict, point.check.risk, point.measured.low) == ("confirmed", 1e-6, 0)
    assert point.easier
    assert point.check.at["T"] >= event.T
    assert point.check.at["δ"] >= event.delta
    assert exact(event.T, event.delta) < point.measured.high <= point.check.bound


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "verdict"), [(1.5, "confirmed"), (3, "inconclusive")])
def test_a_lower_bound_is_confirmed_rigorously_and_never_refuted_approximately(
    lab, monkeypatch, scale, verdict
):
    monkeypatch.setattr(type(lab), "affordable", lambda *_: 1)
    formula = f"exp(-T*delta/{scale})"
    result = judged(lab, probability=formula, at_least=True, horizons=250, risks=1e-6)
    assert (result.verdict, result.approximate_risks) == (verdict, [])


@pytest.mark.slow
def test_a_risk_beyond_the_budget_is_untested_unless_it_is_required(lab):
    beyond = FarTail(part="p", risk=1e-6, bound=1e-6)
    plain = Probability(part="p", risk=0.5, bound=0.5, count=0, trials=100)
    assert judge_all([plain, beyond], 0.01).verdict == "confirmed"
    boeing = load_scenario("boeing-uniform")
    result = judged(lab, boeing, diameter="900*log(1/epsilon)/T", horizons=20_000, risks=1e-12)
    assert (result.verdict, "beyond this profile's budget" in result.reason) == (
        "inconclusive",
        True,
    )


def check(values, bound, **given):
    values = np.array(values, dtype=float)[:, None]
    followed = Followed(
        SimpleNamespace(observable=DIAMETER, T=1, delta=1.0), Runs((1,), values, values)
    )
    return FarTail(part="p", risk=bound, bound=bound, followed=followed, **given)


@pytest.mark.parametrize(
    ("point", "verdict"),
    [
        (check([1e-3, 2e-3] * 12, 1e-6), "refuted"),
        (check([1e-3, 2e-3] * 12, 1e-6, itself=False), "inconclusive"),
        (check([1e-8, 2e-8] * 12, 1e-6, itself=False), "confirmed"),
        (check([1e-8, 2e-8] * 12, 1e-6, itself=False, rest=1e-6), "inconclusive"),
        (check([1e-8] + [0] * 23, 1e-6), "inconclusive"),
        (check([1e-8, 2e-8] * 12 + [np.nan], 1e-6), "inconclusive"),
    ],
)
def test_what_runs_can_decide(point, verdict):
    assert point.judge(1e-6).verdict == verdict


def stand_in(tail, spread=lambda event, k: 1 - k % 2 / 9):
    """Return a lab whose runs are `tail(T)` × `spread`, and a list of what each request costs."""
    costs = []

    def run(event, count, start):
        costs.append((count - start) * event.seconds_per_trial)
        rows = [
            (k, T, tail(T) * spread(event, k)) for k in range(start, count) for T in event.stages
        ]
        frame = pd.DataFrame(rows, columns=["trial", "T", "lower"])
        return frame.assign(upper=frame["lower"], error="")

    return Lab(SimpleNamespace(run=run)), costs


@pytest.mark.parametrize(("most", "verdict"), [(10, "inconclusive"), (1000, "confirmed")])
def test_runs_that_memory_keeps_too_small_confirm_nothing(monkeypatch, most, verdict):
    monkeypatch.setattr(CompiledPopulation, "most", lambda _: most)
    lab, _ = stand_in(lambda T: 1e-7)
    followed = follow(load_scenario("boeing-uniform"), lab, 500, 0.25, 1e-8, 1000)
    found = FarTail(part="p", risk=1e-6, bound=1e-6, followed=followed).judge(1e-6)
    assert (found.verdict, "too small" in found.remark) == (verdict, most == 10)


@pytest.mark.parametrize(("seconds", "verdict"), [(60, "inconclusive"), (300, "confirmed")])
def test_a_rehearsal_that_disagrees_calls_for_larger_runs_within_the_budget(seconds, verdict):
    """Runs of 240 cost 48 s. Below a size of 700, one of them holds half of their sum."""
    lab, costs = stand_in(
        lambda T: 1e-8 ** (T / 500), lambda event, k: 23 if k == 9 and event.size < 700 else 1
    )
    followed = follow(load_scenario("boeing-uniform"), lab, 500, 0.25, 1e-8, seconds)
    found = FarTail(part="p", risk=1e-6, bound=1e-6, followed=followed).judge(1e-6)
    assert (found.verdict, "disagree" in found.remark) == (verdict, seconds == 60)
    assert (followed.event.size > 3 * 240) == (seconds == 300)
    assert sum(costs[1:]) <= 1.05 * 2 * seconds  # after the pilot, with sizes rounded


def test_every_look_follows_runs_of_one_size():
    """The first runs agree. Run 30, which only the second look sees, is far above them."""
    lab, _ = stand_in(
        lambda T: 1e-8 ** (T / 500), lambda event, k: 99 if (k, event.size) == (30, 240) else 1
    )
    boeing = load_scenario("boeing-uniform")
    found = [follow(boeing, look, 500, 0.25, 1e-8, 300) for look in lab.looks()]
    assert [(each.event.size, len(each.runs.upper)) for each in found] == [(240, 24), (240, 52)]


@pytest.mark.parametrize(
    ("T", "delta"), [(300, 1), (1000, 1 / 2), (10**4, 1 / 16), (10**9, 1 / 16)]
)
def test_with_many_regressors_the_easier_event_is_late_if_the_horizon_allows(T, delta):
    lab, _ = stand_in(lambda T: 1e-8 ** (T / 200))
    event = follow(load_scenario("boeing-uniform"), lab, T, 4.0, 1e-8, 300).event
    assert event.delta == pytest.approx(delta)


def test_runs_can_be_doubled_once_whatever_they_cost():
    lab, _ = stand_in(lambda T: 1e-8)
    dear = TailExperiment(load_scenario("boeing-uniform"), 500, 0.25)
    assert lab.affordable(dear) < 10
    assert [look.runs(dear, 10)["trial"].nunique() for look in lab.looks()] == [10, 20]


@pytest.mark.slow
@pytest.mark.usefixtures("short_study")
@pytest.mark.parametrize("claim", ["thm-3.5", "cor-3.6", "thm-3.7"])
def test_the_event_that_stands_for_a_wide_gap_holds_it(lab, claim):
    """With z = ±1 the gap is half the diameter, so its tail is known."""
    result = examine(Case(catalogue()[claim], SIGN), lab)
    point = far(result)[0]
    event, gap = point.check.followed.event, point.check.at["δ"]
    assert result.confirmed_risk == 1e-6
    assert 0.8 < gap < SIGN.w_max
    assert exact(event.T, 2 * gap) < exact(event.T, event.delta) < point.measured.high


@pytest.mark.slow
@pytest.mark.usefixtures("short_study")
def test_a_loose_bound_is_tested_where_a_path_could_break_it(lab):
    """The first sample alone leaves an interval of 2 ŵ_max, and twice w_max would promise 16."""
    result = examine(Case(catalogue()["thm-3.4"], SIGN), lab)
    (floor,) = (j.check.at["floor"] for j in result.judgements if "floor" in j.check.at)
    confirmed = [j for j in result.judgements if j.verdict == "confirmed" and j.check.risk]
    assert result.confirmed_risk == 1e-6
    assert all(floor < j.check.at["δ"] < 2 * SIGN.w_max + floor for j in confirmed)


@pytest.mark.parametrize(
    ("scenario", "diameter", "verdict"),
    [
        (SIGN, 1.99, "confirmed"),
        (SIGN, 2, "vacuous"),
        (SIGN.with_estimator(w_max=2.0), 3.99, "confirmed"),
        (SIGN.with_estimator(w_max=2.0), 4, "vacuous"),
        (SIGN.with_estimator(low=[-2.0], high=[2.5]), 4.49, "confirmed"),
        (SIGN.with_estimator(low=[-2.0], high=[2.5]), 4.5, "vacuous"),
    ],
)
def test_a_threshold_that_no_path_can_pass_confirms_nothing(lab, scenario, diameter, verdict):
    given = {"horizons": 250, "risks": 0.5, "assumptions": "2.2"}
    assert judged(lab, scenario, diameter=str(diameter), **given).verdict == verdict


@pytest.mark.slow
@pytest.mark.usefixtures("short_study")
def test_a_loose_bound_on_any_box_is_tested_at_far_risks_if_a_path_could_break_it(lab):
    """The first sample alone leaves an interval of 4.5."""
    lopsided = SIGN.with_estimator(low=[-2.0], high=[2.5])
    result = examine(Case(catalogue()["thm-3.4"], lopsided), lab)
    assert [j.check.risk for j in far(result)] == [1e-6]
    assert all(j.check.at["δ"] > 4.5 for j in result.judgements)
    assert result.verdict == "vacuous"


def test_the_easier_event_under_a_wider_box_is_well_above_the_floor():
    """At T = 1e4, Boeing's set under twice its w_max is still about 5.7 wide."""
    boeing = load_scenario("boeing-uniform")
    assert natural_diameter(boeing.with_estimator(w_max=2 * boeing.w_max)) / 2 > 5.7


@pytest.mark.parametrize("scale", [0.01, 1, 100])
def test_the_easier_event_under_a_lopsided_box_is_above_the_floor_in_any_units(scale):
    """The box leaves 1 below the noise and 1.5 above it, so no set is narrower than 2 / max |z|."""
    laws = {"disturbance": make_law("uniform"), "input": make_law("uniform", w_max=scale)}
    lopsided = Scenario.regression([[1.0]], **laws).with_estimator(low=[-2.0], high=[2.5])
    lab, _ = stand_in(lambda T: 0.9**T)
    assert 2 < follow(lopsided, lab, 10**6, 1e9, 1e-8, 3600).event.delta * scale <= 8


def by_threshold(tail):
    """Return a lab whose runs are `tail(T, δ)`."""

    def run(event, count, start):
        lab, _ = stand_in(lambda T: tail(T, event.delta))
        return lab.runner.run(event, count, start)

    return Lab(SimpleNamespace(run=run))


@pytest.mark.slow
@pytest.mark.parametrize("delta", [32.0, 1e6])
def test_an_event_that_is_not_rare_is_followed_itself_however_far_the_search_starts(delta):
    """No δ makes this tail rarer than 1e-4, as when the input is mostly 0."""
    lab = by_threshold(lambda T, _: max(1e-4, 0.999**T))
    event = follow(load_scenario("boeing-uniform"), lab, 9000, delta, 1e-9, 1e5).event
    assert (event.T, event.delta) == (9000, delta)


@pytest.mark.parametrize("tail", [0.5, 5e-6])
def test_an_easier_event_that_is_common_is_no_evidence_against_a_claim(tail):
    lab, scenario = (
        by_threshold(lambda _, delta: tail * (delta < 8)),
        load_scenario("scalar-uniform"),
    )
    found = replace(bound(scenario, 1e9, risk=1e-6), T=100, delta=1e6)
    point = far_check("p", scenario, lab, found, seconds=1e5).judge(1e-3)
    assert (point.is_doubtful, point.check.could_confirm(1e-3)) == (False, False)
    assert "rare enough" in point.remark


def test_the_search_tries_between_runs_that_die_and_an_event_that_is_common():
    disc = load_scenario("disc-uniform")
    first = 2.0 ** np.floor(np.log2(natural_diameter(disc)))
    tails = {first / 2: 1e-8, first / 4: 1e-3}
    lab = by_threshold(lambda T, delta: tails.get(delta, 0.0) ** (T / 100))
    assert follow(disc, lab, 100, 1e6, 1e-8, 1e5).event.delta == first / 2


def test_a_known_regressor_sets_no_scale():
    law = make_law("uniform", low=[-1e-8, -1], high=[1e-8, 1])
    both = Scenario.regression([[1.0, 1.0]], disturbance=make_law("uniform"), input=law)
    assert 0.5 < natural_diameter(both.knowing([[True, False]])) < 4


def test_pilots_for_a_set_that_stops_shrinking_keep_to_the_budget():
    lab, costs = stand_in(lambda T: 1.0)
    assert follow(SIGN.with_estimator(w_max=2.0), lab, 10**12, 0.5, 1e-8, 6) is None
    assert 0 < sum(costs) <= 12


def test_a_tail_that_does_not_reach_far_gives_its_rate_nearer_in():
    lab, _ = stand_in(lambda T: max(np.exp(-T / 200), 1e-3))
    lab.affordable = lambda experiment: 100 * (max(getattr(experiment, "horizons", [0])) <= 1000)
    found = decay(SIGN, lab, {})
    assert found.span == (0.5, 0.05)
    assert found.rate("measured") == pytest.approx(1 / 200)


def test_two_events_add_their_upper_limits():
    small, large = check([1e-8, 2e-8] * 12, 1e-6), check([1e-6, 2e-6] * 12, 1e-6)
    assert replace(small, itself=False, other=small).judge(1e-6).verdict == "confirmed"
    assert replace(small, itself=False, other=large).judge(1e-6).is_doubtful


@pytest.mark.slow
def test_cloning_under_a_wider_box_has_the_exact_tail():
    """With z = ±1, a box that is wider by 1 makes every diameter longer by 2."""
    event = TailExperiment(SIGN.with_estimator(w_max=2.0), 100, 2.3)
    found = Runs.of(sharing.runner().run(event, 24)).estimate(0.001)
    assert event.population == "compiled"
    assert found.high / 2 < found.low < exact(100, 0.3) < found.high


@pytest.mark.slow
@pytest.mark.usefixtures("short_study")
def test_the_measured_decay_rate_is_the_exact_one(lab):
    found = decay(SIGN, lab, {"one-step": {"theorem": "one-step"}})
    start, end = (brentq(lambda T, p=p: exact(T, found.delta) - p, 2, 1e4) for p in found.span)
    assert found.rate("measured") == pytest.approx(np.log(0.05 / 1e-6) / (end - start), rel=0.05)
    assert 0 < found.rate("one-step") < found.rate("measured")


@pytest.mark.slow
def test_plain_trials_give_the_decay_rate_where_cloning_is_too_dear(monkeypatch):
    monkeypatch.setattr("reports.verification.decay.follow", lambda *_: None)
    found = decay(SIGN, Lab(sharing.runner(), trials=400), {})
    start, end = (2 * stats.gamma.isf(p, 2) / found.delta for p in (0.5, 0.05))
    assert found.runs == 0
    assert found.rate("measured") == pytest.approx(np.log(10) / (end - start), rel=0.15)


@pytest.mark.parametrize(("T", "verdict"), [(2, "vacuous"), (15, "confirmed")])
def test_a_lower_bound_just_under_an_atom(lab, T, verdict):
    """Under noise of ±1 the diameter is 2 with probability 2^(1−T), and the bound is half that."""
    scenario = replace(SIGN, disturbance=make_law("rademacher"), source=None)
    point = far_check("p", scenario, lab, bound(scenario, T, theorem="lower-bound", risk=1e-6))
    assert point.judge(1e-3).verdict == verdict
