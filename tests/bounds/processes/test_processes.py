"""The processes' own laws, their keys in a file, and what is checked of a user's."""

import math
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.random import default_rng
from scipy import stats

from bounds import CustomProcess, InputError, Scenario, load_scenario, make_law
from bounds.scenarios.loading import BUILT_IN

SCALAR = load_scenario("scalar-uniform")
EXAMPLE = Path(__file__).parents[3] / "examples" / "memory" / "gusts.toml"
THREE = {
    "scales": [0.0, 0.5, 1.0],
    "transitions": [[0.7, 0.3, 0.0], [0.05, 0.9, 0.05], [0.5, 0.1, 0.4]],
}


def on(law, n=1, **memory):
    scenario = Scenario.regression(np.ones((n, 1)), disturbance=law, input=make_law("uniform"))
    return scenario.with_memory(**memory)


def drawn(scenario, size):
    rng = default_rng(0)
    return scenario.process.draw(scenario.process.start(rng), rng, size)


def load(tmp_path, keys, law='law = "uniform"'):
    text = (BUILT_IN / "scalar-uniform.toml").read_text(encoding="utf-8")
    path = tmp_path / "mine.toml"
    path.write_text(text.replace('law = "uniform"', f"{law}\n{keys}", 1), encoding="utf-8")
    return load_scenario(path)


@pytest.mark.parametrize("rho", [0.9, -0.5])
def test_a_copula_keeps_the_law_and_has_spearmans_correlation(rho):
    w = drawn(on(make_law("triangular"), 2, correlation=rho), 100_000)[0].w
    assert stats.kstest(w[::60, 1], stats.triang(0.5, -1, 2).cdf).pvalue > 1e-3
    for lag in 1, 3:
        expected = 6 / math.pi * math.asin(rho**lag / 2)
        assert stats.spearmanr(w[lag:, 0], w[:-lag, 0])[0] == pytest.approx(expected, abs=0.012)
    assert abs(np.corrcoef(w.T)[0, 1]) < 0.04


def test_regimes_move_by_their_transitions():
    draws, state_after = drawn(on(make_law("rademacher"), 2, regimes=THREE), 100_000)
    regimes = (2 * np.abs(draws.w)).astype(int)
    assert (regimes[:, 0] == regimes[:, 1]).all()
    counts = np.zeros((3, 3))
    np.add.at(counts, (regimes[:-1, 0], regimes[1:, 0]), 1)
    assert counts / counts.sum(axis=1, keepdims=True) == pytest.approx(
        np.array(THREE["transitions"]), abs=0.02
    )
    assert counts[0, 2] == 0
    assert [state_after(k) for k in range(1, 200)] == regimes[:199, 0].tolist()


def test_each_starts_in_its_stationary_law():
    rng, regimes = default_rng(0), SCALAR.with_memory(regimes=THREE).process
    settled = np.linalg.matrix_power(THREE["transitions"], 500)[0]
    assert regimes.stationary == pytest.approx(settled)
    counts = np.bincount([regimes.start(rng) for _ in range(3000)])
    assert stats.chisquare(counts, 3000 * settled).pvalue > 1e-3
    copula = SCALAR.with_memory(correlation=0.99).process
    firsts = [copula.draw(copula.start(rng), rng, 1)[0].w.item() for _ in range(500)]
    assert stats.kstest(firsts, stats.uniform(-1, 2).cdf).pvalue > 1e-3


class Halved(CustomProcess):
    def start(self, rng):
        return 0

    def step(self, count, w, rng):
        return w / (1 + count % 2), count + 1


@pytest.mark.parametrize("memory", [{"correlation": 0.8}, {"regimes": THREE}, {"process": Halved}])
def test_slacks_are_the_distances_from_each_coordinates_edges(memory):
    low, high = np.array([-1.0, 0.0, -0.5]), np.array([3.0, 0.0, 0.5])
    law = make_law(["uniform", "uniform", "arcsine"], low=low, high=high)
    draws, _ = drawn(on(law, 3, **memory), 300)
    assert np.array(draws.slacks()) == pytest.approx(np.array([draws.w - low, high - draws.w]))
    assert np.array_equal(draws.slacks([5, 9])[1], draws.slacks()[1][[5, 9]])


