"""The faults that the tests plant in the code, and the table that gives each claim one.

A fault takes pytest's `monkeypatch`, and most take a size. It changes a formula, an estimator, a
sampler or the trials, or it returns the constants that the scenario is to assume. A wrong law or
conjecture, which a user could write, is an input, and stays with its test.

In `FAULTS`, most sizes are within a factor of two of the least that the claim refutes at the first
look of a short study, so they say how sharp its test is. A check that is exact, or holds on every
path with equality, refutes any size above rounding. A statement that is expected to be refuted as
printed has its correction planted instead, from `CORRECTIONS`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from bounds import catalogue as bounds_catalogue
from bounds import symbols as s
from bounds.laws.builtin.uniform import Uniform
from bounds.laws.law import Law
from bounds.papers import li2024 as paper
from bounds.papers import project
from bounds.processes.copula import Copula
from bounds.processes.process import MassesGivenPast
from montecarlo import DiameterExperiment, NumericalError, TailExperiment
from montecarlo.control.mpc import controller
from montecarlo.estimators import certificate, noise_bound
from montecarlo.running.runner import Runner
from montecarlo.samplers import direct, skip
from montecarlo.samplers.skip import SkipTrial
from montecarlo.sets.diameter import Diameter
from montecarlo.sets.error_set import ErrorSet
from montecarlo.sets.membership import membership_set
from montecarlo.sets.outer.window import WindowRecursion
from montecarlo.sets.polytope import Polytope
from montecarlo.simulation.path import RandomPath
from reports.catalogue import catalogue
from reports.claims import least_squares, theorems
from reports.claims.printed import theorems as as_printed
from reports.claims.printed.theorems import Anticipation
from reports.claims.proof import minimax, net
from reports.claims.proof.constants import SMALL_BALL
from reports.claims.rates import AS_PREDICTED, WITHIN_BOUND

SIGN, SCALAR = "regression-sign", "scalar-uniform"
REGRESSION = "regression-uniform"


@dataclass(frozen=True)
class Fault:
    """`part` is a piece of the name of a check that must catch it.

    A fault `in_simulation` changes what a trial computes, so it cannot share the honest trials.
    """

    claim: str
    plant: Callable
    size: object = None
    scenario: str | None = None
    part: str = ""
    in_simulation: bool = False

    def __str__(self):
        return f"{self.claim}-{self.plant.__name__}"


def change_trials(monkeypatch, change):
    """Pass every table of trials through `change`, after the store has taken it."""
    honest = Runner.run
    monkeypatch.setattr(Runner, "run", lambda *args, **kwargs: change(honest(*args, **kwargs)))


def _change_columns(monkeypatch, prefix, change):
    def changed(rows):
        names = [name for name in rows if name.startswith(prefix)]
        return rows.assign(**{name: change(rows[name], rows) for name in names})

    change_trials(monkeypatch, changed)


def _change_bounds(monkeypatch, change):
    honest = bounds_catalogue._evaluate
    monkeypatch.setattr(bounds_catalogue, "_evaluate", lambda *question: change(honest(*question)))


def _redefine(monkeypatch, formula, definition):
    """Change a formula, and keep the bounds that follow from it out of the cache."""
    monkeypatch.setattr(formula, "definition", definition)
    monkeypatch.setattr(bounds_catalogue, "_evaluate", bounds_catalogue._evaluate.__wrapped__)


# Faults in a formula


def delta_divided_by(monkeypatch, size):
    _change_bounds(monkeypatch, lambda found: replace(found, delta=found.delta / size))


def delta_multiplied_by(monkeypatch, size):
    delta_divided_by(monkeypatch, 1 / size)


def a5_divided_by(monkeypatch, size):
    _redefine(monkeypatch, paper.a5, paper.a5.definition / size)


def margin_divided_by(monkeypatch, size):
    def change(found):
        if found.theorem == "cor-3.6":  # the margin is its δ
            return replace(found, delta=found.delta / size)
        return replace(found, terms=found.terms | {"delta_T": found.terms["delta_T"] / size})

    _change_bounds(monkeypatch, change)


def delta_loses_a_power_of_n_x(monkeypatch, size):
    honest = bounds_catalogue._evaluate

    def evaluate(theorem, scenario, query):
        found = honest(theorem, scenario, query)
        return replace(found, delta=found.delta / scenario.n_x**size)

    monkeypatch.setattr(bounds_catalogue, "_evaluate", evaluate)


def lower_bound_counts_too_few_samples(monkeypatch, size):
    base, T = project.lower.definition.as_base_exp()
    _redefine(monkeypatch, project.lower, base ** (T - size))


def pair_mass_multiplied_by(monkeypatch, size):
    _redefine(monkeypatch, project.block_cut, size * project.block_cut.definition)


def edge_mass_multiplied_by(monkeypatch, size):
    true, inverse = Law.q_w, Law.q_w_inverse
    monkeypatch.setattr(Law, "q_w", lambda law, eps: min(1.0, size * true(law, eps)))
    monkeypatch.setattr(Law, "q_w_inverse", lambda law, p: inverse(law, p / size))


def printed_gaussian_mass_multiplied_by(monkeypatch, size):
    formula = paper.q_printed_gaussian
    monkeypatch.setattr(formula, "definition", size * formula.definition)


def lemma_overstates_the_mass(monkeypatch, size):
    for formula in (paper.q_uniform, paper.q_gaussian, paper.q_boundary):
        monkeypatch.setattr(formula, "definition", size * formula.definition)


def one_block_too_many(monkeypatch, size):
    monkeypatch.setattr(paper, "survival", paper.survival.subs(paper.k, sp.ceiling(s.T / s.m)))


def cover_loses_a_dimension(monkeypatch, size):
    monkeypatch.setattr(paper, "cover", lambda n, a: 544 * a ** (n - 1) / n**3)


def cover_is_the_ratio_of_volumes_times(monkeypatch, size):
    monkeypatch.setattr(paper, "cover", lambda n, a: size * a**n)


def blocks_stop_at_the_wrong_edge(monkeypatch):
    honest = net.stops
    monkeypatch.setattr(net, "stops", lambda z, w, *rest: honest(z, -w, *rest))


def largest_residual_is_not_convex(monkeypatch):
    honest = minimax.largest_residual
    monkeypatch.setattr(minimax, "largest_residual", lambda *given: np.sqrt(honest(*given)))


def false_constants(monkeypatch, size):
    return size


# Faults in an estimator or a controller


def loose_bound_multiplied_by(monkeypatch, size):
    monkeypatch.setattr(theorems, "membership_set", lambda z, y, w: membership_set(z, y, size * w))


def least_squares_as_the_minimiser(monkeypatch, size=None):
    def fit(z, y):
        theta = np.linalg.lstsq(z, y)[0].T
        return np.abs(y - z @ theta.T).max(axis=0), theta

    monkeypatch.setattr(noise_bound, "minimax_fit", fit)


def least_squares_biased_by(monkeypatch, size):
    _change_columns(monkeypatch, "error_norm", lambda error, rows: np.hypot(error, size))


def noise_scale_multiplied_by(monkeypatch, size):
    honest = least_squares.sub_gaussian_scale
    monkeypatch.setattr(least_squares, "sub_gaussian_scale", lambda law: size * honest(law))


def centroid_gains_a_power_of_T(monkeypatch, size):
    def change(error, rows):
        return error * np.where(rows["estimator"] == "centroid", (rows["T"] / 3e4) ** size, 1)

    _change_columns(monkeypatch, ("lower", "upper"), change)


def constraints_slackened_by(monkeypatch, size):
    _change_columns(monkeypatch, "diameter", lambda diameter, rows: diameter + size)


def controller_without_its_tube(monkeypatch):
    honest = controller.build_tube
    monkeypatch.setattr(
        controller, "build_tube", lambda task, *rest: replace(honest(task, *rest), limits=task.b)
    )


# Faults in the trials


def trials_fail(monkeypatch, experiment, share=1.0, error=ZeroDivisionError):
    """Make that share of the trials of a class of experiments raise `error("planted")`."""
    honest = experiment.trial

    def trial(self, rng):
        if rng.random() < share:
            raise error("planted")
        return honest(self, rng)

    monkeypatch.setattr(experiment, "trial", trial)


def diameters_are_not_numbers(monkeypatch):
    honest, lost = DiameterExperiment.trial, {"diameter_lower": np.nan, "diameter_upper": np.nan}
    monkeypatch.setattr(
        DiameterExperiment, "trial", lambda self, rng: [row | lost for row in honest(self, rng)]
    )


def diameter_multiplied_by(monkeypatch, size):
    _change_columns(monkeypatch, "diameter", lambda diameter, rows: size * diameter)


def diameter_at_a_horizon_multiplied_by(monkeypatch, size):
    """The limit's draws have no horizon, and are spared."""
    _change_columns(monkeypatch, "diameter", lambda d, rows: size * d if "T" in rows else d)


