"""`refute` on conjectures that are false in one corner, on true ones, and on bad input.

The corners are the dimension, a slow pole, a weak input, feedback, an edge exponent and the far
tail. Each conjecture must be found in its corner, and `verify` must refute it there. Among the true
ones is the exact tail of regression-sign, as an upper and as a lower bound.
"""

import json
from functools import cache

import numpy as np
import pytest
from scipy import stats

from bounds import InputError, load_scenario
from montecarlo import Runner
from reports import Conjecture, refute
from reports.refutation.space import Space, scenario_file, scenario_of
from reports.verdicts.check import FALSE_ALARM

# Where a corner is not the one that is planted, these keep the search out of it.
MILD = {
    "n_x": (1, 2),
    "n_u": 1,
    "pole": (0, 0.8),
    "coupling": (0, 0.3),
    "x0": (0, 1),
    "gain": 1,
    "feedback": (0, 0.3),
    "w_max": (0.3, 1),
    "u_max": (1, 3),
    "law": ["uniform", "arcsine"],
    "input_law": ["uniform", "rademacher"],
    "T": (250, 10**4),
    "risk": (0.05, 0.5),
}
SIGN = {"kind": "regression", "n_x": 1, "n_u": 1, "u_max": 1, "w_max": 1}
SIGN |= {"law": "uniform", "input_law": "rademacher", "T": (100, 1000)}
UPPER = {"diameter": "25 * (1 + log(1 / epsilon)) / T"}
LOWER = {"diameter": "0.5 * log(1 / epsilon) / T", "at_least": True}
# On the sign regression the tail is about (1 + x) exp(-x), with x = T δ / 2.
FAR = {"probability": "8 * exp(-T * delta / 2)"}
EXACT = "(1 - Min(delta, 2) / 2) ** (T - 1) * (1 + (T - 1) * Min(delta, 2) / 2)"

PLANTED = {
    "dimension": (
        UPPER,
        MILD | {"kind": "regression", "n_x": (1, 40), "n_u": (1, 2), "law": "uniform"},
        lambda p: p["n_x"] > 2,
    ),
    "weak input": (UPPER, MILD | {"u_max": (0.01, 3)}, lambda p: p["u_max"] < p["w_max"]),
    "feedback": (UPPER, MILD | {"feedback": (0, 30)}, lambda p: p["feedback"] >= 1),
    "edge exponent": (
        UPPER,
        MILD | {"law": ["uniform", "triangular"]},
        lambda p: p["law"] == "triangular",
    ),
    "slow pole": (
        LOWER,
        MILD | {"n_x": 1, "n_u": 0, "pole": (0, 0.999), "law": "uniform"},
        lambda p: p["pole"] >= 0.9,
    ),
    "far tail": (FAR, SIGN, lambda p: p["risk"] < 0.005),
}


def conjecture(attributes):
    return type("Planted", (Conjecture,), attributes)


def attack(attributes, ranges, budget=3, **options):
    runner = Runner(**{"jobs": 1} | options)
    return refute(conjecture(attributes), ranges=ranges, budget=budget, runner=runner).attacks[0]


@cache
def planted(name):
    return attack(*PLANTED[name][:2], budget=12)


@pytest.mark.slow
@pytest.mark.parametrize("name", PLANTED)
def test_a_planted_corner_is_found_and_verify_shows_it(name):
    found = planted(name)
    assert found.refuted
    assert found.counterexample.shown
    assert PLANTED[name][2](found.to_dict()["counterexample"])


@pytest.mark.slow
def test_the_far_find_is_false_by_the_exact_tail():
    found = planted("far tail").to_dict()["counterexample"]
    assert found["bound"] < found["low"] < stats.beta.sf(found["delta"] / 2, 2, found["T"] - 1)


@pytest.mark.slow
def test_a_corner_of_several_ranges_is_found_and_shrunk_to_them():
    """No range alone is enough, and the others are put back to their simplest."""
    ranges = MILD | {"n_x": 1, "w_max": (1, 10), "u_max": (0.1, 1), "feedback": (0, 10)}
    found = attack({"diameter": "1000 * (1 + log(1 / epsilon)) / T"}, ranges, budget=20)
    point = found.to_dict()["counterexample"]
    assert sum([point["w_max"] > 1, point["u_max"] < 1, point["feedback"] > 0]) >= 2
    assert (point["pole"], point["x0"], point["T"], point["law"]) == (0.5, 0, 250, "uniform")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("attributes", "ranges"),
    [
        (UPPER, MILD),
        (LOWER, MILD | {"n_x": 1, "n_u": 0, "law": "uniform"}),
        (FAR, SIGN | {"risk": (0.05, 0.5)}),
        ({"probability": EXACT}, SIGN),
        ({"probability": EXACT, "at_least": True}, SIGN),
    ],
)
def test_a_true_conjecture_is_not_refuted_even_if_it_is_exact(attributes, ranges):
    found = attack(attributes, ranges, budget=2)
    assert not found.refuted
    assert "not a proof" in found.summary()[0]
    if attributes.get("probability") == EXACT:
        assert found.closest.ratio == pytest.approx(1, abs=0.25)


