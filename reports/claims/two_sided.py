"""Checks of the simulation from both sides, since an upper bound passes any small diameter."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from bounds.arrays import Array
from bounds.assumptions import EXCITED, LINEAR, SPANNING
from bounds.errors import InputError
from bounds.scenarios.scenario import Scenario
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.limit.geometry import EXACT_DIMENSION, set_diameter
from montecarlo.limit.law import Limit, LimitExperiment, limit_of, tied_rows, why_not_own_box
from montecarlo.running.experiment import Experiment, FieldExperiment, Row
from montecarlo.samplers.sampler import samplers
from montecarlo.simulation.trajectory import Trajectory, simulate
from montecarlo.statistics import Interval, Quantity
from reports.evidence.claim import PROJECT, Evidence, ScenarioClaim
from reports.evidence.lab import Lab
from reports.evidence.margins import MARGINS, Within
from reports.evidence.study import shared_study
from reports.rendering.figures import Axes
from reports.rendering.markdown import interval, number
from reports.verdicts.kinds import Pathwise

# The simulation against the limit law


CLOSELY_WATCHED = "scalar-uniform"

# An interval is about 5.5 standard errors to each side. These many of them fit in the margin at
# the first look, which then mostly decides, and at the last, which leaves a sound run no doubt.
_FIRST_LOOK, _LAST_LOOK = 7, 10
_NEXT_DECADE = 0.2  # one trial's log diameters at T and 10 T have a correlation near 0.15


class Design(NamedTuple):
    """A comparison, fixed before any of its trials: the shared study first, and then the limit."""

    margin: float
    horizons: Sequence[int]
    runs: list[tuple[Experiment, int]]


class LimitLaw(ScenarioClaim):
    id = "limit-law"
    title = "The simulated diameter has its limit law"
    origin = PROJECT
    statement = (
        "T^(1/α)·diam Θ_T tends in law to the diameter of a product of Poisson cells, which the "
        "manual's `limit-law.md` describes. They are drawn by code that the samplers do not share."
    )
    method = (
        "The trials are those on which the bounds are tested, pooled over the horizons at which "
        "the law has reached its limit, with errors clustered by trial. The level is the geometric "
        "mean. The spread is the geometric mean of the factor by which a diameter differs from "
        "that. Each must be within the margin of the limit's own."
    )
    needs = confined_to = ()
    uses_constants = False
    scenarios = ("scalar-uniform", "boeing-uniform")
    more_scenarios = (
        "scalar-gaussian",
        "scalar-triangular",
        "scalar-feedback",
        "pendulum-uniform",
        "quadrotor-uniform",
        "disc-uniform",
    )

    def why_not(self, scenario: Scenario) -> str | None:
        if reason := _not_simulated(scenario):
            return reason
        try:
            limit = limit_of(scenario)
        except InputError as error:
            return str(error)
        if not limit.cells:
            return "The law has mass on the boundary, so the limit is one point."
        if scenario.disturbance.known_by_draws:
            return "The law's edges are only estimated from its draws, and so is its limit."
        if not all(cell.is_exact for cell in limit.cells):
            return f"Beyond {EXACT_DIMENSION} parameters in a row, the limit is only bracketed."
        if any(cell.cone for cell in limit.cells):
            return "The limit is cut by a cone, and there is no telling when the law reaches it."
        return None

    def planned(self, scenario: Scenario, lab: Lab) -> list[tuple[Experiment, int]]:
        design = _design(scenario, lab)
        return [] if isinstance(design, str) else design.runs

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        design, limit = _design(scenario, lab), limit_of(scenario)
        if isinstance(design, str):
            return Evidence([], design)
        rows, drawn = (lab.run(*run) for run in design.runs)
        with np.errstate(divide="ignore"):
            ends = np.stack([Quantity(rows).ends(T) for T in design.horizons], axis=-1)
            simulated = np.log(ends) + np.log(np.array(design.horizons, float)) / limit.alpha
            reference = np.log(Quantity(drawn).ends())[..., None]
        compared = {
            "Level over the limit's": (_level, limit.pool_error),
            "Spread over the limit's": (_spread, 0.0),
        }
        checks = [
            Within(
                part=part,
                at={"T": interval(design.horizons[0], design.horizons[-1])},
                beside={"limit trials": len(drawn)},
                estimate=partial(_ratio, of(simulated), of(reference), error),
                predicted=(1.0, 1.0),
                margin=design.margin,
                trials=simulated.shape[1],
            )
            for part, (of, error) in compared.items()
        ]
        notes = (
            f"The limit has α = {number(limit.alpha)}. Its pool of {len(limit.regressors.z):,} "
            f"regressors leaves a standard error of {limit.pool_error:.2%}, which the level's "
            "interval includes."
        )
        if limit.minor:
            notes += (
                f" It cannot settle {len(limit.minor)} of the {len(limit.cells)} cells, where "
                f"regressors are now and then huge. They add about {sum(limit.minor.values()):.2%} "
                "to the diameter, which counts towards the distance from the limit."
            )
        data = _tails(simulated[1], reference[1])
        return Evidence(checks, notes, draw=partial(_draw_tails, data=data), data=data)


def _not_simulated(scenario: Scenario) -> str | None:
    """Say why no claim simulates the scenario, so that there is nothing to check."""
    if reason := (SPANNING if LINEAR.broken_by(scenario) else EXCITED).why_not(scenario):
        return reason
    try:
        DiameterExperiment(scenario, [_PATH_HORIZONS[0]])
    except InputError as error:
        return str(error)
    return None


def _design(scenario: Scenario, lab: Lab) -> Design | str:
    """Take the finest margin that the budget resolves, or say why there is none."""
    limit, reference = limit_of(scenario), LimitExperiment(scenario)
    study, shared = shared_study(scenario, lab)
    assert isinstance(study, DiameterExperiment)
    finest = lab.pick(0.05, 0.02 if scenario.source == CLOSELY_WATCHED else 0.05, 0.02)
    budget = lab.pick(18, 30 if scenario.plant.linear_form is None else 160, 7200)
    costs = np.array([study.seconds_per_trial, reference.seconds_per_trial])
    most = np.array([max(shared, lab.affordable(study)), max(1, lab.affordable(reference))])
    horizons: Sequence[int] = ()
    for margin in (each for each in MARGINS if each >= finest):
        if not (horizons := _reached(limit, study.horizons, margin)):
            continue
        pooled = (1 + 2 * _NEXT_DECADE * (1 - 1 / len(horizons))) / len(horizons)
        variances = limit.spread**2 * np.array([pooled, 1.0])
        room, last_room = (
            (math.log1p(margin) / errors) ** 2 - limit.pool_error**2
            for errors in (_FIRST_LOOK, _LAST_LOOK)
        )
        if (variances / (lab.trials or most)).sum() > last_room:
            continue
        if lab.trials:
            return Design(margin, horizons, [(study, lab.trials), (reference, lab.trials)])
        cheapest = np.sqrt(variances / costs) * np.sqrt(variances * costs).sum() / room
        trials = int(np.clip(cheapest[0], shared, most[0]))
        draws = max(100, math.ceil(variances[1] / (room - variances[0] / trials)))
        if costs @ [trials - shared, draws] <= budget:
            return Design(margin, horizons, [(study, trials), (reference, draws)])
    if horizons:
        return (
            f"These trials cannot tell the law from its limit to within {MARGINS[-1]:.0%}. "
            "A larger profile or more trials go further."
        )
    last = study.horizons[-1]
    distance = limit.distance(last)
    away = f"{distance:.0%}" if distance < 1 else "a factor of two or more"
    return (
        f"The law has not reached its limit: at T = {number(last)}, the longest horizon within "
        f"reach, it may still be {away} away. That is no refutation."
    )


def _reached(limit: Limit, horizons: Sequence[int], margin: float) -> Sequence[int]:
    """Return the last horizons, a decade apart, that are on average a tenth of a margin away."""
    reached: list[int] = []
    total = 0.0
    for T in reversed(horizons):
        if not reached or reached[0] >= 10 * T:
            total += limit.distance(T)
            if not total <= (len(reached) + 1) * margin / 10:
                break
            reached.insert(0, T)
    return reached


def _level(logs: Array) -> Array:
    """From logs by end, trial and horizon to the two ends of each trial's mean."""
    return logs.mean(axis=-1)


