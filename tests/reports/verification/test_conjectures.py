import math

import pytest
import sympy

from bounds import InputError, Scenario, bound, load_scenario, make_law
from bounds.constants import valid_constants
from bounds.symbols import T, delta, epsilon, n_x, n_z, p_z, q_w, sigma_z
from bounds.symbols import b_z as b
from bounds.theorems.theorem import Query
from montecarlo import Runner
from reports import Conjecture, verify
from reports.catalogue import find_claims
from reports.evidence.lab import Lab
from reports.verification.examining import Case, examine
from tests import sharing

SIGN = load_scenario("regression-sign")
BY_CLONING = "approximate at 0.001; at 0.001 from an easier event, which could not have refuted it"


def conjecture(**attributes):
    return type("Mine", (Conjecture,), attributes)()


def delta_of(claim, T, risk, scenario=SIGN):
    return claim._theorem.bound(scenario, Query(T, risk)).delta


@pytest.mark.parametrize(
    "attributes",
    [
        {"probability": sympy.exp(-T * delta / 8)},
        {"probability": "exp(-T*delta/8)"},
        {"probability": sympy.exp(-sympy.Symbol("T") * sympy.Symbol("delta") / 8)},
        {"probability": "(1 - q_w(delta/4))**T"},
        {"probability": (1 - delta / 8) ** T},
        {"diameter": 8 * sympy.log(1 / epsilon) / T},
    ],
    ids=str,
)
def test_every_way_to_write_one_tail_gives_its_delta(attributes):
    found = delta_of(conjecture(**attributes), 10**12, 0.05)
    assert found == pytest.approx(8 * math.log(20) / 1e12, rel=1e-7, abs=0)


@pytest.mark.slow
def test_restating_the_one_step_bound_gives_its_delta_and_constants():
    step = 1 - p_z * q_w(sigma_z * delta / (4 * sympy.sqrt(n_x)))
    claim = conjecture(probability=n_x * (1 + 4 * b / sigma_z) ** n_z * step ** sympy.floor(T / 2))
    scenario = load_scenario("scalar-uniform")
    expected = bound(scenario, 1e6, theorem="one-step").delta
    assert delta_of(claim, 10**6, 0.05, scenario) == pytest.approx(expected, rel=1e-7)


@pytest.mark.slow
@pytest.mark.usefixtures("short_study", "plain_risks")
@pytest.mark.parametrize(
    ("attributes", "verdict"),
    [
        ({"probability": 1 + 1 / delta}, "vacuous"),
        ({"probability": sympy.exp(-T * delta), "at_least": True}, "confirmed"),
        ({"probability": sympy.exp(-T * delta / 50), "at_least": True}, "refuted"),
        ({"probability": (1 + T * delta) ** 2 * sympy.exp(-2 * T * delta)}, "refuted"),
        ({"probability": (1 + T * delta / 8) * sympy.exp(-T * delta / 8)}, "confirmed"),
        ({"probability": 0.6 + sympy.exp(-1000 * T * delta)}, "refuted"),
        ({"probability": 0.6 * sympy.exp(-delta), "at_least": True}, "refuted"),
        ({"diameter": 100 / T**2, "horizons": [1e4]}, "refuted"),
    ],
    ids=str,
)
def test_verdicts(lab, attributes, verdict):
    assert examine(Case(conjecture(**attributes), SIGN), lab).verdict == verdict


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("probability = 'exp(-T*delat)'", "unknown symbol 'delat'. Did you mean 'delta'"),
        ("probability = 'qw(delta)'", "Did you mean 'q_w'"),
        ("probability = '1/T'", "must depend on delta"),
        ("probability = 'exp('", "must be a SymPy expression"),
        ("probability = [1]", "must be a SymPy expression"),
        ("title = 'no formula'", "exactly one of"),
        ("diameter = '1/T'; expected = 'true'", "expected must be one of"),
        ("diameter = '1/T'; assumptions = '2.7'", "assumptions must be among"),
        ("diameter = '1/T'; horizons = 0", "at least 1"),
        ("diameter = '1/T'; scenario = 'boeing-uniform'", "Did you mean 'scenarios'"),
        ("diameter = '1/T'; risk = 0.01", "Did you mean 'risks'"),
        ("diameter = '1/T'; risks = 0.1, 5", "`risks` must be below 1"),
        ("diameter = '1/T'; scenarios = ()", "`scenarios` is empty"),
        ("diameter = '1/T'; at_least = 'False'", "must be True or False"),
        ("diameter = 1 / 0", "line 3: ZeroDivisionError"),
        ("import math, sympy; math.log(sympy.Symbol('T'))", "needs SymPy's functions"),
        ("import numpy, sympy; numpy.log(2 * sympy.Symbol('T'))", "needs SymPy's functions"),
    ],
)
def test_a_fault_in_the_file_is_named(tmp_path, body, message):
    file = tmp_path / "mine.py"
    file.write_text(f"from reports import Conjecture\nclass Mine(Conjecture):\n    {body}\n")
    with pytest.raises(InputError, match=rf"mine\.py.*{message}"):
        find_claims(file)


