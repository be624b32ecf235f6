"""The shell sampler, against whole paths, against the general sampler, and against exact laws."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.random import default_rng
from scipy import stats

from bounds import InputError, Scenario, SetLaw, load_scenario, make_law, make_noise_set
from montecarlo import DiameterExperiment, Runner, membership_set, sample_limit
from montecarlo.samplers import shell
from montecarlo.samplers.sampler import samplers

ALPHA = 1e-3
DISC, INPUT = load_scenario("disc-uniform"), make_law("uniform")
SQUARE = make_noise_set("box", 2, w_max=1.0)


class Rim(SetLaw):
    def density(self, w):
        return 1 + 3 * w[:, 0] ** 2


def loop(law, **more):
    return Scenario.system(DISC.A, [[0.0], [1.0]], disturbance=law, input=INPUT, **more)


def signs(law, estimator=None):
    found = Scenario.regression([[0.0]] * 2, disturbance=law, input=make_law("rademacher"))
    return replace(found, estimator=estimator)


PATHS = {
    "disc": DISC,
    "square": replace(DISC, estimator=SQUARE),
    "feedback": loop(make_law("uniform", set="l1-ball"), K=[[0.1, 0.3]], x0=[300.0, -20.0]),
    "thin": loop(make_law("uniform", H=[[30, 30], [-30, -30], [1, -1], [-1, 1], [3, 0]], h=1)),
    "own": loop(Rim(set="ball")),
    "known B": loop(make_law("uniform", set="ball")).knowing("B"),
}


def whole_path(scenario, T, monkeypatch):
    """Run a trial, fill in the steps that it never drew, and roll the system out one by one."""
    epochs, honest = {}, shell.Epoch._noise

    def recorded(epoch, chunks, rows, marks):
        noise = honest(epoch, chunks, rows, marks)
        epochs.setdefault(epoch, []).append((chunks, noise))
        return noise

    monkeypatch.setattr(shell.Epoch, "_noise", recorded)
    trial = samplers()["shell"].start(scenario, default_rng(1))
    trial.advance(T // 3)
    trial.advance(T)
    size, parts, drawn = trial.tables.memory.chunk, [], 0
    for epoch, record in epochs.items():
        drawn += size * sum(len(chunks) for chunks, _ in record)
        epoch._reveal(np.arange(epoch.chunk[-1] + 1))
        chunks, noise = map(np.concatenate, zip(*record, strict=True))
        parts.append(
            np.vstack(noise[chunks.argsort()])[: epoch.chunk[-1] * size + epoch.offset[-1]]
        )
    w, eta = np.hsplit(np.vstack(parts), [scenario.n_x])
    return (
        trial.error_set().diameter(),
        scenario.plant.roll_out(scenario.x0.copy(), eta, w)[0],
        w,
        drawn,
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", PATHS)
def test_a_trial_has_the_set_of_its_whole_path(name, monkeypatch):
    scenario, T = PATHS[name], 60_000
    own, z, w, drawn = whole_path(scenario, T, monkeypatch)
    known = np.where(scenario.known, 0.0, np.nan)
    found = membership_set(z, w, scenario.noise_set, known=known).diameter()
    assert (len(w), drawn < 0.85 * T) == (T, True)
    ends = own.lower, own.upper
    assert ends == pytest.approx((found.lower, found.upper), rel=1e-8 if found.exact else 1e-3)
    theirs = scenario.disturbance.sample(default_rng(2), T)
    for part in (scenario.noise_set.gauge, lambda w: w[:, 0]):
        assert stats.ks_2samp(part(w), part(theirs)).pvalue > ALPHA


def diameters(scenario, T, sampler, count):
    experiment = DiameterExperiment(scenario, [T], sampler)
    rngs = (default_rng([len(sampler), seed]) for seed in range(count))
    return np.array([experiment.trial(rng)[0]["diameter_upper"] for rng in rngs])


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        signs(make_law("truncated-gaussian", set="ball", sigma=0.8)),
        signs(Rim(H=[[2, 0], [-1, 1], [-1, -1]], h=1)),
        signs(make_law("uniform", set="l1-ball"), SQUARE),
    ],
    ids=["Gaussian on a disc", "own on a triangle", "diamond in a square"],
)
def test_it_agrees_with_drawing_every_step(scenario):
    ours, theirs = (np.log(diameters(scenario, 5000, name, 80)) for name in ("shell", "general"))
    assert stats.ttest_ind(ours, theirs, equal_var=False).pvalue > ALPHA
    assert stats.ttest_ind(ours + np.log(2), theirs, equal_var=False).pvalue < ALPHA


def test_the_exact_law_at_1e12_holds_through_forks():
    """With z = ±1 an l1 ball is a turned square, whose two widths are each √2 Beta(2, T − 1)."""
    scenario, T, found = signs(make_law("uniform", set="l1-ball")), 10**12, []
    for seed in range(80):
        trial = samplers()["shell"].start(scenario, default_rng(seed))
        trial.advance(T // 3)
        twin = trial.fork(default_rng([seed, 1]))
        twin.advance(T)
        found.append(T * twin.error_set().diameter().upper)
        assert trial.t == T // 3
    exact = np.sqrt(2) * np.hypot(*default_rng(0).gamma(2, size=(2, 20_000)))
    assert stats.ks_2samp(found, exact).pvalue > ALPHA > stats.ks_2samp(found, 1.4 * exact).pvalue


def test_what_cannot_be_skipped_is_drawn_step_by_step():
    class Drawn(SetLaw):
        def sampler(self, rng, size):
            return self.noise_set.sample(rng, size)

    cases = {
        "known only by its draws": loop(Drawn(set="ball")),
        "is curved": replace(DISC, estimator=make_noise_set("ball", 2, w_max=1.1)),
        "does not touch": replace(DISC, estimator=make_noise_set("l1-ball", 2, w_max=1.5)),
    }
    for reason, scenario in cases.items():
        assert reason in samplers()["shell"].why_not(scenario)
        assert 0 < diameters(scenario, 300, "auto", 1)[0] < 2
    for smaller in ({"set": "l1-ball", "w_max": 1.4}, {"set": "ball", "w_max": 0.999}):
        with pytest.raises(InputError, match="reaches outside the estimator's set"):
            DISC.with_estimator(**smaller)


@pytest.mark.slow
def test_the_limit_at_facets_and_spheres():
    """The disc's 24.98 ± 0.14 is from a prototype in plain NumPy and Qhull."""
    diamond = signs(make_law("uniform", set="l1-ball"))
    exact = np.sqrt(2) * np.hypot(*default_rng(0).gamma(2, size=(2, 20_000)))
    with Runner(jobs=1) as runner:
        assert stats.ks_2samp(sample_limit(diamond, 300, runner=runner).upper, exact).pvalue > ALPHA
        assert sample_limit(DISC, 400, runner=runner).upper.mean() == pytest.approx(24.98, abs=1.4)
        squared = signs(make_law("uniform", set="ball"), SQUARE)
        limit = sample_limit(squared, 300, runner=runner)
    assert limit.alpha == 1.5
    assert stats.ks_2samp(1e6 * diameters(squared, 10**9, "shell", 50), limit.upper).pvalue > ALPHA