@pytest.mark.slow
def test_tries_are_fresh_and_share_the_false_alarm_rate(monkeypatch):
    spans, run = [], Runner.run

    def spy(self, experiment, trials, *, start=0):
        spans.append(range(start, trials))
        return run(self, experiment, trials, start=start)

    monkeypatch.setattr(Runner, "run", spy)
    tries = attack(UPPER, MILD, budget=2).search.tries
    probed = max(span.stop for span in spans if span.start == 0)
    fresh = [index for span in spans if span.start for index in span]
    assert min(fresh) >= probed
    assert len(set(fresh)) == len(fresh) == sum(each.trials for each in tries)
    assert len(tries) > 1
    assert sum(each.alpha for each in tries) <= FALSE_ALARM


@pytest.mark.slow
def test_a_seed_fixes_the_search_and_a_store_holds_it(tmp_path):
    first = attack(UPPER, MILD, 1.5, store=tmp_path).to_dict()
    assert attack(UPPER, MILD, 1.5, store=tmp_path, stored_only=True, jobs=2).to_dict() == first
    with pytest.raises(InputError, match="The store lacks"):
        attack(UPPER, MILD, 3, store=tmp_path, stored_only=True)
    assert attack(UPPER, MILD, 1.5, seed=1).to_dict() != first


@pytest.mark.slow
def test_the_printed_command_refutes_a_lower_bound_at_a_small_risk(cli, tmp_path):
    body = {"diameter": "60 / T", "at_least": True, "ranges": SIGN, "risks": [0.004]}
    lines = "".join(f"    {key} = {value!r}\n" for key, value in body.items())
    (tmp_path / "mine.py").write_text(f"import reports\nclass Mine(reports.Conjecture):\n{lines}")
    printed = cli("refute mine.py --range T=500 --jobs 1 --out 'a find'", status=1).out
    (command,) = (line for line in printed.splitlines() if "sme-bounds verify" in line)
    assert command.strip() in (tmp_path / "a find/README.md").read_text("utf-8")
    (verified,) = json.loads(cli(f"{command} --json --jobs 1").out)["results"]
    assert verified["verdict"] == "refuted"
    assert [(check["T"], check["risk"]) for check in verified["checks"]] == [(500, 0.004)]


def test_a_built_in_bound_is_attacked_by_its_id(cli, tmp_path):
    ranges = [f"--range={name}={value}" for name, value in (SIGN | {"T": "100..250"}).items()]
    found = cli("refute sharp-lower --budget=1 --jobs=1 --json --out", tmp_path, *ranges, status=0)
    assert json.loads(found.out)["attacks"][0]["closest"]["ratio"] == pytest.approx(1, abs=0.4)
    assert not (tmp_path / "counterexample.toml").exists()


def test_a_point_has_its_pole_and_its_file_is_the_same_scenario(tmp_path):
    laws = ["truncated-gaussian", {"law": "scipy:beta", "args": [3, 3]}]
    space, rng = Space({"law": laws, "w_max": 0.3, "n_u": (1, 3)}, {}), np.random.default_rng(0)
    for _ in range(12):
        setting = space.setting(tuple(rng.integers([len(axis.values) for axis in space.axes])))
        scenario = scenario_of(setting)
        (tmp_path / "it.toml").write_text(scenario_file(setting, "a\nname"))
        assert load_scenario(tmp_path / "it.toml").fingerprint == scenario.fingerprint
        if setting["kind"] == "system":
            loop = scenario.A + scenario.B @ scenario.K
            assert np.diag(loop).max() == pytest.approx(setting["pole"])
            assert np.allclose(np.tril(loop, -1), 0)


@pytest.mark.parametrize(
    "given", ["2..4", "4:2", "2, 3, 4", (2, 4), [2, 4], range(2, 5), {2, 3, 4}]
)
def test_the_ways_to_write_a_range(given):
    assert Space({"n_x": given}, {}).axes[1].values == (2, 3, 4)


def test_a_range_of_the_pole_or_the_input_leaves_out_what_has_none():
    kind, _, n_u, *_ = Space({"pole": "0.9..0.99", "u_max": 1}, {}).axes
    assert (kind.values, min(n_u.values)) == (("system",), 1)


@pytest.mark.parametrize(
    ("claim", "ranges", "message"),
    [
        ("sharp", {"nx": 1}, "n_x"),
        ("sharp", {"n_x": "1-3"}, "whole number"),
        ("sharp", {"risk": "0..1"}, "above 0"),
        ("sharp", {"law": "gaussian"}, "truncated-gaussian"),
        ("sharp", {"pole": 1.1, "n_x": 1}, "Assumption 2.5"),
        ("cor-3.3", SIGN, "without input"),
        ("rate", {}, "neither"),
        (conjecture(UPPER | {"range": MILD}), {}, "ranges"),
        (conjecture({"diameter": "-1 / T"}), SIGN, "not a real number"),
    ],
)
def test_bad_input(claim, ranges, message):
    with pytest.raises(InputError, match=message):
        refute(claim, ranges=ranges, budget=0.2, runner=Runner(jobs=1))
