"""The mean volume of the set, and θ* as a uniform point of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import scipy

from bounds.arrays import Array
from bounds.laws.law import SIDES
from bounds.scenarios.scenario import Scenario
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.limit.law import limit_of
from montecarlo.limit.volume import mean_volume
from montecarlo.sets.polytope import Polytope
from montecarlo.sets.volume import VOLUME_DIMENSION, centroid, log_volume
from montecarlo.simulation.cost import volume_seconds
from montecarlo.statistics import Interval
from reports.claims.shape.setting import (
    EachRow,
    LimitClaim,
    ShapeClaim,
    by_trial,
    row_sizes,
    spans_in_the_limit,
)
from reports.evidence.claim import Evidence
from reports.evidence.lab import Lab
from reports.evidence.margins import Sized, Within, ratio_of_means, sized
from reports.evidence.slopes import SLOPE_MARGIN
from reports.evidence.study import reachable
from reports.rendering.figures import Axes
from reports.rendering.markdown import interval, number, number_from_log
from reports.verdicts.check import Check, Judgement, Verdict
from reports.verdicts.kinds import Slope

CENTROID_DIMENSION = 5  # beyond it a centroid costs far more than its trial


class LogVolumes(EachRow):
    kind = "row-volumes"

    def of(self, region: Polytope) -> float:
        return log_volume(region)[1]

    def seconds(self, n: int) -> float:
        return volume_seconds(n)


class MeanVolume(LimitClaim):
    id = "mean-volume"
    title = "The mean volume has a closed form, and falls like T^(−n/α)"
    statement = (
        "Let a row have n unknowns, and let its noise have the masses c₊ε^α and c₋ε^α within ε of "
        "its edges. Then T^(n/α) times the row's mean volume tends to Γ(1 + n/α) times the volume "
        "of the γ with E[c·|γ·z|^α] ≤ 1, where c goes with the sign of γ·z. In a regression this "
        "follows from integrating the chance that γ is feasible. In a loop z is stationary, and it "
        "is a conjecture."
    )
    method = (
        "The closed form is evaluated on the limit law's pool of regressors, whose error the "
        "interval includes. Rows that are alike are pooled, and so are three horizons, with errors "
        "clustered by trial. The slope is that of the mean, from the first of them to the last."
    )
    more_scenarios = ("regression-uniform", "scalar-triangular")

    def why_not(self, scenario: Scenario) -> str | None:
        if reason := super().why_not(scenario):
            return reason
        if max(row_sizes(scenario)) > VOLUME_DIMENSION:
            return f"Beyond {VOLUME_DIMENSION} parameters in a row, the volume is only bracketed."
        for z in (cell.cuts[0].pool for cell in limit_of(scenario).cells):
            if _has_atoms(z) if z.shape[1] > 1 else not z.all():
                return "The regressors have atoms, with which the mean volume can be infinite."
        return None

    def designs(self, scenario: Scenario, lab: Lab) -> Iterator[Sized | None]:
        """A cell varies about as much as a product of n intervals, each of two Weibull draws."""
        limit, n = limit_of(scenario), max(row_sizes(scenario))
        square = math.exp(math.lgamma(1 + 2 / limit.alpha) - 2 * math.lgamma(1 + 1 / limit.alpha))
        draws = 3 * min(map(limit.cells.count, limit.cells))
        variance = (((1 + square) / 2) ** n - 1) / draws
        for horizons in spans_in_the_limit(scenario, lab, 0.005 / n):
            yield sized(LogVolumes(DiameterExperiment(scenario, horizons)), variance, lab)

    def evidence(self, scenario: Scenario, rows: pd.DataFrame, margin: float) -> Evidence:
        (horizons, logs), limit = by_trial(rows), limit_of(scenario)
        numbers = 1 + np.flatnonzero(~scenario.known.all(axis=1))
        log_T, checks = np.log(np.array(horizons, float)), list[Check]()
        for cell in dict.fromkeys(limit.cells):
            alike = [each is cell for each in limit.cells]
            (predicted, error), power = mean_volume(cell), len(cell.frame) / limit.alpha
            scaled = np.exp(logs[..., alike] + power * log_T[:, None] - predicted).mean(axis=2)
            rows_named = ", ".join(map(str, numbers[alike]))
            at = {"T": interval(horizons[0], horizons[-1]), "rows": rows_named}
            pooled = scaled.mean(axis=1)
            checks += [
                Within(
                    part="Mean volume, over the closed form",
                    at=at,
                    beside={"closed form": number_from_log(predicted)},
                    estimate=partial(ratio_of_means, pooled, np.ones_like(pooled), error=error),
                    predicted=(1.0, 1.0),
                    margin=margin,
                    trials=len(scaled),
                ),
                Slope(
                    part="Slope of the mean volume",
                    at=at,
                    estimate=partial(_slope, scaled, log_T[-1] - log_T[0], -power),
                    predicted=(-power, -power),
                    margin=SLOPE_MARGIN,
                    trials=len(scaled),
                ),
            ]
        return Evidence(checks)


def _slope(scaled: Array, span: float, removed: float, alpha: float) -> Interval:
    with np.errstate(divide="ignore"):
        logs = np.log(ratio_of_means(scaled[:, -1], scaled[:, 0], alpha))
    return Interval(*(removed + logs / span).tolist())


def _has_atoms(z: Array) -> bool:
    return bool((np.diff(np.sort(z[:4096], axis=0), axis=0) == 0).any())


class Shares(EachRow):
    """The share of a row's volume in its least copy, scaled about a centre, that holds θ*."""

    kind = "row-shares"

    def seconds(self, n: int) -> float:
        return volume_seconds(n) if n <= CENTROID_DIMENSION else 2e-3 + 2e-5 * n**2

    def of(self, region: Polytope) -> float:
        """The centre must depend on the set alone, and not on where θ* is. inf is unbounded."""
        if region.status != "bounded":
            return math.inf
        lengths = np.linalg.norm(region.normals, axis=1)
        real = lengths > 0
        A, b = region.normals[real] / lengths[real, None], region.offsets[real] / lengths[real]
        centre = centroid(region) if region.n <= CENTROID_DIMENSION else Polytope(A, b).margin()[1]
        return float((-A @ centre / (b - A @ centre)).max()) ** region.n


