"""Conjectures with a threshold, a mean, a burn-in, free variables or symbols of their own.

On regression-sign, diam/2 has the law Beta(2, T − 1), so the mean diameter is 4/(T + 1). The error
of least squares there is a mean of T uniforms, whose sub-Gaussian bound is nearly tight.
"""

import math
import re

import numpy as np
import pytest

from bounds import CustomProcess, InputError, load_scenario
from montecarlo.experiments.observables import DIAMETER
from reports import Conjecture, assert_confirmed, verify
from reports.catalogue import find_claims
from reports.evidence.means import mean_limits, why_it_may_be_infinite
from reports.verification.examining import Case, examine
from tests import sharing

SIGN = load_scenario("regression-sign")
LEAST_SQUARES = {"estimator": "least-squares", "measure": "error", "risks": [0.2]}
GAUSSIAN = "sigma_w*sqrt(2*log(2/epsilon)/T)"


def conjecture(**attributes):
    return type("Mine", (Conjecture,), attributes)()


def delta_of(claim, T, risk=0.05, scenario=SIGN):
    return claim._statement.bound(scenario, T, risk).delta


# What a formula says


@pytest.mark.parametrize(
    "valid_if",
    ["T >= 20*n_z", "20 <= T < 1e6", "T > 19 and not n_x > 1", ["T >= 20", "rho < 1"]],
    ids=str,
)
def test_a_burn_in_makes_it_vacuous_before_its_end(valid_if):
    claim = conjecture(threshold="9/T", valid_if=valid_if)
    assert (delta_of(claim, 19), delta_of(claim, 20)) == (math.inf, pytest.approx(0.45))
    assert claim._statement.first_valid(SIGN, 0.05, 250) == 20


@pytest.mark.parametrize("T", [7, 1000, 30_000])
def test_a_whole_free_variable_is_the_best_of_all(T):
    claim = conjecture(threshold="m/T + 40/m", free={"m": (1, "T")}, valid_if="m <= 900")
    assert delta_of(claim, T) == pytest.approx(
        min(m / T + 40 / m for m in range(1, min(T, 900) + 1))
    )


def test_real_free_variables_and_a_lower_bound():
    claim = conjecture(threshold="1/a + 1/b + 4/(1 - a - b)", free={"a": (0, 1), "b": (0, "1 - a")})
    assert delta_of(claim, 100) == pytest.approx(16, rel=1e-4)
    lower = conjecture(threshold="a*(1 - a)/T", free={"a": (0, 1)}, at_least=True)
    assert delta_of(lower, 100) == pytest.approx(0.0025, rel=1e-4)


def test_a_free_variable_of_a_probability():
    """Chernoff's bound is least at s = δT, where it is exp(−(δT)²/2)."""
    claim = conjecture(probability="exp(s**2/2 - s*delta*T)", free={"s": (0, 100.0)})
    assert delta_of(claim, 50) == pytest.approx(math.sqrt(2 * math.log(20)) / 50, rel=1e-3)


def test_symbols_of_ones_own_and_at_another_horizon():
    claim = conjecture(
        threshold="gain(T/2) + gain + n_z",
        values=lambda self, scenario, T: {"gain": np.array([T * scenario.w_max])},
    )
    assert delta_of(claim, 100) == 151


def test_a_method_whose_work_grows_with_T_is_not_asked_about_long_horizons():
    slow = conjecture(threshold="g", values=lambda self, s, T: {"g": np.ones(T).sum()})
    quick = conjecture(threshold="g", values=lambda self, s, T: {"g": T})
    assert (slow._statement.longest(SIGN), quick._statement.longest(SIGN)) == (10**4, math.inf)


@pytest.mark.parametrize(
    "name", ["threshold", "mean", "free", "unknown", "measure", "values", "alpha", "rho", "n_u"]
)
def test_a_conjecture_of_an_earlier_release_may_use_a_new_name_for_its_constant(name, capsys):
    assert delta_of(conjecture(diameter=f"{name}/T", **{name: 30}), 100) == pytest.approx(0.3)
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    "idle",
    [{"estimator": "SME"}, {"measure": "Frobenius norm"}, {"values": [1]}, {"threshold": "loose"}],
    ids=str,
)
def test_an_idle_attribute_of_such_a_conjecture_still_gets_only_a_warning(idle, capsys):
    claim = conjecture(diameter="30/T", **idle)
    assert (delta_of(claim, 100), claim._statement.observable) == (pytest.approx(0.3), DIAMETER)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("Warning: Mine")
    assert f"'{next(iter(idle))}'" in line


