"""The skip sampler path by path: fill in what it never drew, then simulate every step plainly.

The two sets must be equal, also where windows overlap, and the filled-in noise must have the
disturbance's law. The first check fails when τ is scaled by 0.02, and the second when the past is
not conditioned on being unmarked.
"""

import numpy as np
import pytest
from numpy.random import default_rng
from scipy import signal, stats

from montecarlo.samplers.skip import SkipTrial
from montecarlo.simulation.model import Memory, model_of
from montecarlo.simulation.rows import screened_set
from montecarlo.simulation.trajectory import simulate
from tests import faults
from tests.montecarlo.samplers.cases import case, diameter, screen_at, unscreened


class RememberingTrial(SkipTrial):
    def _ring_size(self):
        return 2**18


def numbers(errors):
    return errors.diameter().upper, errors.gap, errors.least_slack


def complete(scenario, T, seed):
    """Return a trial's set, z and w of a whole path that extends it, and the share skipped."""
    trial = RememberingTrial(model_of(scenario), default_rng(seed))
    trial.advance(T)
    result = trial.error_set()
    past, rng, start = trial.past, default_rng([seed, 1]), trial.path.t
    epoch = np.searchsorted(past.starts, np.arange(start, T), side="right") - 1
    drawn = (past.stamps[start:T] == np.arange(start, T))[:, None]
    w = scenario.disturbance.quantile(rng.uniform(past.low[epoch], past.high[epoch]))
    w = np.where(drawn, past.w.reshape(2**18, -1)[start:T], w)
    eta = scenario.input.sample(rng, T - start) if scenario.input else np.empty((T - start, 0))
    eta = np.where(drawn, past.eta.reshape(2**18, scenario.n_u)[start:T], eta)
    F, G_w, G_eta, _ = trial.model.scenario.dynamics
    system = F, np.hstack([G_w, G_eta]), F, np.hstack([G_w, G_eta]), 1
    z = signal.dlsim(system, np.hstack([w, eta]), x0=trial.path.state)[2]
    if len(F) < scenario.n_z:
        z = z @ scenario.excitation.basis.T
    early = simulate(scenario, start, default_rng(seed))
    return result, np.vstack([early.z, z]), np.vstack([early.w, w]), 1 - drawn.mean()


def agrees(scenario, errors, z, w):
    found = numbers(errors)
    rows = unscreened(z, scenario.w_max + w, scenario.w_max - w)
    gap = min(row.margin()[0] for row in rows)
    expected = [diameter(rows), gap, scenario.w_max - np.abs(w).max()]
    return found == pytest.approx(expected, rel=1e-8, abs=1e-14)


@pytest.fixture
def eager(monkeypatch):
    """Skip as early as possible, so that windows overlap and span several epochs."""
    monkeypatch.setattr(Memory, "steps_per_mark", 1.0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["scalar-uniform", "scalar-feedback", "skewed-feedback-rows", "regression-uniform"]
)
def test_skipped_steps_could_not_have_mattered(name):
    for seed in range(2):
        result, z, w, skipped = complete(case(name), 60_000, seed)
        assert skipped > 0.4
        assert agrees(case(name), result, z, w)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["boeing-uniform", "feedback-rows", "far-start", "lopsided"])
def test_overlapping_windows_share_their_draws(name, eager):
    result, z, w, _ = complete(case(name), 30_000, 0)
    assert agrees(case(name), result, z, w)


def completed_noise_has_the_right_law():
    scenario = case("skewed-feedback-rows")
    w = np.vstack([complete(scenario, 3000, seed)[2][512:] for seed in range(40)])
    u = scenario.disturbance.edge_mass(1 + w, -1)
    cuts = np.array([0, 0.003, 0.01, 0.03, 0.1, 0.5, 0.9, 0.97, 0.99, 0.997, 1])
    marginal = stats.chisquare(np.histogram(u, cuts)[0], np.diff(cuts) * u.size)
    return min(marginal.pvalue, stats.pearsonr(u[1:, 0], u[:-1, 0]).pvalue) > 1e-3


def test_the_completed_noise_has_the_right_law(eager):
    assert completed_noise_has_the_right_law()


@pytest.mark.slow
def test_a_past_that_is_not_conditioned_on_being_unmarked_is_caught(eager, monkeypatch):
    faults.past_not_conditioned_on_being_unmarked(monkeypatch)
    assert not completed_noise_has_the_right_law()


def test_a_tau_that_is_too_small_is_caught(monkeypatch):
    faults.tau_multiplied_by(monkeypatch, 0.02)
    scenario = case("scalar-uniform")
    assert not all(agrees(scenario, *complete(scenario, 5000, seed)[:3]) for seed in range(5))


@pytest.mark.parametrize("name", ["scalar-uniform", "skewed-feedback-rows"])
def test_the_ring_holds_all_that_is_needed_again(name, eager):
    model, T = model_of(case(name)), 100_000
    small, large = (
        numbers(screened_set(screen_at(kind(model, default_rng(0)), T), model.rows))
        for kind in (SkipTrial, RememberingTrial)
    )
    assert small == pytest.approx(large, rel=1e-10, abs=0)  # a sum is split where its ring ends


@pytest.mark.slow
@pytest.mark.parametrize("name", ["scalar-uniform", "skewed-feedback-rows"])
def test_horizons_change_nothing_even_if_pools_run_out_all_the_time(name, monkeypatch):
    def diameter_after(horizons, seed):
        trial = SkipTrial(model_of(case(name)), default_rng(seed))
        for T in horizons:
            trial.advance(T)
        return numbers(trial.error_set())

    monkeypatch.setattr("montecarlo.samplers.skip.LEAST_POOL", 16)
    monkeypatch.setattr("montecarlo.samplers.skip.MOST_BLOCKS", 0)
    many = np.geomspace(100, 10**6, 300).astype(int).tolist()
    for seed in range(3):
        assert diameter_after(many, seed) == diameter_after(many[-1:], seed)
    assert agrees(case(name), *complete(case(name), 20_000, 0)[:3])


def test_the_steps_drawn_grow_like_log_T():
    def drawn(T):
        trials = [SkipTrial(model_of(case("scalar-uniform")), default_rng(s)) for s in range(5)]
        for trial in trials:
            screen_at(trial, T)
        return np.mean([trial.drawn for trial in trials])

    assert drawn(10**18) < 4 * drawn(10**9) < 10**6
