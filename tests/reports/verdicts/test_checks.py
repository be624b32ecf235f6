import math
import re

import pytest
from scipy import stats

from montecarlo.statistics import Interval
from reports.verdicts.check import judge_all, level_per_result
from reports.verdicts.kinds import Equivalence, Inequality, Pathwise, Probability
from reports.verdicts.reach import Reach


def probability(part="p", trials=1000, **given):
    return Probability(part=part, trials=trials, **given)


@pytest.mark.parametrize(
    ("given", "verdict"),
    [
        ({"bound": 0.5, "count": 100}, "confirmed"),
        ({"bound": 0.5, "count": 900}, "refuted"),
        ({"bound": 0.5, "count": 500}, "inconclusive"),
        ({"bound": 1.0, "count": 0}, "vacuous"),
        ({"bound": 0.5, "count": 0, "threshold": math.inf}, "vacuous"),
        ({"bound": 0.5, "count": 0, "undecided": 900}, "inconclusive"),
        ({"bound": 0.5, "count": 900, "at_least": True}, "confirmed"),
        ({"bound": 0.5, "count": 100, "at_least": True}, "refuted"),
        ({"bound": 0.5, "count": 100, "undecided": 800, "at_least": True}, "inconclusive"),
        ({"bound": 0.0, "count": 900, "at_least": True}, "vacuous"),
    ],
    ids=str,
)
def test_the_verdict_on_a_probability(given, verdict):
    assert probability(**given).judge(1e-3).verdict == verdict


def test_an_inconclusive_point_says_how_many_trials_would_decide():
    remark = probability(bound=0.05, count=0, trials=20).judge(1e-3).remark
    assert int(re.search(r"\d+", remark)[0]) == math.ceil(math.log(5e-4) / math.log(0.95))


@pytest.mark.slow
@pytest.mark.parametrize("p", [0.05, 0.5])
def test_the_exact_error_rates_when_a_bound_holds_with_equality(p):
    verdicts = [probability(bound=p, count=k, trials=300).judge(0.01).verdict for k in range(301)]
    for wrong in ("refuted", "confirmed"):
        rate = sum(stats.binom.pmf(k, 300, p) for k, v in enumerate(verdicts) if v == wrong)
        assert 0.001 < rate <= 0.005


@pytest.mark.parametrize(
    ("interval", "predicted", "verdict"),
    [
        ((-1.05, -0.95), (-1, -1), "confirmed"),
        ((-1.5, -0.5), (-1, -1), "inconclusive"),
        ((-0.6, -0.4), (-1, -1), "refuted"),
        ((-2.1, -1.9), (-1, -1), "refuted"),
        ((-2.1, -1.9), (-math.inf, -1), "confirmed"),
        ((-math.inf, math.inf), (-math.inf, -1), "inconclusive"),
    ],
)
def test_the_verdict_on_a_prediction(interval, predicted, verdict):
    estimate = Interval(sum(interval) / 2, *interval)
    check = Equivalence(
        part="", estimate=lambda _: estimate, predicted=predicted, margin=0.1, trials=9
    )
    assert check.judge(0.01).verdict == verdict


@pytest.mark.parametrize(
    ("excess", "worst", "verdict"),
    [
        ([-1, 1e-9], None, "confirmed"),
        ([-1, math.nan], None, "inconclusive"),
        ([-1, -1], [-1, 1], "inconclusive"),
        ([], None, "inconclusive"),
        ([math.nan, 1e-3], None, "refuted"),
    ],
)
def test_the_verdict_on_every_path(excess, worst, verdict):
    judged = Pathwise(part="", excess=excess, worst_excess=worst, witness="at {}".format).judge(0.1)
    assert judged.verdict == verdict
    assert ("at 1" in judged.remark) == (verdict == "refuted")


@pytest.mark.parametrize(
    ("left", "right", "verdict"),
    [
        (1, 1, "confirmed"),
        (2e-30, 1e-30, "refuted"),
        (1, math.inf, "vacuous"),
        (math.nan, 1, "inconclusive"),
    ],
)
def test_the_verdict_on_an_inequality(left, right, verdict):
    assert Inequality(part="", left=left, right=right).judge(0.1).verdict == verdict


POINTS = {"c": (0.5, 0), "r": (0.5, 1000), "i": (0.5, 500), "v": (1.0, 0)}


@pytest.mark.parametrize(
    ("parts", "verdict"),
    [
        (["vv"], "vacuous"),
        (["vi"], "inconclusive"),
        (["vic"], "inconclusive"),
        (["vc"], "confirmed"),
        (["ccr"], "refuted"),
        (["c", "v"], "vacuous"),
        (["c", "i"], "inconclusive"),
        (["c", "vc"], "confirmed"),
    ],
)
def test_a_vacuous_or_inconclusive_point_never_confirms(parts, verdict):
    checks = [
        probability(str(part), bound=POINTS[kind][0], count=POINTS[kind][1])
        for part, kinds in enumerate(parts)
        for kind in kinds
    ]
    assert judge_all(checks, 1e-3).verdict == verdict


def tail(risk, count, trials=1000, **given):
    return probability(risk=risk, count=count, trials=trials, **{"bound": risk} | given)