def test_an_attribute_that_nothing_uses_gets_a_warning(capsys):
    assert conjecture(diameter="c/T", c=7, norm="operator", _scenario="x", ranges={}).c == 7
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("Warning: Mine defines 'norm', which is not used")


def test_a_constant_that_the_class_reads_gets_no_warning(capsys):
    class Mine(Conjecture):
        c = 7
        diameter = c / T

    assert (Mine().c, capsys.readouterr().err) == (7, "")


@pytest.mark.parametrize(
    "attributes",
    [
        {"C": 30, "diameter": "C/T"},
        {"N": -5, "gamma": 5.0, "diameter": "(N**2 + gamma)/T"},
        {"e5": 0, "risk": sympy.Rational(3, 10**4), "diameter": "1e5*risk/T + e5"},
        {"C": 30, "diameter": sympy.Symbol("C") / T},
        {"T": 1, "diameter": "30/T"},
    ],
    ids=str,
)
def test_a_formula_may_name_the_classs_own_constants(attributes):
    assert delta_of(conjecture(**attributes), 1000, 0.05) == pytest.approx(0.03)


def result_of(lab, **attributes):
    return examine(Case(conjecture(**attributes), SIGN), lab)


@pytest.mark.slow
def test_a_burn_in_term_is_tested_where_it_has_faded(lab):
    """Far out it allows T δ = 29.9 at risk 1e-6, where the tail is 5.1e-6."""
    result = result_of(lab, diameter="(23 + log(1/epsilon)/2)/T + 1e5/T**2")
    (point,) = (j.check for j in result.judgements if j.verdict == "refuted")
    assert (point.risk, point.at["T"] >= 10**6) == (1e-6, True)


@pytest.mark.slow
def test_a_rate_that_is_too_fast_is_followed_to_a_horizon_where_it_fails(lab):
    """It holds at T = 1e12, with a factor of 2.5 to spare."""
    result = result_of(lab, diameter="100*(1 + log(1/epsilon))/T**1.1", risks=0.05)
    assert [j.check.at["T"] for j in result.judgements if j.verdict == "refuted"] == [10**18]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("attributes", "reason"),
    [
        ({"diameter": "1e4/T**1.1"}, "T = 1e31, which is beyond the reach of any trial"),
        ({"diameter": "1e4/(T*log(T))"}, "faster than the limit law allows"),
        ({"diameter": "100/T**1.001"}, "faster than the limit law allows"),
        ({"diameter": "1e-3/T**0.9", "at_least": True}, "beyond the reach of any trial"),
        ({"diameter": "20/T + 1e3/T**1.1"}, ""),
    ],
    ids=str,
)
def test_what_fails_only_beyond_any_trial_is_inconclusive(lab, attributes, reason):
    result = result_of(lab, risks=0.05, **attributes)
    assert result.verdict == ("inconclusive" if reason else "confirmed")
    assert reason in result.reason


@pytest.mark.slow
@pytest.mark.parametrize(
    ("attributes", "T"),
    [
        ({"diameter": "Piecewise((1/T, Eq(T, 123457)), (50/T, True))"}, 123457),
        ({"diameter": "Min(50, 1 + (T - 3e6*n_z)**2)/T"}, 3_000_000),
        ({"probability": "4*exp(-T*delta/12*(1 + 30*exp(-((log(T) - 14.25)/0.004)**2)))"}, 1544174),
    ],
    ids=str,
)
def test_a_dip_far_narrower_than_the_grid_is_found(lab, attributes, T):
    result = result_of(lab, risks=0.2, **attributes)
    (point,) = (j.check for j in result.judgements if j.verdict == "refuted")
    assert point.at["T"] == pytest.approx(T, rel=1e-3)
    assert result.summary.startswith("refuted at risk 0.2 and T = ")


@pytest.mark.slow
def test_a_box_that_is_barely_too_wide_ends_the_rate_beyond_the_pilots(lab):
    """No diameter is below 2e-6, and the conjecture's δ is from T = 2.5e7 on."""
    wide = SIGN.with_estimator(w_max=1.000001)
    claim = conjecture(diameter="50/T", risks=0.2, assumptions="2.2")
    assert examine(Case(claim, wide), lab).verdict in ("refuted", "inconclusive")


@pytest.mark.slow
def test_a_range_starts_where_the_formula_first_comes_down_to_the_risk(lab):
    result = result_of(lab, probability="4*exp(-T*delta/12) + 30/sqrt(T)", risks=0.03)
    ((first, last),) = result.reach.horizons[0.03]
    assert (10**6 <= first < 1.05e6, last >= 10**12) == (True, True)


@pytest.mark.slow
def test_a_formula_that_turns_negative_far_out_is_refuted_before_that(lab):
    assert result_of(lab, diameter="9*(40 - log(T))/T", risks=0.2).verdict == "refuted"