def test_a_file_and_python_give_one_scenario_and_each_memory_its_own(tmp_path):
    assert load(tmp_path, "correlation = 0").fingerprint == SCALAR.fingerprint
    drifting = load_scenario("scalar-drifting")
    assert SCALAR.with_memory(correlation=0.9).fingerprint == drifting.fingerprint
    assert drifting.with_memory().fingerprint == SCALAR.fingerprint
    own = load_scenario(EXAMPLE)
    named = SCALAR.with_memory(process=f"{EXAMPLE.with_suffix('.py')}:Gusts")
    assert named.fingerprint == own.fingerprint
    rarer = SCALAR.with_memory(process=type(own.process.given)(switch=0.0100001))
    others = SCALAR.with_memory(correlation=0.8), load_scenario("scalar-gusts")
    assert len({each.fingerprint for each in (SCALAR, drifting, own, rarer, *others)}) == 6


def test_a_process_follows_its_scenario_to_a_worker_and_to_another_law():
    own = load_scenario(EXAMPLE)
    assert np.array_equal(drawn(pickle.loads(pickle.dumps(own)), 99)[0].w, drawn(own, 99)[0].w)
    signs = replace(own, disturbance=make_law("rademacher"))
    assert set(np.abs(drawn(signs, 2000)[0].w.ravel())) == {0.1, 1.0}


def test_a_law_that_declares_a_correlation_keeps_that_key(tmp_path):
    (tmp_path / "old.py").write_text(
        "from bounds import CustomLaw\nclass Old(CustomLaw):\n    correlation = 0.0\n"
        "    def atoms(self):\n        return {-1: 1, 0: self.correlation, 1: 1}\n"
    )
    scenario = load(tmp_path, "correlation = 0.5", 'law = "old.py:Old"')
    assert (scenario.process, scenario.disturbance.correlation) == (None, 0.5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("correlation = 1.0", "above -1 and below 1"),
        ("correlation = nan", "above -1 and below 1"),
        ("correlation = false", "above -1 and below 1"),
        ('correlation = "0.5"', "above -1 and below 1"),
        ("correlation = [0.5]", "above -1 and below 1"),
        ("corelation = 0.5", "Did you mean 'correlation'"),
        ("correlation = 0.5\nregimes = {}", "only one of"),
        ("regimes = 2", "must be a table"),
        ("regimes = { scales = [1.0] }", "needs the key transitions"),
        ("regimes = { scale = [1.0] }", "Did you mean 'scales'"),
        ("regimes = { scales = [1, 2], transitions = 1 }", "from 0 to 1"),
        ("regimes = { scales = [], transitions = 1 }", "scales"),
        ("regimes = { scales = [1, 0.5], transitions = 1 }", "must be 2 × 2"),
        ("regimes = { scales = [1, 0.5], transitions = [[1, 1], [1, 0]] }", "Row 1 .* sum to 1"),
        ("regimes = { scales = [1, 0.5], transitions = [[0, 1], [0, 1]] }", "lead to every other"),
        ("process = 3", "FILE.py:CLASS"),
        ('process = "none.py:None"', "none.py"),
        (f"process = '{EXAMPLE.with_suffix('.py')}:Gust'", "Did you mean 'Gusts'"),
        (f"process = '{EXAMPLE.with_suffix('.py')}:Gusts'\nparameters.swich = 1", "'switch'"),
        (f"process = '{EXAMPLE.with_suffix('.py')}:Gusts'\nswitch = 1", "parameters = { switch"),
        (f"process = '{EXAMPLE.with_suffix('.py')}:Gusts(switch=1)'", "as a table"),
    ],
)
def test_a_bad_key_is_named(tmp_path, keys, message):
    with pytest.raises(InputError, match=rf"\[disturbance\].*{message}"):
        load(tmp_path, keys)


def test_a_bad_key_is_named_beside_a_process_with_its_own_constructor(tmp_path):
    own = "\n\nclass Own(Gusts):\n    def __init__(self):\n        self.count = 1\n"
    (tmp_path / "own.py").write_text(EXAMPLE.with_suffix(".py").read_text() + own)
    with pytest.raises(InputError, match="has no parameter 'sigma'"):
        load(tmp_path, 'process = "own.py:Own"\nsigma = 1')