def test_a_base_class_without_a_formula_holds_what_the_others_share(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from reports import Conjecture\n"
        "class Shared(Conjecture): horizons = [70]\n"
        "class One(Shared): mean = '5/T'\n"
        "class Other(One): mean = '6/T'\n"
    )
    found = find_claims(tmp_path / "mine.py")
    assert [(claim.id, claim.horizons) for claim in found] == [("One", [70]), ("Other", [70])]


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"mean": "1/T"}, "exactly one of"),
        ({"estimator": "least-squares", "measure": "volume"}, "takes a set.*gives a point"),
        ({"estimator": "least-sqares"}, "Did you mean 'least-squares'"),
        ({"valid_if": "T"}, "must be a comparison"),
        ({"valid_if": "T > nz"}, "Did you mean 'n_z'"),
        ({"validif": "T > 5"}, "Did you mean 'valid_if'"),
        ({"unknown": "C"}, "which the formula does not use"),
        ({"unknown": "T"}, "has a meaning already"),
        ({"unknown": ["C", "c"]}, "must be one name"),
        ({"free": {"m": (1, "T")}}, "which its formula does not use"),
        ({"free": {"m": 3}}, "must be a dict such as"),
        ({"free": {"m": (5, 1)}}, "start at its low end"),
        ({"uniform_in_T": "yes"}, "True or False"),
        ({"values": {"g": 1}}, "must be a method"),
    ],
    ids=str,
)
def test_a_fault_in_an_attribute_is_named(attributes, message):
    with pytest.raises(InputError, match=message):
        conjecture(threshold="1/T", **attributes)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return {'gain': 1 / 0}", "line 5.*ZeroDivisionError"),
        ("return {'gain': None}", "gives None for 'gain'"),
        ("return {'gain': float('nan')}", "gives nan for 'gain'"),
        ("return {'gian': 1}", "uses 'gain', which values does not give. Did you mean 'gian'"),
        ("return 3", "must return a dict"),
        ("return {'gain': 1, 'T': 5}", "cannot give 'T'"),
    ],
)
def test_a_fault_in_values_stops_the_command(cli, tmp_path, body, message):
    (tmp_path / "mine.py").write_text(
        "from reports import Conjecture\nclass Mine(Conjecture):\n    threshold = 'gain/T'\n"
        f"    def values(self, scenario, T):\n        {body}\n"
    )
    status, _, err = cli("verify --claim mine.py --scenario regression-sign --jobs 1")
    assert status == 2
    assert re.search(message, " ".join(err.split()))


# Verdicts


@pytest.mark.slow
@pytest.mark.usefixtures("short_study")
@pytest.mark.parametrize(
    ("attributes", "verdict"),
    [
        ({"mean": "5/T"}, "confirmed"),
        ({"mean": "3.5/T"}, "refuted"),
        ({"mean": "3/T", "at_least": True}, "confirmed"),
        ({"mean": "4.6/T", "at_least": True}, "refuted"),
        ({"mean": "5/T**1.02"}, "refuted"),
        ({"mean": "0.01", "measure": "miss", "horizons": [100]}, "confirmed"),
        ({"threshold": "14/T", "measure": "volume", "risks": [0.05]}, "confirmed"),
        ({"threshold": "8/T", "measure": "volume", "risks": [0.05]}, "refuted"),
        ({"threshold": "1/T", "valid_if": "n_z > 1"}, "vacuous"),
        # These two are false only just after the burn-in, where the diameter is still near 2.
        ({"threshold": "9*(T - 3)/T**2", "valid_if": "T >= 4", "risks": [0.2]}, "refuted"),
        ({"threshold": "9*(T - 3)/T**2", "valid_if": "T >= 40", "risks": [0.2]}, "confirmed"),
        (LEAST_SQUARES | {"threshold": GAUSSIAN}, "confirmed"),
        (LEAST_SQUARES | {"threshold": f"{GAUSSIAN}/2"}, "refuted"),
        (LEAST_SQUARES | {"threshold": "1000/T"}, "inconclusive"),
        # By the law of the iterated logarithm, what holds at each T fails at some T.
        (LEAST_SQUARES | {"threshold": GAUSSIAN, "uniform_in_T": True}, "refuted"),
        (
            LEAST_SQUARES
            | {"threshold": "sigma_w*sqrt(2*log(4*T**2/epsilon)/T)", "uniform_in_T": True},
            "confirmed",
        ),
    ],
    ids=str,
)
def test_verdicts(lab, attributes, verdict):
    assert examine(Case(conjecture(**attributes), SIGN), lab).verdict == verdict


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "attributes", "reason"),
    [
        ("regression-two-signs", {"mean": "50/T", "horizons": [100]}, "may be infinite"),
        (
            "regression-uniform",
            {"estimator": "least-squares", "mean": "1e9", "horizons": [3]},
            "too heavy to judge",
        ),
    ],
)
def test_a_mean_that_may_be_infinite_is_inconclusive(scenario, attributes, reason):
    report = verify(
        claims=conjecture(**attributes), scenarios=scenario, trials=4000, runner=sharing.runner()
    )
    (result,) = report.results
    assert result.verdict == "inconclusive"
    assert reason in result.reason