@pytest.mark.parametrize(
    ("checks", "verdict", "risk", "reason"),
    [
        ([tail(0.5, 0), tail(0.05, 0)], "confirmed", 0.05, ""),
        ([tail(0.5, 0), tail(0.05, 45)], "inconclusive", None, "at risk 0.05, about"),
        ([tail(0.05, 0), tail(0.05, 45)], "inconclusive", None, "would decide"),
        ([tail(0.05, 0), tail(0.05, 0, trials=10)], "confirmed", 0.05, ""),
        ([tail(0.05, 0), tail(0.05, 55)], "inconclusive", None, "wrong side"),
        ([tail(0.05, 0), tail(0.05, 0, undecided=55)], "inconclusive", None, "wrong side"),
        ([tail(0.5, 900, at_least=True), tail(0.5, 490, at_least=True)], "inconclusive", None, ""),
        ([tail(0.5, 0), tail(1e-4, 0)], "confirmed", 0.5, ""),
        ([tail(0.5, 0), tail(1e-4, 1)], "inconclusive", None, "at risk 1e-4, an estimate"),
        ([tail(0.5, 0), tail(1e-4, 50)], "refuted", None, ""),
        ([tail(0.5, 0), tail(1e-4, 0, required=True)], "inconclusive", None, "would decide"),
        ([tail(1e-4, 0)], "inconclusive", None, "would decide"),
        ([tail(0.5, 0), tail(0.05, 0, bound=1.0)], "confirmed", 0.5, ""),
        ([tail(0.5, 0), tail(0.05, 0, bound=1.0, required=True)], "inconclusive", None, "vacuous"),
        ([tail(0.05, 0), tail(0.5, 0, part="another")], "confirmed", 0.5, ""),
    ],
)
def test_every_point_within_reach_must_be_confirmed(checks, verdict, risk, reason):
    ruling = judge_all(checks, 1e-3)
    assert ruling.verdict == verdict
    assert verdict != "confirmed" or reach_of(checks).risk == risk
    assert reason in ruling.reason


def reach_of(checks):
    ruling = judge_all(checks, 1e-3)
    return Reach.of(ruling.judgements, ruling.untested)


def over(risk, first, last, trials=10**8, **given):
    return tail(risk, 0, trials, at={"T": last}, span=(first, last), **given)


@pytest.mark.parametrize(
    ("checks", "words"),
    [
        (
            [over(1e-6, 250, 10**4), over(1e-3, 250, 10**4), over(1e-3, 10**4 + 1, 10**12)],
            "1e-6 for T from 250 to 1e4, to 0.001 for T from 250 to 1e12",
        ),
        (
            [over(1e-6, 250, 10**4), over(1e-6, 10**4 + 1, 10**12, trials=9)],
            "1e-6 for T from 250 to 1e4",
        ),
        (
            [over(1e-6, 250, 10**6), over(0.05, 250, 1000), over(0.05, 1001, 10**6, trials=9)],
            "1e-6 for T from 250 to 1e6 (not tested at 0.05 for every T)",
        ),
        (
            [over(0.05, 250, 1000), over(0.05, 1001, 10**4, trials=9), over(0.05, 10**5, 10**6)],
            "0.05 for T from 250 to 1,000 and T from 1e5 to 1e6",
        ),
        ([over(0.05, 250, 10**6), over(0.05, 500, 10**9, part="q")], "0.05 for T from 500 to 1e6"),
        ([tail(0.05, 0, at={"T": T}) for T in (25, 10**6)], "0.05 at T = 25 and 1e6"),
        ([tail(0.05, 0, at={"T": T}) for T in (2, 4, 8, 16)], "0.05 at 4 horizons from 2 to 16"),
        (
            [over(1e-6, 250, 10**18), over(0.05, 250, 10**12)],
            "1e-6 for T from 250 to 1e18 (not tested at 0.05 for every T)",
        ),
        (
            [over(1e-6, 900, 900), over(1e-3, 700, 700), over(0.05, 250, 10**6)],
            "1e-6 at T = 900, to 0.05 for T from 250 to 1e6",
        ),
        ([tail(0.05, 0)], "0.05"),
    ],
)
def test_a_confirmation_names_no_horizon_that_it_did_not_cover(checks, words):
    assert reach_of(checks).in_words() == f"down to risk {words}"


def test_a_risk_out_of_reach_is_set_aside():
    ruling = judge_all([tail(0.5, 0), tail(1e-4, 0), tail(1e-4, 0, bound=1.0)], 1e-3)
    assert [j.verdict for j in ruling.judgements] == ["confirmed", "vacuous"]
    assert ruling.verdict == "confirmed"
    assert [j.check.risk for j in ruling.untested] == [1e-4]


def test_a_failed_path_at_one_point_is_not_outvoted_by_another():
    points = [Pathwise(part="p", excess=x, witness=str) for x in ([-1.0], [-1.0, math.nan])]
    assert judge_all(points, 0.1).verdict == "inconclusive"


def test_the_error_rate_is_split_over_checks_and_results():
    judgements = judge_all([probability(bound=0.5, count=0, trials=10)] * 5, 0.1).judgements
    assert judgements[0].measured.high == pytest.approx(1 - 0.01**0.1)
    assert all(results * level_per_result(results) <= 1e-3 for results in (1, 100, 1024))
