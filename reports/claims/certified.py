"""The certified bound on unknown noise: how often it is wrong, and what it costs."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from bounds.arrays import Array
from bounds.assumptions import BOUNDED_NOISE
from bounds.scenarios.loading import load_scenario
from bounds.scenarios.scenario import Scenario
from montecarlo.estimators.certificate import FALSE_REFUSALS, RISK, certify
from montecarlo.estimators.certified import Certified
from montecarlo.estimators.noise_bound import heuristic_margin, ucb_set
from montecarlo.estimators.shapes import shapes_of
from montecarlo.experiments.estimates import AlongPath
from montecarlo.running.experiment import Row
from montecarlo.sets.membership import membership_set
from montecarlo.statistics import Interval, mean_interval
from reports.evidence.claim import PROJECT, Evidence, ScenarioClaim
from reports.evidence.lab import Lab
from reports.rendering.figures import BLUE, GREEN, PURPLE, Axes
from reports.rendering.markdown import number, page, table
from reports.verdicts.kinds import Equivalence, Probability, tally


@dataclass(frozen=True, eq=False)
class Certificates(AlongPath):
    """Whether some output's bound is `short` of the true one, and the shape test's `p_value`."""

    kind, columns = "certificates", ("T", "short", "p_value")

    risk: float

    @property
    def seconds_per_trial(self) -> float:
        return sum(Certified().seconds(self.scenario, T) for T in self.horizons)

    def rows(self, z: Array, y: Array, rng: np.random.Generator) -> list[Row]:
        shapes = shapes_of(self.scenario.disturbance, y.shape[1])
        found = certify(z, y, shapes, self.risk)
        short = (found.bounds < [shape.size for shape in shapes]).any()
        p_value = len(shapes) * min(test.p_value for test in found.tests)
        return [{"short": float(short), "p_value": p_value}]


class CertifiedCoverage(ScenarioClaim):
    id = "certified"
    title = "The certified bound on unknown noise holds at its risk"
    origin = PROJECT
    is_quick = False
    statement = (
        "Given only the data and the noise's shape, the chance that some output's certified bound "
        "ŵ is below its true bound is at most the risk ε. Otherwise θ* is in the set built with ŵ. "
        "The test of the shape refuses a right one with a chance of at most its level. "
        "docs/appendix/certified.md has the proof."
    )
    method = (
        "A bound that is too low counts even if the shape was refused. Large risks are tried too, "
        "since few trials show a fault there, and the shape test is tried at the level ε. With one "
        "parameter, as in `regression-sign`, the proof has least to spare."
    )
    needs, confined_to, uses_constants = (BOUNDED_NOISE,), (), False
    scenarios = ("regression-sign",)
    more_scenarios = ("scalar-uniform", "scalar-gaussian")

    def why_not(self, scenario: Scenario) -> str | None:
        reason = Certified().why_not(scenario)
        return super().why_not(scenario) or (reason and f"There is no certificate: {reason}.")

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        short = max(100, 10 * scenario.n_z)
        points = lab.pick(
            [(short, 0.2, 200), (short, 0.5, 100)],
            [(short, RISK, 1000), (short, 0.5, 150), (10 * short, 0.2, 300)],
            [(T, risk, 3000) for T in (short, 10 * short) for risk in (0.01, RISK, 0.5)],
        )
        checks = []
        for T, risk, trials in points:
            experiment = Certificates(scenario, (T,), risk)
            rows = lab.run(experiment, max(2, min(trials, lab.affordable(experiment))))
            p_values = rows["p_value"].astype(float)
            refused = (p_values <= risk).astype(float).where(p_values.notna())
            at = {"T": T, "ε": risk}
            in_use = {f"refused at {FALSE_REFUSALS}": int((p_values <= FALSE_REFUSALS).sum())}
            checks += [
                Probability(part="P(ŵ is too low) ≤ ε", at=at, bound=risk, **tally(rows["short"])),
                Probability(
                    part="P(a right shape is refused) ≤ ε",
                    at=at,
                    beside=in_use,
                    bound=risk,
                    **tally(refused),
                ),
            ]
        return Evidence(checks)


METHODS = {"sme": ("SME", BLUE), "ucb": ("UCB-SME", GREEN), "certified": ("certified", PURPLE)}
MOST_RATIO, LEAST_T = 4.5, 1000


class ThreeSets(AlongPath):
    """The set with w_max known, UCB-SME with Figure 2's margin, and the certified set."""

    kind, columns = "three-sets", ("T", "method", "lower", "upper", "holds")

    @property
    def headings(self) -> list[Row]:
        return [{"method": method} for method in METHODS]

    @property
    def seconds_per_trial(self) -> float:
        return 2 * sum(Certified().seconds(self.scenario, T) for T in self.horizons)

    def rows(self, z: Array, y: Array, rng: np.random.Generator) -> list[Row]:
        sets = (
            membership_set(z, y, self.scenario.w_max),
            ucb_set(z, y, heuristic_margin(y, z.shape[1], len(z))).set,
            Certified().from_path(z, y, self.scenario),
        )
        return [
            {"method": method, "lower": size.lower, "upper": size.upper}
            | {"holds": float(found.contains(self.scenario.theta))}
            for method, found in zip(METHODS, sets, strict=True)
            for size in [found.diameter()]
        ]