def _spread(logs: Array) -> Array:
    """Likewise for the distance from the mean of all, which a bracket's width leaves open."""
    with np.errstate(invalid="ignore"):
        distances, slack = np.abs(logs.mean(axis=0) - logs.mean()), (logs[1] - logs[0]) / 2
    return np.stack([distances - slack, distances + slack]).mean(axis=-1)


def _ratio(ours: Array, theirs: Array, error: float, alpha: float) -> Interval:
    """Return exp of the difference of two means, by Welch, with a further standard `error`."""
    counts = np.array([ours.shape[1], theirs.shape[1]])
    if counts.min() < 2 or not (np.isfinite(ours).all() and np.isfinite(theirs).all()):
        return Interval(math.nan, 0.0, math.inf)
    variances = np.array([each.var(axis=1, ddof=1).max() for each in (ours, theirs)]) / counts
    freedom = variances.sum() ** 2 / (variances**2 / (counts - 1)).sum()
    half = scipy.stats.t.isf(alpha / 2, freedom) * math.sqrt(variances.sum() + error**2)
    least, most = ours.mean(axis=1) - theirs.mean(axis=1)[::-1]
    return Interval(*np.exp([(least + most) / 2, least - half, most + half]).tolist())


def _tails(simulated: Array, reference: Array) -> pd.DataFrame:
    levels = np.geomspace(1, max(0.002, 5 / reference.size), 30)
    logs = np.nanquantile(reference, 1 - np.minimum(levels, 1))
    measured = [np.mean(simulated > x) for x in logs]
    return pd.DataFrame({"scaled": np.exp(logs), "measured": measured, "limit": levels})