class Pauses(CustomProcess):
    def start(self, rng):
        return None

    def step(self, state, w, rng):
        return w * (rng.random() < 0.9), state


def regimes(scale):
    return {"regimes": {"scales": [scale, 1], "transitions": [[0.5, 0.5], [1e-9, 1 - 1e-9]]}}


@pytest.mark.parametrize(
    ("memory", "may_be_infinite"),
    [
        (regimes(0), True),
        (regimes(0.1), False),
        ({"correlation": 0.9}, False),
        pytest.param({"process": Pauses()}, True, marks=pytest.mark.slow),
    ],
)
def test_a_memory_that_can_stop_the_noise_leaves_the_mean_in_doubt(memory, may_be_infinite):
    scenario = load_scenario("autonomous-uniform").with_memory(**memory)
    assert bool(why_it_may_be_infinite(DIAMETER, scenario)) is may_be_infinite


def test_the_limits_on_a_mean_cover_a_skewed_law_and_refuse_an_infinite_variance():
    rng = np.random.default_rng(0)
    found = [mean_limits(x, x, 0.1)[0] for x in rng.exponential(size=(100, 600))]
    assert sum(each.low <= 1 <= each.high for each in found) >= 88
    assert np.median([each.high - each.low for each in found]) < 0.25
    heavy = [mean_limits(x, x, 0.1)[0] for x in 1 + rng.pareto(1.5, size=(50, 600))]
    assert all(each.high == math.inf for each in heavy)
    assert sum(each.low > 3 for each in heavy) <= 5  # The mean is 3, and each may err by 5%.


@pytest.mark.slow
@pytest.mark.usefixtures("short_study")
@pytest.mark.parametrize(
    ("threshold", "verdicts"),
    [
        ("C/T", ["confirmed"]),
        ("C/T**1.3", ["refuted"]),
        ("C/T**1.03", ["inconclusive", "refuted"]),
        ("C/(T*log(T))", ["inconclusive", "refuted"]),
    ],
)
def test_no_constant_mends_a_wrong_rate(lab, threshold, verdicts):
    result = examine(Case(conjecture(threshold=threshold, unknown="C", risks=[0.2]), SIGN), lab)
    assert result.verdict in verdicts
    assert ("with C = " in result.summary) is (result.verdict == "confirmed")


@pytest.mark.slow
def test_a_wrong_rate_at_listed_horizons_is_inconclusive_and_says_what_would_decide(lab):
    """Some constant does hold at those two horizons."""
    claim = conjecture(threshold="C/T**1.5", unknown="C", horizons=[20, 2000], risks=[0.2])
    result = examine(Case(claim, SIGN), lab)
    assert result.verdict == "inconclusive"
    assert any("leave out horizons" in each.remark for each in result.judgements)


@pytest.mark.slow
def test_a_failed_assertion_names_the_point():
    false = conjecture(threshold="4/T", horizons=[300], risks=[0.05])
    with pytest.raises(AssertionError, match=r"(?s)Mine on regression-sign is refuted.*T = 300"):
        assert_confirmed(false, ["regression-sign"], runner=sharing.runner())
    with pytest.raises(AssertionError, match="scalar-gusts is not-applicable"):
        assert_confirmed(false, "scalar-gusts", runner=sharing.runner())
