"""With many regressors, both samplers give the set of all 2T constraints, and the right law."""

import numpy as np
import pytest
from numpy.random import default_rng
from scipy import stats

from bounds.laws.registry import make_law
from bounds.scenarios.families import dimension
from bounds.scenarios.scenario import Scenario
from montecarlo import NumericalError, Runner, sample
from montecarlo.samplers.direct import DirectTrial
from montecarlo.samplers.ranked import RankedTrial
from montecarlo.samplers.sampler import samplers
from montecarlo.sets.polytope import Polytope
from montecarlo.simulation import binding, fences
from montecarlo.simulation.fences import Fence, FencedScreen
from montecarlo.simulation.model import model_of
from montecarlo.simulation.trajectory import simulate
from tests.montecarlo.samplers.cases import UNIFORM, Correlated, Narrow, Skewed, case, screen_at

POSITIVE = make_law("uniform", low=0, high=1)


def wide(law=UNIFORM, input=UNIFORM, **keys):
    """Two rows of 11 regressors, of which one input is faint."""
    B = default_rng(0).normal(size=(2, 9)) * np.geomspace(1, 1e-3, 9)
    return Scenario.system([[0.6, 0.3], [-0.2, 0.5]], B, disturbance=law, input=input, **keys)


# Fences work in any dimension, and are at their tightest in a low one.
CASES = {
    "wide": wide,
    "triangular": lambda: wide(make_law("triangular")),
    "far-start": lambda: wide(x0=[1e5, 0]),
    "skewed": lambda: case("skewed-feedback-rows"),
    "scalar": lambda: case("scalar-uniform"),
    "biased-input": lambda: case("biased-input"),
    "regression": lambda: case("regression-uniform"),
}


def whole(path, scenario, T):
    """Return z and both slacks of all T steps, by the plain recursion."""
    times, (F, G_w, G_eta, z0) = np.arange(T), scenario.dynamics
    w, z = path.disturbances(times), path.inputs(times) @ G_eta.T
    z[0] += z0
    z[1:] += w[:-1] @ G_w.T
    for t in range(1, T):
        z[t] += F @ z[t - 1]
    return z, scenario.w_max + w, scenario.w_max - w


def missed(screen, z, lower, upper):
    """Count the rows whose lifted polytope some constraint of the whole path would cut."""
    count, normals = 0, np.column_stack([np.vstack([z, -z]), np.ones(2 * len(z))])
    for j, slacks in enumerate(np.vstack([lower, upper]).T):
        A, b = screen.constraints(j)
        least = np.argsort(slacks)
        places = least[np.searchsorted(slacks[least], b - 1e-14)]
        assert pytest.approx(normals[places, :-1], rel=1e-9, abs=1e-10) == A
        assert len(b) < len(z) / 3
        floor = -np.eye(normals.shape[1])[-1]
        kept = Polytope(np.vstack([normals[places], floor]), np.append(b, 0))
        low, high = kept.bounding_box()
        near = np.maximum(normals * low, normals * high).sum(axis=1) > slacks
        near[places] = False
        near = np.flatnonzero(near)[np.argsort(slacks[near])[:300]]
        count += len(near) and (kept.support(normals[near]) > slacks[near]).any()
    assert screen.least_slack == pytest.approx(min(lower.min(), upper.min()), abs=1e-15)
    return count


def missed_by_slack(scenario, seed, T=20_000):
    trial = RankedTrial(model_of(scenario), default_rng(seed))
    return missed(screen_at(trial, T), *whole(trial.path, scenario, T))


@pytest.mark.parametrize("name", CASES)
def test_taking_steps_by_slack_misses_no_constraint(name):
    assert not missed_by_slack(CASES[name](), seed=0)


@pytest.mark.parametrize("name", CASES)
def test_the_direct_sampler_s_fences_miss_no_constraint(name, monkeypatch):
    monkeypatch.setattr(fences, "MOST_WAITING", 512)  # so that the fences are renewed
    scenario, T = CASES[name](), 40_000
    screen = screen_at(DirectTrial(model_of(scenario), default_rng(0), FencedScreen), T)
    path = simulate(scenario, T, default_rng(0))
    assert not missed(screen, path.z, path.lower_slack, path.upper_slack)


@pytest.mark.parametrize(
    ("kind", "method", "factor", "name"),
    [(Fence, "support", 0.4, "wide"), (RankedTrial, "tail_within_tau", 0.02, "triangular")],
)
def test_a_fence_or_a_tau_that_is_too_small_is_seen(monkeypatch, kind, method, factor, name):
    honest = getattr(kind, method)
    monkeypatch.setattr(kind, method, lambda *given: factor * honest(*given))
    assert missed_by_slack(CASES[name](), seed=0)


@pytest.mark.parametrize("unit", [1.0, 1e-30])
@pytest.mark.parametrize("n", [1, 2, 3])
def test_a_fence_holds_every_vertex_with_little_to_spare(n, unit):
    """Those faults have to be large, as τ is a worst case. Here one of a tenth is seen."""
    rng = default_rng(n)
    A, b = rng.normal(size=(40, n)), rng.random(40)
    fence, row = Fence.around(A, b * unit), Polytope(A, b)
    points = row.vertices() * unit
    scaled = np.linalg.solve(fence.axes, (points - fence.centre).T)
    assert 0.9 < np.linalg.norm(scaled, axis=0).max() <= 1
    assert 1 <= fence.height / (row.margin()[0] * unit) < 1.001
    assert fence.longest == pytest.approx(np.linalg.norm(fence.axes, 2), rel=1e-9, abs=0)
    z = rng.choice([-1.0, 1.0], (50, n)) * np.arange(1, n + 1)
    assert ((z @ points.T).max(axis=1) + fence.height <= fence.support(z)).all()
    assert fence.support(z).max() <= fence.tau(np.arange(1.0, n + 1)) * (1 + 1e-12)


