"""Two theorems on least squares that the paper compares SME with, and the point estimators."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import pandas as pd
import sympy as sp

from bounds import symbols as s
from bounds.arrays import Array
from bounds.assumptions import STANDING
from bounds.catalogue import bound
from bounds.papers import abbasi2011 as abbasi
from bounds.papers import simchowitz2018 as simchowitz
from bounds.scenarios.scenario import Scenario
from bounds.vocabulary.noise import sub_gaussian_scale
from montecarlo.estimators.least_squares import Ridge
from montecarlo.experiments.estimates import AlongPath, EstimateExperiment
from montecarlo.experiments.observables import Observable
from montecarlo.running.experiment import Experiment, Row
from montecarlo.statistics import Quantity
from reports.evidence.claim import PROJECT, Evidence, ScenarioClaim
from reports.evidence.lab import Lab
from reports.evidence.slopes import slope_check
from reports.evidence.study import REPORTED_RISK, reachable
from reports.evidence.tail_bound import TIGHTEST_METHOD
from reports.evidence.tails import RISKS, tail_check
from reports.evidence.theorem_claim import TheoremClaim
from reports.rendering.curves import draw_against_T, quantile_columns
from reports.rendering.figures import Axes
from reports.rendering.markdown import interval, number, table
from reports.verdicts.check import Check
from reports.verdicts.kinds import Pathwise


class Simchowitz(TheoremClaim):
    id = "simchowitz-thm-2.4"
    title = "The error of least squares, from a small-ball property"
    origin, credit = "Simchowitz et al., COLT 2018, Theorem 2.4", "Simchowitz et al."
    is_quick = False
    statement = (
        r"Once $`\varepsilon_{\mathrm{burn}} \le \varepsilon`$, ordinary least squares has "
        r"$`\|\hat\theta - \theta^*\|_{\mathrm{op}} \le \delta_T`$ except with probability ε. "
        "σ_w is the noise's sub-Gaussian scale. The small-ball constants are those of Assumption "
        "2.5, and the fit leaves out the first sample, which need not be excited."
    )
    method = f"δ is the theorem's at risks 0.5, 0.2 and 0.05. {TIGHTEST_METHOD}"
    formulas_shown = (simchowitz.error, simchowitz.burn_in)
    more_scenarios = ("regression-sign", "boeing-uniform")
    is_stated_at_risk = True


# The ellipsoid about the ridge fit


RIDGE = 1.0


@dataclass(frozen=True, eq=False)
class RidgeEllipsoid(AlongPath):
    """Over all t ≤ T and all outputs: the largest `evidence`, and `share` of the radius in use."""

    kind, columns = "ridge-ellipsoid", ("evidence", "share")

    sigma: float

    @property
    def seconds_per_trial(self) -> float:
        n_x, n_z = self.scenario.theta.shape
        return 2e-3 + 2e-7 * sum(self.horizons) * n_z * (n_z + n_x)

    def rows(self, z: Array, y: Array, rng: np.random.Generator) -> list[Row]:
        scenario = self.scenario
        errors = Ridge(weight=RIDGE)._at_every_step(z, y, scenario) - scenario.theta
        V = np.cumsum(z[:, :, None] * z[:, None], axis=0) + RIDGE * np.eye(scenario.n_z)
        distances = np.sqrt(((errors @ V) * errors).sum(axis=2))
        growth, S = np.linalg.slogdet(V / RIDGE)[1][:, None], np.linalg.norm(scenario.theta, axis=1)
        evidence, radius = _formulas(self.sigma, REPORTED_RISK / scenario.n_x)
        with np.errstate(over="ignore"):
            most = evidence(distances, growth, S).max()
        return [{"evidence": most, "share": (distances / radius(distances, growth, S)).max()}]


@cache
def _formulas(sigma: float, risk: float) -> tuple[Callable[..., Array], ...]:
    given = {s.sigma_w: sigma, s.epsilon: risk, abbasi.ridge: RIDGE}
    variables = abbasi.distance, abbasi.log_growth, abbasi.S
    both = abbasi.evidence, abbasi.radius
    return tuple(sp.lambdify(variables, each.definition.subs(given), "numpy") for each in both)


class AbbasiYadkori(TheoremClaim):
    id = "abbasi-thm-2"
    title = "The ellipsoid about the ridge fit holds θ* at all times"
    origin, credit = "Abbasi-Yadkori et al., NIPS 2011, Theorem 2", "Abbasi-Yadkori et al."
    is_quick = False
    statement = (
        "Take one output, and let d_t be the distance of the ridge fit from θ* in the norm of "
        r"$`V_t = \lambda I + \sum z z^\top`$, and $`g_t = \ln\det(V_t / \lambda)`$. If "
        r"$`\|\theta^*\| \le S`$, then except with probability ε, $`d_t \le \beta_t`$ for all t at "
        r"once. That is, $`E_t`$ never exceeds δ = 1/ε. With n_x outputs, δ = n_x/ε."
    )
    method = (
        f"It is tested with λ = {RIDGE:g}, the least S and the least proven σ_w, at every step of "
        "each path. A failure only grows likelier with T, so the last horizon stands for the "
        "others. The theorem is tightest at θ* = 0, so a regression is also tested there."
    )
    formulas_shown = (abbasi.radius, abbasi.evidence)
    quantity, uses_constants, uses_shared_study = "max_t E_t", False, False
    scenarios = ("scalar-uniform", "regression-sign")
    more_scenarios = ("scalar-rademacher", "boeing-uniform")

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        last = lab.pick(1000, 10**4 if scenario.n_z <= 2 else 1000, 10**5)
        horizons = [10, 100, *(T for T in reachable(scenario, lab, last) if T >= 1000)]
        sigma, T = sub_gaussian_scale(scenario.disturbance), horizons[-1]
        cases = {"P(E_t > δ at some t ≤ T) ≤ bound": scenario}
        if scenario.is_regression:
            cases["The same at θ* = 0"] = replace(scenario, theta=0 * scenario.theta)
        checks: list[Check] = []
        shares = []
        for part, case in cases.items():
            rows = lab.apart(part).run(RidgeEllipsoid(case, horizons, sigma), 400)
            for risk in RISKS:
                found = bound(scenario, T, theorem=self.id, risk=risk)
                check = tail_check(part, Quantity(rows, "evidence"), found)
                checks.append(replace(check, span=(1, T), source=part))
            shares.append(Quantity(rows, "share"))
        level = 1 - REPORTED_RISK
        data = pd.DataFrame(
            {"T": t, "radius": 1.0} | quantile_columns(shares[0], t, level) for t in horizons
        )
        spare = [number(1 / each.quantile(T, level).value) for each in shares]
        notes = (
            f"Tightness is in the risk here. In lengths, the radius at risk {REPORTED_RISK} is "
            f"{spare[0]} times the least multiple of itself that would do up to T = {number(T)}"
            + "".join(f", and {ratio} times at θ\\* = 0" for ratio in spare[1:])
            + "."
        )
        return Evidence(checks, notes, draw=partial(_draw_shares, data=data), data=data)


def _draw_shares(ax: Axes, data: pd.DataFrame) -> None:
    label = "largest distance over radius, so far"
    draw_against_T(ax, data=data, lines={"radius": "the theorem's limit"}, ylabel=label)
    ax.set(yscale="linear", ylim=(0, max(1.1, 1.05 * data["quantile"].max())))
    ax.legend(fontsize=8, frameon=False, loc="lower right")


# The point estimators beside the set


_FAST = ("minimax", "centroid", "constrained-least-squares")
_SLOPES = {"sme": -1.0, **dict.fromkeys(_FAST, -1.0), "least-squares": -0.5, "ridge": -0.5}


class PointEstimators(ScenarioClaim):
    id = "point-estimators"
    title = "Points of the set converge like 1/T, and least squares like 1/√T"
    origin = PROJECT
    is_quick = False
    statement = (
        "The minimax fit, the centroid and constrained least squares lie in the membership set, so "
        "their errors are at most its diameter. Where the noise's mass near its edges is linear, "
        "they fall like 1/T. Least squares and ridge fall like 1/√T."
    )
    method = (
        "All six are computed on the same paths. Each slope is fitted as for `rate`, over the last "
        "two decades. The table has the medians, and the figure their 95% intervals."
    )
    needs, uses_constants = STANDING, False
    more_scenarios = ("boeing-uniform",)

    def why_not(self, scenario: Scenario) -> str | None:
        if reason := super().why_not(scenario):
            return reason
        if scenario.deciding_law.tail_exponents != (1, 1):
            return "The mass near the edges is not linear, so the rate 1/T is not predicted."
        return next(filter(None, (each.why_not(scenario) for each in _observables())), None)

    def planned(self, scenario: Scenario, lab: Lab) -> list[tuple[Experiment, int]]:
        horizons = [30, 300, 3000, 30_000]
        return [
            (
                EstimateExperiment(scenario, horizons, _observables()),
                60 if scenario.n_z > 2 else 240,
            )
        ]

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        ((experiment, trials),) = self.planned(scenario, lab)
        rows = lab.run(experiment, trials)
        found = {name: Quantity(rows[rows["estimator"] == name]) for name in _SLOPES}
        *_, last = horizons = found["sme"].horizons
        checks: list[Check] = [
            slope_check(f"Slope of {_label(name)}", each.since(last // 100), (_SLOPES[name],) * 2)
            for name, each in found.items()
        ]
        diameter, witness = found["sme"].ends()[1], lab.witness(experiment, found["sme"].rows)
        for name in _FAST:
            with np.errstate(invalid="ignore"):
                excess = np.where(np.isinf(diameter), 0.0, found[name].ends()[0] / diameter - 1)
            part = "A point of the set is within its diameter of θ*"
            checks.append(
                Pathwise(part=part, at={"estimator": name}, excess=excess, witness=witness)
            )
        data = pd.DataFrame(
            {"of": _label(name), "T": T, **quantile_columns(each, T, 0.5)}
            for name, each in found.items()
            for T in horizons
        )
        notes = table(
            {"": _label(name)}
            | {f"T = {number(T)}": each.quantile(T, 0.5).value for T in horizons}
            | {
                "over the diameter": each.quantile(last, 0.5).value
                / found["sme"].quantile(last, 0.5).value
            }
            | {"slope (95% interval)": f"{slope.value:.2f} ({interval(slope.low, slope.high)})"}
            for name, each in found.items()
            for slope in [each.since(last // 100).slope(0.05)]
        )
        return Evidence(checks, notes, draw=partial(_draw_errors, data=data), data=data)


def _observables() -> list[Observable]:
    return Observable.all_of(list(_SLOPES))


def _label(estimator: str) -> str:
    return "the set's diameter" if estimator == "sme" else f"the error of {estimator}"


def _draw_errors(ax: Axes, data: pd.DataFrame) -> None:
    for label, rows in data.groupby("of", sort=False):
        name = str(label).removeprefix("the error of ")
        (line,) = ax.plot(
            rows["T"], rows["quantile"], "--" if name == "ridge" else "o-", ms=3, label=name
        )
        band = rows["quantile_low"], rows["quantile_high"]
        ax.fill_between(rows["T"], *band, color=line.get_color(), alpha=0.25, lw=0)
    ax.set(xscale="log", yscale="log", xlabel="T", ylabel="median error, or diameter")
    ax.legend(fontsize=7, frameon=False)