class CertifiedSize(ScenarioClaim):
    id = "certified-size"
    title = f"The certified set is at most {MOST_RATIO} times as wide as with w_max known"
    origin = PROJECT
    is_quick = False
    statement = (
        f"On the systems of Figures 1 and 2, at the risk {RISK} and T = {LEAST_T:,}, the "
        f"mean diameter of the certified sets that are issued is at most {MOST_RATIO} times that "
        "of the sets with w_max known. This is a measurement, and no theorem."
    )
    method = (
        "All sets come from the same trajectories. The certified set knows the noise's shape, and "
        "bounds each output apart. UCB-SME has the heuristic margin of Figure 2, which was tuned "
        "for the Boeing 747 and has no guarantee."
    )
    uses_constants = False
    scenarios = ("boeing-uniform",)
    more_scenarios = ("boeing-gaussian", "scalar-uniform", "scalar-gaussian")

    def why_not(self, scenario: Scenario) -> str | None:
        names = (*self.scenarios, *self.more_scenarios)
        if scenario.fingerprint in (load_scenario(name).fingerprint for name in names):
            return None
        return f"It is claimed only for {', '.join(names)}."

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        figure_2 = (25, 50, 100, 200, 500, LEAST_T)
        horizons = lab.pick((100, LEAST_T), figure_2, (*figure_2, 10 * LEAST_T))
        trials = lab.pick(80, 100, 1000) // scenario.n_x
        rows = lab.run(ThreeSets(scenario, horizons), trials)
        means = pd.DataFrame(_means(rows))
        notes = page("The mean diameters, and how often θ\\* was in the set:", _table(means))
        checks = [_ratio(T, rows[rows["T"] == T]) for T in horizons if T >= LEAST_T]
        return Evidence(checks, notes, draw=partial(_draw, means=means), data=means)


def _ratio(T: int, rows: pd.DataFrame) -> Equivalence:
    certified = rows.loc[rows["method"] == "certified", "upper"].to_numpy(float)
    known = rows.loc[rows["method"] == "sme", "lower"].to_numpy(float)
    issued = ~np.isinf(certified)
    means = {line["method"]: line for line in _means(rows)}
    held = {method: "{held} of {sets}".format(**line) for method, line in means.items()}
    return Equivalence(
        part="The ratio of the mean diameters",
        at={"T": T},
        beside={
            "not issued": int(np.sum(~issued)),
            "held θ*": held["certified"],
            "UCB-SME's ratio": means["ucb"]["diameter"] / means["sme"]["diameter"],
            "UCB-SME held θ*": held["ucb"],
        },
        estimate=partial(_ratio_interval, certified[issued], known[issued]),
        predicted=(-np.inf, MOST_RATIO),
        margin=0.0,
        trials=len(known),
    )


def _ratio_interval(above: Array, below: Array, alpha: float) -> Interval:
    """Return the ratio of two means from paired values, by the delta method."""
    if not len(above):
        return Interval(np.nan, -np.inf, np.inf)
    ratio = above.mean() / below.mean()
    return mean_interval(ratio + (above - ratio * below) / below.mean(), alpha)


def _means(rows: pd.DataFrame) -> Iterator[Row]:
    for (T, method), own in rows.groupby(["T", "method"], sort=False):
        sets = own[~np.isinf(own["upper"].astype(float))]
        found = {"diameter": sets["upper"].mean(skipna=False), "held": int(sets["holds"].sum())}
        yield {"T": T, "method": method, **found, "sets": len(sets)}


def _table(means: pd.DataFrame) -> str:
    def cells(own: pd.DataFrame) -> Iterator[tuple[str, str]]:
        for line in own.itertuples():
            yield METHODS[line.method][0], f"{number(line.diameter)} ({line.held} of {line.sets})"

    return table({"T": T} | dict(cells(own)) for T, own in means.groupby("T"))


def _draw(ax: Axes, means: pd.DataFrame) -> None:
    for method, (name, colour) in METHODS.items():
        own = means[means["method"] == method]
        held = own["held"].sum() / max(own["sets"].sum(), 1)
        label = f"{name}, held θ* in {held:.0%}"
        ax.loglog(own["T"], own["diameter"], "o-", color=colour, label=label, markersize=2.5)
    ax.set(xlabel="T", ylabel="mean diameter")
    low, high = ax.get_ylim()
    ax.set_ylim(low, high * (high / low) ** 0.25)  # room for the legend
    ax.legend(fontsize=8, frameon=False, loc="upper right")