@pytest.mark.slow
def test_an_unstable_loop_is_not_held_to_the_limit_law(lab):
    unstable = Scenario.system(1.02, disturbance=make_law("uniform"))
    claim = conjecture(diameter="1e4*1.02**(-T)", risks=0.2, assumptions="2.2")
    summary = examine(Case(claim, unstable), lab).summary
    assert summary == "confirmed down to risk 0.2 for T from 250 to 1,000"


def test_a_conjecture_that_is_tested_on_no_scenario_is_not_as_expected(tmp_path):
    claim, runner = conjecture(diameter="50/T", risks=0.5, horizons=250), sharing.runner()
    alone = verify(claims=claim, scenarios="arx-uniform", runner=runner, out=tmp_path / "out")
    assert (alone.results[0].verdict, alone.as_expected) == ("not-applicable", False)
    front = (tmp_path / "out/README.md").read_text("utf-8")
    assert "Mine was confirmed on no scenario" in front
    assert "| claim | verdict | on |" in front  # It has no title to show beside its name.
    assert verify(claims=claim, scenarios=["arx-uniform", SIGN], runner=runner).as_expected


@pytest.mark.slow
def test_unnamed_scenarios_are_verified_together_and_the_printed_call_works(tmp_path, monkeypatch):
    laws = {"disturbance": make_law("uniform"), "input": make_law("rademacher")}
    one, other = (Scenario.regression([[theta]], **laws) for theta in (1.0, 2.0))
    claim = type(conjecture(diameter="50/T", risks=0.5, horizons=250))
    monkeypatch.chdir(tmp_path)
    report = verify(claims=claim, scenarios=[one, other, one], runner=Runner(3, 1), out="first")
    assert [result.scenario for result in report.results] == ["regression", "regression-2"]
    call = (tmp_path / "first/README.md").read_text("utf-8").split("```python")[1].strip("`\n")
    exec(call, {"Mine": claim, "regression": one, "regression_2": other})
    first, again = (tmp_path / folder / "verdicts.json" for folder in ("first", "sme-report"))
    assert first.read_bytes() == again.read_bytes()


def test_a_tail_of_0_136_is_refuted_at_risk_0_05(lab):
    """With one regressor of ±1, P(diam > 7/T) tends to 4.5 exp(−3.5)."""
    result = examine(Case(conjecture(diameter=7 / T, horizons=250, risks=(0.5, 0.05)), SIGN), lab)
    (refuted,) = (j for j in result.judgements if j.verdict == "refuted")
    assert (result.verdict, refuted.check.risk) == ("refuted", 0.05)
    assert refuted.measured.low < 4.5 * math.exp(-3.5) < refuted.measured.high


@pytest.mark.slow
@pytest.mark.parametrize(
    ("attributes", "trials", "summary"),
    [
        ({}, 100, f"confirmed down to risk 0.001 at T = 250 (not tested at 0.05; {BY_CLONING})"),
        ({"risks": (0.2, 0.05)}, 100, "inconclusive"),
        ({"risks": 0.01}, None, "confirmed down to risk 0.01 at T = 250"),
        ({"probability": "0.6 + exp(-T*delta/50)"}, 100, "confirmed down to risk 0.6 at T = 250"),
        ({"probability": "0.6 + exp(-T*delta/50)", "risks": 0.05}, 100, "inconclusive"),
    ],
    ids=str,
)
def test_a_confirmation_says_how_far_it_goes(attributes, trials, summary):
    claim = conjecture(**{"probability": "exp(-T*delta/50)", "horizons": 250} | attributes)
    assert examine(Case(claim, SIGN), Lab(sharing.runner(), trials=trials)).summary == summary


def test_a_negative_formula_is_refused():
    with pytest.raises(InputError, match="not a real number of at least 0"):
        delta_of(conjecture(diameter=-1 / T), 100, 0.05)


def test_a_constant_that_the_formula_uses_may_be_called_risk(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text(
        "from bounds.symbols import T\nfrom reports import Conjecture\n"
        "class Mine(Conjecture):\n    risk = 0.25\n    diameter = int(1 / risk) / T\n"
    )
    (claim,) = find_claims(file)
    assert (str(claim.diameter), claim.risks) == ("4/T", None)


@pytest.mark.parametrize("at_least", [False, True])
def test_a_probability_takes_the_constants_that_make_it_strongest(at_least):
    class Mine(Conjecture):
        probability = "exp(-T * sigma_z * p_z * delta)"

    Mine.at_least, scenario = at_least, load_scenario("scalar-uniform")
    each = [-math.log(0.05) / (1000 * c.sigma_z * c.p_z) for c in valid_constants(scenario)]
    found = Mine()._theorem.bound(scenario, Query(1000, 0.05))
    assert found.delta == pytest.approx(max(each) if at_least else min(each), rel=1e-6)