def _draw_tails(ax: Axes, data: pd.DataFrame) -> None:
    ax.semilogy(data["scaled"], data["measured"], "o", markersize=4, label="simulated")
    ax.semilogy(data["scaled"], data["limit"], label="limit law")
    ax.set(xlabel="x", ylabel="P(T^(1/α) diam > x)")
    ax.legend(fontsize=8, frameon=False)


# Whole paths by brute force


_PATH_HORIZONS = (50, 1000, 10_000)
_PATH_TOLERANCE = 1e-4  # the widest bracket that the samplers give for nearly equal constraints


@dataclass(frozen=True, eq=False)
class PathTwice(FieldExperiment):
    """One path's diameters from a sampler that draws every step, and by brute force."""

    kind = "path-twice"
    columns = ("T", "diameter_lower", "diameter_upper", "plain_lower", "plain_upper")

    sampled: DiameterExperiment

    @property
    def label(self) -> str:
        return f"{self.sampled.scenario.name} by brute force"

    @property
    def seconds_per_trial(self) -> float:
        (n_x, n), steps = self.sampled.scenario.theta.shape, sum(self.sampled.horizons)
        exact = 1e-6 * steps + 2e-6 * 3.65**n
        geometry = exact if n <= EXACT_DIMENSION else 4e-6 * n**2 * (steps + 100)
        return self.sampled.seconds_per_trial + 4e-6 * steps + n_x * geometry

    def failed_rows(self) -> list[Row]:
        return [{"T": T} for T in self.sampled.horizons]

    def trial(self, rng: np.random.Generator) -> list[Row]:
        scenario, seed = self.sampled.scenario, int(rng.integers(2**63))
        sampled = self.sampled.trial(np.random.default_rng(seed))
        plain = _brute_force(scenario, simulate(scenario, self.sampled.horizons[-1], seed))
        return [
            {name: row[name] for name in self.columns[:3]}
            | dict(zip(self.columns[3:], plain(row["T"]), strict=True))
            for row in sampled
        ]