def test_a_memory_that_does_not_suit_the_law_or_the_estimator_is_refused():
    with pytest.raises(InputError, match="through its quantiles"):
        on(make_law("boundary-uniform"), 2, correlation=0.5)
    with pytest.raises(InputError, match="towards 0, which is outside"):
        on(make_law("uniform", low=1, high=2), regimes=THREE)


shared = {}


class OnItself(Halved):
    def step(self, count, w, rng):
        self.last = w
        return w, count


class InAGlobal(Halved):
    def start(self, rng):
        shared["last"] = 0.0

    def step(self, state, w, rng):
        shared["last"] = (shared["last"] + w) / 2
        return shared["last"], None


class Unseeded(Halved):
    def step(self, count, w, rng):
        return w * default_rng().random(), count


def returning(answer):
    return type("Odd", (Halved,), {"step": lambda self, state, w, rng: answer(w)})


@pytest.mark.parametrize(
    ("process", "message"),
    [
        (OnItself, "sets self.last"),
        (InAGlobal, "Keep all memory in the state"),
        (Unseeded, "take all randomness from rng"),
        (returning(lambda w: w), "must return a pair"),
        (returning(lambda w: ([0.1, 0.2], 0)), "1 number"),
        (returning(lambda w: (None, 0)), "1 number"),
        (returning(lambda w: (1.01 * w, 0)), "outside the box ±1"),
        (returning(lambda w: (math.nan, 0)), r"\(nan\), which is outside"),
        (returning(lambda w: 1 / 0), r"line \d+: ZeroDivisionError"),
        (type("Empty", (CustomProcess,), {}), r"the method start\(self, rng\)"),
        (object(), "must be a bounds.CustomProcess"),
    ],
)
def test_a_users_process_is_checked_when_it_is_loaded(process, message):
    with pytest.raises(InputError, match=message):
        SCALAR.with_memory(process=process)


def test_a_users_process_must_stay_in_a_ball():
    with pytest.raises(InputError, match="outside the ball"):
        load_scenario("disc-uniform").with_memory(process=returning(lambda w: (np.sign(w), 0)))


class Late(Halved):
    """Its hidden memory starts only after the steps that loading tries."""

    def step(self, count, w, rng):
        if count > 2000:
            shared["calls"] = shared.get("calls", 0) + 1
            w = w / shared["calls"]
        return w, count + 1


def test_a_memory_outside_the_state_is_caught_at_a_fork():
    _, state_after = drawn(SCALAR.with_memory(process=Late), 3000)
    assert state_after(1500) == 1500
    with pytest.raises(InputError, match="from the same state"):
        state_after(2500)


def test_a_changed_global_gives_a_new_scenario(monkeypatch):
    monkeypatch.setitem(shared, "gain", 0.5)
    scenario = SCALAR.with_memory(process=returning(lambda w: (shared["gain"] * w, 0)))
    assert load_scenario(scenario) is scenario
    shared["gain"] = 0.6
    assert load_scenario(scenario).fingerprint != scenario.fingerprint


class Delayed(CustomProcess):
    """Its settings act only after more steps than its key holds the draws of."""

    def __init__(self, mode, change=np.abs):
        self.mode, self.change = mode, change

    def start(self, rng):
        return 0

    def step(self, t, w, rng):
        return (self.change(w) if t > 5000 and self.mode == "on" else w), t + 1


def squared(w):
    return w * w


def negated(w):
    return -w


@pytest.mark.slow
def test_strings_and_helpers_that_act_late_are_in_the_key():
    settings = ("on",), ("off",), ("on", np.negative), ("on", squared), ("on", negated), ("on",)
    keys = [SCALAR.with_memory(process=Delayed(*each)).fingerprint for each in settings]
    assert (len(set(keys)), keys[0]) == (5, keys[-1])


def test_a_class_that_needs_arguments_says_so():
    with pytest.raises(InputError, match="argument: 'mode'"):
        SCALAR.with_memory(process=Delayed)
