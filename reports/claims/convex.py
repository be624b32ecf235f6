"""Noise in a convex set: Xu and Li's bounds, their open question, and this project's answer."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bounds.contact import Masses, contact_of
from bounds.papers import convex, xu2024
from bounds.scenarios.loading import load_scenario
from bounds.scenarios.scenario import Scenario
from bounds.theorems.formula import definitions
from bounds.theorems.theorem import Bound
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.statistics import Quantity
from reports.evidence.claim import PROJECT, Evidence, FixedClaim
from reports.evidence.far_tails import FAR_METHOD
from reports.evidence.lab import Lab
from reports.evidence.slopes import UNSETTLED, settled, slope_check
from reports.evidence.tail_bound import TIGHTEST_METHOD, TailBound
from reports.evidence.tails import RISKS
from reports.evidence.theorem_claim import TheoremClaim
from reports.rendering.figures import Axes
from reports.rendering.markdown import interval
from reports.verdicts.check import Check
from reports.verdicts.kinds import Slope

XU_AND_LI = "Xu and Li, arXiv:2406.00574v2, as the manual's `convex-bounds.md` restates it"
_SHAPES = ("disc-uniform", "diamond-uniform")
_METHOD = f"{TIGHTEST_METHOD} {FAR_METHOD}"
_FAR_SECONDS = (6, 20, 3600)  # by profile. Off a box, each event takes minutes.


class ConvexTail(TheoremClaim):
    """A theorem on noise in any convex set, whose page says how well the density is known."""

    scenarios = ("autonomous-uniform",)
    more_scenarios: tuple[str, ...] = _SHAPES

    def tail(self, scenario: Scenario, lab: Lab) -> TailBound:
        return replace(super().tail(scenario, lab), seconds=lambda _: lab.pick(*_FAR_SECONDS))

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        evidence = super().examine(scenario, lab)
        if evidence.notes or isinstance(contact := contact_of(scenario), str):
            return evidence
        notes = f"The least density of the noise is {contact.law.floor_status}."
        return replace(evidence, notes=notes)


class ConvexTheorem(ConvexTail):
    origin = XU_AND_LI
    method = (
        "δ is chosen from the bound: at risks 0.5 and 0.2 with the default m, and at risk 0.05 "
        f"with the m that makes it least. {_METHOD}"
    )

    def stated(self, scenario: Scenario, T: int, risk: float, **options: Any) -> Bound:
        return super().stated(scenario, T, risk, m="best" if risk == RISKS[-1] else "default")


class NearPoints(ConvexTheorem):
    id = "xu-thm-1"
    title = "Xu and Li's Theorem 1: by the mass near each point of the boundary"
    statement = (
        "Let the noise be within ε of each point of the boundary of W with probability at least "
        r"q_w(ε). Then $`P(\mathrm{diam}\,\Theta_T > \delta) \le \mathbb{T}_1 + "
        r"\mathbb{T}_2(\delta)`$."
    )
    formulas_shown = (xu2024.T1, xu2024.T2, xu2024.delta_points)


class NearPlanes(ConvexTheorem):
    id = "xu-thm-2"
    title = "Xu and Li's Theorem 2: by the mass near supporting planes"
    statement = (
        "Let the noise be within ε of each of some supporting planes of W with probability at "
        "least p_w(ε), and let every unit vector have a component of at least ξ along one of their "
        r"normals. Then $`P(\mathrm{diam}\,\Theta_T > \delta) \le \mathbb{T}_1 + "
        r"\mathbb{T}_3(\delta)`$."
    )
    more_scenarios = (*_SHAPES, "disc-in-square")

    def formulas(self) -> Sequence[str]:
        return [definitions(xu2024.T1, xu2024.T3, xu2024.delta_planes).replace("q_w", "p_w")]


class ConvexRate(ConvexTail):
    """A corollary: its theorem's δ, and the slope that follows from the order of the mass."""

    origin = XU_AND_LI
    method = (
        "δ is that of the theorem, at 2ρ = 0.05 and the default m. The rate is an upper bound, so "
        "the test of the slope is one-sided. The paper writes O(ε^p), which is read as Ω(ε^p). "
        + _METHOD
    )
    risks, is_stated_at_risk = RISKS[-1:], True

    def slope_checks(self, scenario: Scenario, measured: Quantity) -> tuple[list[Check], str]:
        assert isinstance(self.theorem, xu2024.OnConvexSet)
        masses = self.theorem.masses(scenario)
        assert isinstance(masses, Masses)
        if not 0 < masses.exponent < math.inf:
            return [], "No slope is fitted: the mass is not a power of ε."
        allowed = (-math.inf, -1 / masses.exponent)
        if (fitted := settled(measured, scenario, allowed)) is None:
            return [], UNSETTLED
        return [slope_check("Slope of the diameter", fitted, allowed)], ""


class RateByPoints(ConvexRate):
    id = "xu-cor-1"
    title = "Xu and Li's Corollary 1: at least the rate T^(−1/n_x)"
    statement = (
        "If q_w(ε) ≥ c ε^p, then with probability at least 1 − 2ρ the diameter is at most δ_T, "
        "which is Õ(T^(−1/p)). With a positive density, p = n_x on every shape."
    )
    formulas_shown = NearPoints.formulas_shown