@dataclass(frozen=True, kw_only=True)
class _Exact(Within):
    """The margin only says when to confirm it. Any departure that is seen refutes it."""

    def judge(self, alpha: float) -> Judgement:
        found = super().judge(alpha)
        if found.measured.low > 0:
            return replace(found, verdict=Verdict.REFUTED, allowed=(0.0, 0.0), remark="")
        return found


class UniformPoint(ShapeClaim):
    id = "uniform-point"
    title = "The truth is a uniform point of the set"
    statement = (
        "In a regression with uniform noise, given the shape of Θ_T, θ\\* is uniform in it, at "
        "every T. So if s is the least factor by which a row of n unknowns, scaled about its "
        "centroid, holds θ\\*, then sⁿ is uniform on (0, 1)."
    )
    method = (
        "The distance is the largest gap between the distribution function of sⁿ and the uniform "
        "one. Its interval is Dvoretzky, Kiefer and Wolfowitz's, which holds for any number of "
        "trials. Given z the rows are independent, so they are pooled. It is refuted if the "
        "interval leaves out 0, with no margin. Any centre that moves with the set will do, and "
        f"beyond {CENTROID_DIMENSION} unknowns that of the largest inner ball is taken."
    )
    scenarios = ("regression-uniform",)
    more_scenarios = ("regression-two-signs",)

    def why_not(self, scenario: Scenario) -> str | None:
        if not scenario.is_regression:
            return "It is exact only for a regression, whose z does not depend on the noise."
        if reason := super().why_not(scenario):
            return reason
        if not _is_uniform(scenario):
            return "The coordinates of the noise are not independent and uniform."
        assert scenario.input is not None
        z = scenario.input.sample(np.random.default_rng(0), 4096)
        if max(row_sizes(scenario)) > CENTROID_DIMENSION and _has_atoms(z):
            return "The regressors have atoms, so the largest inner ball may have many centres."
        return None

    def designs(self, scenario: Scenario, lab: Lab) -> Iterator[Sized | None]:
        sizes = row_sizes(scenario)
        first = 4 * max(sizes)
        later = [[T] for T in reachable(scenario, lab, 10**9) if first < T]
        for last in [*reversed(later), []]:
            experiment = Shares(DiameterExperiment(scenario, [first, *last]))
            yield sized(experiment, 0.45 / len(sizes), lab)

    def evidence(self, scenario: Scenario, rows: pd.DataFrame, margin: float) -> Evidence:
        horizons, values = by_trial(rows)
        levels = np.linspace(0, 1, 51)
        checks, data = [], pd.DataFrame({"share": levels})
        for T, shares in zip(horizons, values.swapaxes(0, 1), strict=True):
            shares = shares[shares != math.inf]  # z alone decides whether a row is bounded
            check = _Exact(
                part="Distance of sⁿ from the uniform law",
                at={"T": T},
                beside={"bounded rows": len(shares)},
                estimate=partial(_distance, shares),
                predicted=(0.0, 0.0),
                margin=margin,
                trials=len(values),
            )
            checks.append(check)
            below = (shares[:, None] <= levels).sum(axis=0) / max(len(shares), 1)
            data[f"T = {T:.3g}"] = below - levels
        return Evidence(checks, draw=partial(_draw_gaps, data=data, margin=margin), data=data)


def _is_uniform(scenario: Scenario) -> bool:
    law, levels = scenario.disturbance, np.linspace(0, 1, 1025)
    return (law.independent or law.n == 1) and all(
        np.allclose(law.edge_mass(levels * width, side, j), levels, rtol=0, atol=1e-9)
        for j, width in enumerate(scenario.noise_set.widths)
        if not scenario.known[j].all()
        for side in SIDES
    )


def _distance(shares: Array, alpha: float) -> Interval:
    """A row that failed may have had any share."""
    if not len(found := shares[~np.isnan(shares)]):
        return Interval(math.nan, 0.0, 1.0)
    gap = float(scipy.stats.ks_1samp(found, scipy.stats.uniform.cdf, method="asymp").statistic)
    half = math.sqrt(math.log(2 / alpha) / (2 * len(shares))) + 1 - len(found) / len(shares)
    return Interval(gap, max(0.0, gap - half), min(1.0, gap + half))


def _draw_gaps(ax: Axes, data: pd.DataFrame, margin: float) -> None:
    for name in data.columns[1:]:
        T = float(name.removeprefix("T = "))
        ax.plot(data["share"], data[name], label=f"T = {number(T)}")
    ax.axhspan(-margin, margin, color="grey", alpha=0.15, lw=0, label="the margin")
    ax.axhline(0, color="grey", linewidth=0.5)
    ax.set(xlabel="x", ylabel="P(sⁿ ≤ x) − x")
    ax.legend(fontsize=8, frameon=False)