def test_a_short_look_at_the_past_clears_no_step_that_the_whole_past_would_not(monkeypatch):
    def wrongly_cleared():
        return np.setdiff1d(cutting, trial._suspects(screen, times))

    monkeypatch.setattr("montecarlo.samplers.ranked.ROUGH", 1.0)
    scenario = Scenario.system([[0.98]], [[0.1]], disturbance=UNIFORM, input=UNIFORM)
    trial, T = RankedTrial(model_of(scenario), default_rng(0)), 10**9
    screen = screen_at(trial, T)
    (times,) = trial.path.steps_within(T, 100 * T, 0, 2e-8)
    z = trial.path.states(times, trial.memory.window)
    cutting = times[screen.may_cut(z, *trial.path.slacks(times))]
    assert not len(wrongly_cleared())
    honest = FencedScreen.may_cut
    monkeypatch.setattr(FencedScreen, "may_cut", lambda *given: honest(*given[:-1]))
    assert len(wrongly_cleared())


@pytest.mark.parametrize("sampler", ["direct", "skip"])
def test_a_horizon_depends_on_no_other_and_a_fork_keeps_the_past(sampler):
    def offsets(trial, T):
        return np.sort(screen_at(trial, T).constraints(1)[1]).tolist()

    alone, along = (samplers()[sampler].start(wide(), default_rng(1)) for _ in range(2))
    assert len(offsets(along, 3)) == 6
    assert along.error_set().status == "unbounded"
    then, twin = offsets(along, 900), along.fork(default_rng(2))
    assert offsets(twin, 900) == then
    assert offsets(twin, 4000) != offsets(along, 4000) == offsets(alone, 4000)


@pytest.mark.parametrize("T", [15, 3000])
def test_slacks_are_from_each_coordinate_s_own_edges(T):
    low, high = np.array([-1, 9.9]), np.array([1, 10.1])
    scenario = wide(make_law("uniform", low=low.tolist(), high=high.tolist()))
    trial = samplers()["skip"].start(scenario, default_rng(0))
    w = trial.path.disturbances(np.arange(T))
    for j, slacks in enumerate(np.vstack([w - low, high - w]).T):
        kept = screen_at(trial, T).constraints(j)[1]
        assert np.abs(kept[:, None] - slacks).min(axis=1).max() < 1e-13


def test_a_row_that_keeps_too_much_fails_the_trial(monkeypatch):
    monkeypatch.setattr(fences, "MOST_KEPT", 50)
    with pytest.raises(NumericalError, match="constraints of one row"):
        screen_at(samplers()["skip"].start(wide(), default_rng(0)), 10**6)


@pytest.mark.parametrize("measure", [None, "miss"])
def test_trials_of_the_earlier_version_are_still_found(measure, monkeypatch, tmp_path, capsys):
    def sampled(**options):
        runner = Runner(jobs=1, store=tmp_path, **options)
        return sample(wide(), 30, 1, measure=measure, runner=runner).upper

    with monkeypatch.context() as earlier:
        earlier.setattr(binding, "is_fenced", lambda scenario: False)
        stored = sampled()
    assert sampled(stored_only=True) == stored
    assert "version 1 of the direct sampler" in " ".join(capsys.readouterr().err.split())


def test_known_entries_give_the_slice_of_the_whole_rows():
    scenario = case("mixed-known-gain")
    direct = samplers()["direct"].start(scenario, default_rng(0))
    fenced = DirectTrial(model_of(scenario), default_rng(0), FencedScreen)
    for trial in (direct, fenced):
        trial.advance(3000)
    assert fenced.error_set().diameter().upper == pytest.approx(direct.error_set().diameter().upper)


@pytest.mark.parametrize(
    ("scenario", "fenced"),
    [
        (wide(), True),
        (wide(Skewed()), True),
        (dimension(24, law="triangular"), True),
        (dimension(10), False),
        (dimension(12, rho=1.0), False),
        (wide(make_law("rademacher")), False),
        (wide(Narrow()), False),
        (wide(Correlated()), False),
        (wide(input=POSITIVE), True),
        (wide(input=POSITIVE).with_estimator(low=-1, high=1.5), False),
    ],
)
def test_fences_serve_only_rows_that_shrink_and_stay_solid(scenario, fenced):
    assert binding.is_fenced(scenario) is fenced
    versions = [samplers()[name].version_for(scenario) for name in ("direct", "skip")]
    assert versions == ([2, 3] if fenced else [1, 2])


@pytest.mark.slow
def test_the_diameter_has_its_known_law_at_the_longest_horizon():
    """For z = ±1, T diam / (2 w_max) is Gamma(2) in the limit."""
    model, T, scaled = model_of(case("regression-sign")), 10**18, []
    for seed in range(400):
        trial = RankedTrial(model, default_rng(seed))
        trial.advance(T)
        scaled.append(trial.error_set().diameter().upper * T / (2 * model.scenario.w_max))
    assert stats.kstest(scaled, stats.gamma(2).cdf).pvalue > 0.01
    assert stats.kstest(scaled, stats.gamma(2, scale=1.25).cdf).pvalue < 0.01