def diameter_gains_a_power_of_T(monkeypatch, size):
    _change_columns(monkeypatch, "diameter", lambda diameter, rows: diameter * rows["T"] ** size)


def noise_gap_gains_a_power_of_T(monkeypatch, size):
    _change_columns(monkeypatch, "w_bar_gap", lambda gap, rows: gap * rows["T"] ** size)


def cost_gap_gains_a_power_of_T(monkeypatch, size):
    _change_columns(monkeypatch, "gap", lambda gap, rows: gap * rows["T"] ** size)


def diameter_gains_a_power_of_n_x(monkeypatch, size):
    """Adding the rows' diameters gains about 1/2, and taking that of one row loses as much."""
    honest = Runner.run

    def run(runner, experiment, *args, **kwargs):
        rows = honest(runner, experiment, *args, **kwargs)
        rows[["diameter_lower", "diameter_upper"]] *= experiment.scenario.n_x**size
        return rows

    monkeypatch.setattr(Runner, "run", run)


def diameter_loses_a_power_of_n_x(monkeypatch, size):
    diameter_gains_a_power_of_n_x(monkeypatch, -size)


def trials_share_a_seed_in_groups_of(monkeypatch, size):
    def first_of_group(diameter, rows):
        return diameter.groupby([rows["trial"] // size, rows["T"]]).transform("first")

    _change_columns(monkeypatch, "diameter", first_of_group)


# Faults in cloning


def runs_agree_on(monkeypatch, size, spread):
    """Every run of cloning gives a probability between `size` and `size + spread`."""

    def trial(self, rng):
        value = size + spread * rng.random()
        return [{"T": T, "lower": value, "upper": value} for T in self.stages]

    monkeypatch.setattr(TailExperiment, "trial", trial)


def runs_follow(monkeypatch, tail_at):
    """Every run of cloning is within 5% of `tail_at(T)`, whatever its trials would have met."""

    def trial(self, rng):
        values = rng.uniform(0.95, 1.05) * np.array([tail_at(T) for T in self.stages])
        return [{"T": T, "lower": p, "upper": p} for T, p in zip(self.stages, values, strict=True)]

    monkeypatch.setattr(TailExperiment, "trial", trial)


def one_run_multiplied_by(monkeypatch, size, run):
    def change(rows):
        rows.loc[rows["trial"] == run, ["lower", "upper"]] *= size
        return rows

    change_trials(monkeypatch, change)


# Faults in the simulation itself


def measurements_blurred_by(monkeypatch, size, fails_at):
    """Widen each diameter to a bracket of that relative half-width, and fail at one horizon."""
    honest = direct.ScreenedTrial.error_set

    def error_set(trial):
        if trial.t == fails_at:
            raise NumericalError("planted")
        errors = honest(trial)
        true = errors.diameter()
        blurred = Diameter((1 - size) * true.lower, (1 + size) * true.upper)
        return ErrorSet(errors, errors.rows, blurred)

    monkeypatch.setattr(direct.ScreenedTrial, "error_set", error_set)


def tau_multiplied_by(monkeypatch, size, least_n_z=1):
    """Only the skipping phase has this τ, and only in scenarios with enough regressors."""
    honest = SkipTrial.tau

    def tau(trial):
        return honest(trial) * (size if trial.model.scenario.n_z >= least_n_z else 1)

    monkeypatch.setattr(SkipTrial, "tau", tau)


def past_not_conditioned_on_being_unmarked(monkeypatch):
    honest = skip.decide_marks

    def decide_marks(kept, work, past, *rest):
        past = past._replace(low=np.zeros_like(past.low), high=np.ones_like(past.high))
        return honest(kept, work, past, *rest)

    monkeypatch.setattr(skip, "decide_marks", decide_marks)


def uniform_noise_stops_short_of_its_bound(monkeypatch):
    """The draws reach 0.9 w_max, unseen by the audit. Skipping would draw from the true edges."""
    monkeypatch.setattr(Uniform, "quantile", lambda self, u: 1.8 * u - 0.9)
    monkeypatch.setattr(Uniform, "_slacks", lambda self, u: (0.1 + 1.8 * u, 1.9 - 1.8 * u))
    monkeypatch.setattr(DiameterExperiment, "_resolve", lambda self, sampler: "direct")


# Faults in the simulation that spare a single regressor


def measured_diameter_multiplied_by(monkeypatch, size):
    honest = direct.ScreenedTrial.error_set

    def error_set(trial):
        errors, factor = honest(trial), size if trial.model.scenario.n_z > 1 else 1
        true = errors.diameter()
        errors._diameter = Diameter(factor * true.lower, factor * true.upper)
        return errors

    monkeypatch.setattr(direct.ScreenedTrial, "error_set", error_set)


def last_row_left_out(monkeypatch, size):
    honest = Diameter.of_product
    monkeypatch.setattr(Diameter, "of_product", lambda rows: honest(rows[:-1] or rows))


def inputs_multiplied_by(monkeypatch, size):
    """Inputs are drawn in two places: along a path, and in the skip sampler's pool of steps."""
    honest, fill = RandomPath.inputs, SkipTrial._fill_pool

    def inputs(path, count):
        return honest(path, count) * (size if path.scenario.n_z > 1 else 1)

    def fill_pool(trial):
        fill(trial)
        trial.pool.lines[1] *= size if trial.model.scenario.n_z > 1 else 1

    monkeypatch.setattr(RandomPath, "inputs", inputs)
    monkeypatch.setattr(SkipTrial, "_fill_pool", fill_pool)


def tau_of_skipping_multiplied_by(monkeypatch, size):
    tau_multiplied_by(monkeypatch, size, least_n_z=2)


def certificate_overstates_the_edge_mass(monkeypatch, size):
    honest = certificate.weigh

    def weigh(z, y, shape, risk):
        return honest(z, y, replace(shape, outside=1 - (1 - shape.outside) ** size), risk)

    monkeypatch.setattr(certificate, "weigh", weigh)


def shape_test_overstates_w_bar(monkeypatch, size):
    honest = certificate.crowding
    monkeypatch.setattr(certificate, "crowding", lambda r, w, shape: honest(r, size * w, shape))


def certified_diameter_multiplied_by(monkeypatch, size):
    def change(upper, rows):
        return upper * np.where(rows["method"] == "certified", size, 1)

    _change_columns(monkeypatch, "upper", change)


# Faults in the set that leave its diameter alone


def rows_gain_a_power_of_T(monkeypatch, size):
    _change_columns(monkeypatch, "value", lambda value, rows: value * rows["T"] ** size)


def updates_gain_a_power_of_T(monkeypatch, size):
    _change_columns(monkeypatch, "updates", lambda count, rows: count * (rows["T"] / 1e4) ** size)


def volume_multiplied_by(monkeypatch, size):
    _change_columns(monkeypatch, "value", lambda log, rows: log + np.log(size))


def volume_gains_a_power_of_T(monkeypatch, size):
    _change_columns(monkeypatch, "value", lambda log, rows: log + size * np.log(rows["T"] / 1e8))


def _change_estimator(monkeypatch, name, factor):
    def change(end, rows):
        return end * np.where(rows["estimator"] == name, factor(rows["T"]), 1)

    _change_columns(monkeypatch, ("lower", "upper"), change)


def ellipsoid_gains_a_power_of_T(monkeypatch, size):
    _change_estimator(monkeypatch, "ellipsoid", lambda T: (T / 100) ** size)


def selective_window_multiplied_by(monkeypatch, size):
    _change_estimator(monkeypatch, "window(selective=True)", lambda T: size)


def box_falls_by_a_power_of_T(monkeypatch, size):
    _change_estimator(monkeypatch, "box", lambda T: (T / 1e4) ** -size)


def box_multiplied_by(monkeypatch, size):
    _change_estimator(monkeypatch, "box", lambda T: size)


def window_shrunk_at_each_cut_by(monkeypatch, size):
    honest = WindowRecursion.cut

    def cut(window, strips):
        honest(window, strips)
        window.narrow(window.low + size * window.radii, window.high - size * window.radii)

    monkeypatch.setattr(WindowRecursion, "cut", cut)


def set_moved_towards_the_truth_by(monkeypatch, size):
    """Each row keeps its shape and still holds θ*, and its centre comes that share closer."""
    honest = direct.ScreenedTrial.error_set

    def error_set(trial):
        errors = honest(trial)
        for row in errors.rows:
            if (copy := Polytope(row.normals, row.offsets)).status == "bounded":
                row.offsets = row.offsets - size * row.normals @ copy.vertices().mean(axis=0)
        return errors

    monkeypatch.setattr(direct.ScreenedTrial, "error_set", error_set)


# Corrections of what is printed


def state_bound_with_w_max(monkeypatch, size):
    monkeypatch.setattr(paper, "b_x", paper.b_x_corrected)


def formula_of_lemma_c_2(monkeypatch, size):
    monkeypatch.setattr(type(catalogue()["printed-qw-gaussian"]), "formula", paper.q_gaussian)


def whole_blocks_and_strict_events(monkeypatch, size):
    listed = as_printed.enumerate_blocks

    def corrected(scenario, *, T, m, **rest):
        return listed(scenario, T=T, m=m, **rest | {"k": (T - 1) // m, "strict": True})

    monkeypatch.setattr(as_printed, "enumerate_blocks", corrected)
    monkeypatch.setattr(paper, "printed_survival", paper.survival)


def regressor_independent_of_the_noise(monkeypatch, size):
    def trial(probe, rng):
        w = probe.scenario.disturbance.sample(rng, probe.T)
        z = rng.choice([-1.0, 1.0], w.shape)
        found = membership_set(z, z @ probe.scenario.theta.T + w, probe.scenario.w_max)
        return [{"diameter": found.diameter().lower}]

    monkeypatch.setattr(Anticipation, "trial", trial)


def _harmless(claim, name, value):
    def harmless_example(monkeypatch, size):
        monkeypatch.setattr(type(catalogue()[claim]), name, size)

    return Fault(claim, harmless_example, value)


# Faults in noise with memory


def edge_mass_ignores_the_past(monkeypatch, size):
    """Take this for the chance of the scale 1. It is 0.01 given the past, and 0.5 on average."""
    monkeypatch.setattr(project, "MassesGivenPast", lambda law, _: MassesGivenPast(law, size))
    monkeypatch.setattr(bounds_catalogue, "_evaluate", bounds_catalogue._evaluate.__wrapped__)


def correlation_multiplied_by(monkeypatch, size):
    honest = Copula.draw

    def draw(process, *arguments):
        return honest(Copula(process.law, size * process.rho), *arguments)

    monkeypatch.setattr(Copula, "draw", draw)


FAULTS = [
    *(Fault(claim, delta_divided_by, 8000, SIGN) for claim in ("xu-thm-1", "xu-thm-2")),
    *(Fault(claim, delta_divided_by, 8000, SIGN, "> δ") for claim in ("xu-cor-1", "xu-cor-2")),
    Fault("xu-cor-2", diameter_gains_a_power_of_T, 0.15, SIGN, "Slope"),
    Fault("convex", delta_divided_by, 60, SIGN),
    Fault("convex-lower", delta_multiplied_by, 8, SIGN),
    Fault("ball-rate", diameter_gains_a_power_of_T, 0.15),
    Fault("thm-3.1", delta_divided_by, 2500, SIGN),
    Fault("cor-3.2", delta_divided_by, 8000, SIGN, "δ_T"),
    Fault("cor-3.2", diameter_gains_a_power_of_T, 0.16, SIGN, "Slope"),
    Fault("cor-3.3", delta_divided_by, 10_000, "autonomous-uniform"),
    Fault("thm-3.4", a5_divided_by, 9, SIGN, "threshold"),
    Fault("thm-3.4", loose_bound_multiplied_by, 0.999, SIGN, "floor", in_simulation=True),
    Fault("thm-3.5", delta_divided_by, 30_000, SIGN, "> δ"),
    Fault("thm-3.5", diameter_multiplied_by, 0.4, SIGN, "every path"),
    Fault("cor-3.6", delta_divided_by, 50_000, SIGN, "δ_T"),
    Fault("cor-3.6", noise_gap_gains_a_power_of_T, 0.16, SIGN, "Slope"),
    Fault("thm-3.7", a5_divided_by, 12, SIGN, "threshold"),
    Fault("thm-3.7", margin_divided_by, 250_000, SIGN, "P(θ* is missed)"),
    Fault("rem-4.5", delta_divided_by, 2500, SIGN),
    Fault("lem-4.1", false_constants, {"sigma_z": 3.0, "p_z": 1.0}, SCALAR),
    Fault("lem-4.2", edge_mass_multiplied_by, 100, SIGN),
    Fault("lem-4.3", false_constants, {"sigma_z": 0.3, "p_z": 0.6, "b_z": 1.2}, SCALAR),
    Fault("lem-4.4", edge_mass_multiplied_by, 1.1, SIGN, "P(every G_{i,k})"),
    Fault("lem-4.4", one_block_too_many, None, SIGN),
    Fault("thm-D.1", cover_loses_a_dimension),
    Fault("thm-D.4", false_constants, {"sigma_z": 3.0, "p_z": 1.0}, SCALAR),
    Fault("lem-H.1", least_squares_as_the_minimiser, None, SIGN, "attained", in_simulation=True),
    Fault("constants", false_constants, {"sigma_z": 0.1, "p_z": 0.99}, SCALAR, SMALL_BALL),
    Fault("lem-C.1", lemma_overstates_the_mass, 1.001),
    Fault("lem-C.2", lemma_overstates_the_mass, 1.001),
    Fault("lem-C.3", lemma_overstates_the_mass, 1.001),
    Fault("cor-5.1", diameter_gains_a_power_of_T, 0.3, part="1/T"),
    Fault("cor-5.2", cost_gap_gains_a_power_of_T, 0.3, part="1/T"),
    Fault("certified", certificate_overstates_the_edge_mass, 4, SIGN, "ŵ", in_simulation=True),
    Fault("certified", shape_test_overstates_w_bar, 1.15, SIGN, "refused", in_simulation=True),
    Fault("certified-size", certified_diameter_multiplied_by, 2.5, "boeing-uniform"),
    Fault("collapse", constraints_slackened_by, 1e-12, "scalar-rademacher"),
    Fault("dimension", diameter_gains_a_power_of_n_x, 0.5, part=AS_PREDICTED),
    Fault("dimension", diameter_loses_a_power_of_n_x, 0.6, part=AS_PREDICTED),
    Fault("dimension", delta_loses_a_power_of_n_x, 1.6, part=WITHIN_BOUND),
    Fault("dimension", delta_divided_by, 70, part="one-step"),
    Fault("rate", diameter_gains_a_power_of_T, 0.15, SIGN),
    Fault("rate-least-squares", least_squares_biased_by, 0.005, SIGN, "error"),
    Fault("simchowitz-thm-2.4", delta_divided_by, 500, SIGN),
    Fault("abbasi-thm-2", noise_scale_multiplied_by, 0.7, SIGN, "θ* = 0"),
    Fault("point-estimators", centroid_gains_a_power_of_T, 0.25, SIGN, "centroid"),
    Fault("exact-law", diameter_multiplied_by, 0.9),
    Fault("exact-law", inputs_multiplied_by, 0.88, part="Chance of a cut", in_simulation=True),
    Fault("limit-law", diameter_at_a_horizon_multiplied_by, 0.9, "regression-uniform", "Level"),
    Fault("plain-route", diameter_multiplied_by, 0.999, SCALAR),
    Fault("bounded-facets", rows_gain_a_power_of_T, 0.02, SIGN),
    Fault("log-updates", updates_gain_a_power_of_T, 0.25, SCALAR),
    Fault("outer-sets", window_shrunk_at_each_cut_by, 0.001, part="narrower", in_simulation=True),
    Fault("outer-sets", ellipsoid_gains_a_power_of_T, 0.35, part="Slope"),
    Fault("outer-sets", selective_window_multiplied_by, 2.5, part="Mean diameter"),
    Fault("box-stalls", box_falls_by_a_power_of_T, 0.15, part="Slope"),
    Fault("box-stalls", box_multiplied_by, 1.5, part="√2"),
    Fault("mean-volume", volume_multiplied_by, 1.5, SIGN, "closed form"),
    Fault("mean-volume", volume_gains_a_power_of_T, 0.15, SIGN, "Slope"),
    Fault("uniform-point", set_moved_towards_the_truth_by, 0.08, REGRESSION, in_simulation=True),
    Fault("false-alarms", trials_share_a_seed_in_groups_of, 3),
    Fault("lower-bound", delta_multiplied_by, 4, SIGN),
    Fault("one-step", delta_divided_by, 18, SIGN),
    Fault("one-step-memory", edge_mass_ignores_the_past, 0.25, part="exact tail"),
    Fault("rate-memory", correlation_multiplied_by, 0.9, part="scalar system", in_simulation=True),
    Fault("rate-memory", diameter_gains_a_power_of_T, 0.2, part="Regimes"),
    Fault("sharp", delta_divided_by, 2.5, SIGN),
    Fault("sharp-lower", delta_multiplied_by, 1.7, SIGN),
    Fault("stress-test", pair_mass_multiplied_by, 1.03, part="exact tail"),
    Fault("stress-test", lower_bound_counts_too_few_samples, 2, part="exact tail"),
]

CORRECTIONS = [
    Fault("printed-qw-gaussian", formula_of_lemma_c_2),
    Fault("printed-block-lemma", whole_blocks_and_strict_events),
    Fault("printed-independence", regressor_independent_of_the_noise, in_simulation=True),
    Fault("printed-state-bound", state_bound_with_w_max),
    _harmless("printed-small-ball", "rate", 1 / 6),
    _harmless("printed-rate-hypothesis", "law", "uniform"),
    _harmless("printed-any-horizon", "horizons", (6, 7)),
    _harmless("heuristic-ucb", "beta", 1.0),
]
