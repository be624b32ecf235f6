"""The harness against a law that is known exactly."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import stats

from bounds.arrays import Array
from bounds.scenarios.loading import load_scenario
from montecarlo.samplers.experiment import DiameterExperiment
from montecarlo.statistics.intervals import binomial_interval, exceedances, mean_interval
from montecarlo.statistics.table import Quantity
from reports.claims.claim import PROJECT, Evidence, FixedClaim
from reports.claims.lab import Lab
from reports.verdicts.equivalence import Equivalence

SHORT = 20
TRIALS = 20_000


def beta_draws(lab: Lab, T: int) -> Array:
    """Return diam / (2 w_max) on `regression-sign`, whose law is Beta(2, T − 1)."""
    scenario = load_scenario("regression-sign")
    rows = lab.run(DiameterExperiment(scenario, [T]), lab.pick(1, 1, 10) * TRIALS)
    return Quantity(rows).ends(T)[1] / (2 * scenario.w_max)


class ExactLaw(FixedClaim):
    id = "exact-law"
    title = "The simulated diameter has its exact law"
    origin = PROJECT
    setting = "regression-sign"
    statement = "With one regressor of ±1 and uniform noise, diam / (2 w_max) is Beta(2, T − 1)."
    method = (
        "A loose upper bound would pass a simulation whose diameters were too small. This would "
        "not: the mean must be within 5% of the exact one, and the median must split the trials."
    )

    def examine(self, lab: Lab) -> Evidence:
        horizons = lab.pick((SHORT,), (SHORT, 10**12), (SHORT, 10**6, 10**12))
        draws = {T: beta_draws(lab, T) for T in horizons}
        checks = [check for T in horizons for check in _checks(T, draws[T])]
        T, scaled = horizons[-1], np.linspace(0, 8, 33)
        data = pd.DataFrame(
            {
                "T": T,
                "scaled": scaled,
                "measured": [np.mean(T * draws[T] > x) for x in scaled],
                "exact": stats.beta.sf(scaled / T, 2, T - 1),
            }
        )
        return Evidence(checks, draw=partial(_draw, data=data), data=data)


def _checks(T: int, draws: Array) -> Iterator[Equivalence]:
    exact, trials = stats.beta(2, T - 1), len(draws)
    yield Equivalence(
        part=f"Mean over the exact mean, T = {T:.3g}",
        estimate=partial(mean_interval, draws / exact.mean()),
        predicted=(1.0, 1.0),
        margin=0.05,
        trials=trials,
    )
    count, undecided = exceedances(draws, draws, exact.median())
    yield Equivalence(
        part=f"Share above the exact median, T = {T:.3g}",
        estimate=partial(binomial_interval, count, trials, undecided=undecided),
        predicted=(0.5, 0.5),
        margin=0.035,
        trials=trials,
    )


def _draw(ax: Axes, data: pd.DataFrame) -> None:
    ax.semilogy(data["scaled"], data["measured"], "o", label=f"measured, T = {data['T'][0]:.3g}")
    ax.semilogy(data["scaled"], data["exact"], label="Beta(2, T − 1)")
    ax.set(xlabel="x", ylabel="P(T diam / (2 w_max) > x)")
    ax.legend(fontsize=8, frameon=False)