class RateByPlanes(ConvexRate):
    id = "xu-cor-2"
    title = "Xu and Li's Corollary 2: 1/T on polytopes, and at least T^(−2/(n_x+1)) on a ball"
    statement = (
        "If p_w(ε) ≥ c ε^p, then with probability at least 1 − 2ρ the diameter is at most δ_T, "
        "which is Õ(T^(−1/p)). With a positive density, p is 1 on a polytope, and (n_x + 1)/2 on a "
        "Euclidean ball."
    )
    more_scenarios = NearPlanes.more_scenarios
    formulas = NearPlanes.formulas


# This project's bounds


class ConvexUpper(ConvexTail):
    id = "convex"
    title = "The diameter falls like 1/T in any convex set"
    origin = PROJECT
    statement = (
        "Let W be convex, hold a ball of radius a and have the diameter D. Let the density of the "
        "noise be at least κ times the uniform one on all of W. Then "
        r"$`P(\mathrm{diam}\,\Theta_T > \delta) \le \mathbb{U}_W(\delta)`$, so δ_T is O(1/T). The "
        "proof is in the manual's `convex-bounds.md`."
    )
    formulas_shown = (convex.upper, convex.upper_delta)


class ConvexLower(ConvexTail):
    id = "convex-lower"
    title = "The diameter falls no faster than 1/T in any convex set"
    origin = PROJECT
    statement = (
        "Let W hold a ball of radius a, and let the density of the noise be at most K times the "
        r"uniform one. Then $`P(\mathrm{diam}\,\Theta_T > \delta) \ge \mathbb{L}_W(\delta)`$. The "
        "proof is in the manual's `convex-bounds.md`."
    )
    method = (
        "δ is chosen so that the bound is 0.2, 0.5 and 0.8. Smaller levels are tested by cloning, "
        f"where the profile's budget allows. {TIGHTEST_METHOD}"
    )
    formulas_shown = (convex.lower,)


# The open question


HORIZONS = (10**6, 10**12)
MARGIN = 0.08  # a quarter of the gap between −1 and −2/3


class BallAgainstPolytopes(FixedClaim):
    id = "ball-rate"
    title = "A ball gives 1/T, and a polytope around it T^(−2/(n_x+1))"
    origin = f"{PROJECT}. Xu and Li leave the question open"
    setting = "balls-and-polytopes"
    statement = (
        "For noise that is uniform on a Euclidean ball, Xu and Li prove the rate T^(−2/(n_x+1)). "
        "That is the true rate of an estimator that assumes a polytope around the ball. One that "
        "assumes the ball itself has the rate 1/T."
    )
    method = (
        "The slope is fitted between T = 1e6 and 1e12, to the upper end of each diameter, and is "
        "tested on both sides. With two states the loop is that of `disc-uniform`. With four, "
        "which the quick profile leaves out, A is half a cyclic shift."
    )

    def examine(self, lab: Lab) -> Evidence:
        checks: list[Check] = []
        rows = []
        for shape, scenario in _cases(lab):
            n = scenario.n_x
            trials = lab.pick(40, 100, 2000) if n == 2 else lab.pick(0, 16, 200)
            diameter = Quantity(lab.run(DiameterExperiment(scenario, HORIZONS), trials))
            slope = -1.0 if scenario.has_own_set else -2 / (n + 1)
            checks.append(
                Slope(
                    part="Slope of the diameter",
                    at={"n_x": n, "the estimator's set": shape, "T": interval(*HORIZONS)},
                    estimate=diameter.slope,
                    predicted=(slope, slope),
                    margin=MARGIN,
                    trials=diameter.trials,
                )
            )
            medians = ((T, diameter.quantile(T, 0.5).value) for T in HORIZONS)
            rows += [{"n_x": n, "set": shape, "T": T, "median": value} for T, value in medians]
        data = pd.DataFrame(rows)
        return Evidence(checks, draw=partial(_draw, data=data), data=data)


def _cases(lab: Lab) -> Iterator[tuple[str, Scenario]]:
    disc = load_scenario("disc-uniform")
    yield from {"disc": disc, "square": load_scenario("disc-in-square")}.items()
    if lab.profile != "quick":
        angles = np.pi / 4 * np.arange(8)
        normals = np.column_stack([np.cos(angles), np.sin(angles)]).round(15)
        yield "octagon", disc.with_estimator("polytope", H=normals, h=1.0)
        A = 0.5 * np.roll(np.eye(4), 1, axis=1)
        ball = Scenario.system(A, disturbance=disc.disturbance, name="shift-4-ball")
        yield from {"ball": ball, "cube": ball.with_estimator("box", w_max=1.0)}.items()


def _draw(ax: Axes, data: pd.DataFrame) -> None:
    for (n, shape), part in data.groupby(["n_x", "set"], sort=False):
        ax.loglog(part["T"], part["median"], "o-", label=f"{shape}, n_x = {n}")
    ax.set(xlabel="T", ylabel="median of diam Θ_T")
    ax.legend(fontsize=8, frameon=False)