def _brute_force(scenario: Scenario, path: Trajectory) -> Callable[[int], list[float]]:
    """Return the ends of diam Θ_T as a function of T. Of the path, only its noise is trusted."""
    z, w, box = path.z, path.w, scenario.noise_set
    if scenario.plant.linear_form is not None:
        F, G_w, G_eta, z0 = scenario.dynamics
        fresh = z - np.vstack([z0, z[:-1] @ F.T + w[:-1] @ G_w.T])
        z = scenario.plant.roll_out(scenario.x0.copy(), fresh @ np.linalg.pinv(G_eta).T, w)[0]
    slacks = {}
    for sign, precise in ((+1, path.lower_slack), (-1, path.upper_slack)):
        plain = box.support(-sign * np.eye(box.n)) + sign * w  # near an edge it has few digits
        slacks[sign] = np.where(np.abs(plain - precise) <= 1e-9 * box.radii, precise, plain)

    def diameter(T: int) -> list[float]:
        ends = [
            set_diameter(
                np.vstack([sign * z[:T] @ rows[j] for j, sign in product(rows, slacks)]),
                np.concatenate([slacks[sign][:T, j] for j, sign in product(rows, slacks)]).clip(0),
            )
            for rows in tied_rows(scenario)
        ]
        return [math.hypot(*end) for end in zip(*ends, strict=True)]

    return diameter


class PlainRoute(ScenarioClaim):
    id = "plain-route"
    title = "Whole paths give the same diameters by brute force"
    origin = PROJECT
    statement = "A sampler's diameter is that of all 2T constraints of each row, on the same noise."
    method = (
        "The states are recomputed one step at a time, no constraint is screened, and Qhull lists "
        f"the vertices. Beyond {EXACT_DIMENSION} parameters in a row, brute force gives a wide "
        "bracket, which must overlap the sampler's. The excess is the relative gap between the two."
    )
    needs = confined_to = ()
    uses_constants = False
    scenarios = ("scalar-uniform", "boeing-uniform", "scalar-arcsine", "autonomous-boundary")
    more_scenarios = (
        "scalar-gaussian",
        "boeing-gaussian",
        "scalar-feedback",
        "scalar-triangular",
        "scalar-rademacher",
        "autonomous-uniform",
        "regression-uniform",
        "regression-sign",
        "mixed-known-gain",
        "mass-spring-damper",
        "arx-uniform",
    )

    def why_not(self, scenario: Scenario) -> str | None:
        if reason := why_not_own_box(scenario):
            return f"Brute force needs the law's own box, but {reason}."
        return _not_simulated(scenario)

    def planned(self, scenario: Scenario, lab: Lab) -> list[tuple[Experiment, int]]:
        """The longest horizons give way until the budget buys two paths."""
        horizons = [T for T in _PATH_HORIZONS if scenario.disturbance.max_horizon >= T]
        sampler = "auto" if samplers()["direct"].why_not(scenario) else "direct"
        for count in range(len(horizons), 0, -1):
            experiment = PathTwice(DiameterExperiment(scenario, horizons[:count], sampler))
            paths = min(lab.pick(4, 8, 200), lab.affordable(experiment) // 3)
            if paths >= 2:
                return [(experiment, paths)]
        return []

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        if not (planned := self.planned(scenario, lab)):
            return Evidence([], "Brute force is too dear for this profile on so large a system.")
        experiment, rows = planned[0][0], lab.run(*planned[0])
        plain = Quantity(rows, "plain")
        part = "The brackets overlap" if plain.is_bracketed else "The diameters agree"
        return Evidence(
            [
                Pathwise(
                    part=part,
                    at={"T": T},
                    excess=_gap(Quantity(rows).ends(T), plain.ends(T)),
                    witness=lab.witness(experiment, rows[rows["T"] == T]),
                    tolerance=_PATH_TOLERANCE,
                )
                for T in plain.horizons
            ]
        )


def _gap(one: tuple[Array, Array], other: tuple[Array, Array]) -> Array:
    """Return the gap between two brackets over the larger end of it: 0 if they overlap."""
    above, below = np.maximum(one[0], other[0]), np.minimum(one[1], other[1])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(above <= below, 0.0, 1 - below / above)
