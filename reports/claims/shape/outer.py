"""The sets of bounded memory: their rates, their price against the exact set, and a stall."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from bounds.scenarios.loading import load_scenario
from montecarlo.experiments.estimates import EstimateExperiment
from montecarlo.experiments.observables import Observable
from montecarlo.statistics import Interval, Quantity
from reports.evidence.claim import PROJECT, Evidence, FixedClaim
from reports.evidence.lab import Lab
from reports.evidence.margins import Within, ratio_of_means
from reports.evidence.slopes import SLOPE_MARGIN, slope_check
from reports.rendering.figures import COLOURS, Axes
from reports.rendering.markdown import interval, number
from reports.verdicts.check import Check
from reports.verdicts.kinds import Equivalence, Pathwise, Slope

EXACT, SELECTIVE = "sme", "window(selective=True)"
ESTIMATORS = (EXACT, SELECTIVE, "ellipsoid", "window", "box")
MOST_PRICES = {SELECTIVE: 2.0, "ellipsoid": 10.0}
SCALAR, SIGNS, BOEING = "scalar-uniform", "regression-two-signs", "boeing-uniform"

NEVER_NARROWER = "No narrower than the exact set"
RATE = "Slope of the diameter"
PRICE = "Mean diameter, over the exact set's"


class OuterSets(FixedClaim):
    id = "outer-sets"
    title = "On two small systems, an ellipsoid or a selective window keeps the rate 1/T"
    origin = PROJECT
    setting = "bounded-memory"
    is_quick = False
    statement = (
        "The estimators `box`, `ellipsoid` and `window` keep a set of a fixed size, which is never "
        f"narrower than the exact set. On `{SCALAR}` and `{SIGNS}`, the ellipsoid and the "
        "selective window shrink like 1/T. Their *price*, the mean diameter over that of the exact "
        f"set, is at most {MOST_PRICES['ellipsoid']:g} and {MOST_PRICES[SELECTIVE]:g} there. This "
        "is a measurement, and no theorem."
    )
    method = (
        "All sets follow the same paths. Slopes are fitted over two decades, and prices are those "
        "at the last horizon. The two limits are round numbers above earlier measurements. Every "
        "estimator's price and slope are also given with 95% intervals, which play no part in the "
        f"verdict. That is all that is said of them on `{BOEING}`, whose few trials test only that "
        f"no set is too narrow. The quick profile leaves that system out, and doubles the margin."
    )

    def examine(self, lab: Lab) -> Evidence:
        first = lab.pick(100, 1000, 10_000)
        names = (SCALAR, SIGNS, BOEING)[: lab.pick(2, 3, 3)]
        horizons, checks, means = [first, 10 * first, 100 * first], list[Check](), []
        for name in names:
            experiment = EstimateExperiment(
                load_scenario(name), horizons, Observable.all_of(ESTIMATORS)
            )
            if name == BOEING:
                rows = lab.once(experiment, lab.pick(0, 8, 100))
            else:
                rows = lab.run(experiment, lab.pick(60, 180, 1000))
            sets = {each: Quantity(rows[rows["estimator"] == each]) for each in ESTIMATORS}
            checks += _never_narrower(name, sets, experiment, lab)
            if name != BOEING:
                checks += _rates_and_prices(name, sets, lab.pick(2, 1, 1) * SLOPE_MARGIN)
            means += [
                {"system": name, "estimator": each, "T": T, "mean": found.ends(T)[1].mean()}
                for each, found in sets.items()
                for T in horizons
            ]
        data = pd.DataFrame(means)
        return Evidence(checks, draw=partial(_draw_prices, data=data), data=data)


def _price(outer: Quantity, exact: Quantity, alpha: float) -> Interval:
    T = exact.horizons[-1]
    return ratio_of_means(outer.ends(T)[1], exact.ends(T)[0], alpha)


def _never_narrower(
    system: str, sets: dict[str, Quantity], experiment: EstimateExperiment, lab: Lab
) -> Iterator[Check]:
    exact = sets[EXACT]
    trials = exact.rows[exact.rows["T"] == exact.horizons[-1]]
    for name in ESTIMATORS[1:]:
        ends = np.array([(*exact.ends(T), *sets[name].ends(T)) for T in exact.horizons])
        price, slope = _price(sets[name], exact, 0.05), sets[name].slope(0.05)
        yield Pathwise(
            part=NEVER_NARROWER,
            at={"system": system, "estimator": name, "T": _span(exact)},
            beside={
                "price (95%)": f"{number(price.value)} ({interval(price.low, price.high)})",
                "slope (95%)": "{:z.2f} ({:z.2f} to {:z.2f})".format(*slope),
            },
            excess=(1 - ends[:, 3] / ends[:, 0]).max(axis=0),
            worst_excess=(1 - ends[:, 2] / ends[:, 1]).max(axis=0),
            witness=lab.witness(experiment, trials),
        )


def _rates_and_prices(system: str, sets: dict[str, Quantity], margin: float) -> Iterator[Check]:
    exact = sets[EXACT]
    for name, most in MOST_PRICES.items():
        at = {"system": system, "estimator": name}
        yield Slope(
            part=RATE,
            at=at | {"T": _span(exact)},
            estimate=sets[name].slope,
            predicted=(-1.0, -1.0),
            margin=margin,
            trials=exact.trials,
        )
        yield Equivalence(
            part=PRICE,
            at=at | {"T": exact.horizons[-1]},
            estimate=partial(_price, sets[name], exact),
            predicted=(-math.inf, most),
            margin=0.0,
            trials=exact.trials,
        )


def _span(quantity: Quantity) -> str:
    return interval(quantity.horizons[0], quantity.horizons[-1])


def _draw_prices(ax: Axes, data: pd.DataFrame) -> None:
    for (system, rows), style in zip(data.groupby("system", sort=False), ("-", "--", ":")):  # noqa: B905
        means = rows.pivot(index="T", columns="estimator", values="mean")
        for k, name in enumerate(ESTIMATORS[1:]):
            label = name if system == SCALAR else None
            ratios = means[name] / means[EXACT]
            ax.loglog(means.index, ratios, style, color=COLOURS[k], label=label)
        ax.plot([], [], style, color="grey", label=system)
    ax.set(xlabel="T", ylabel="mean diameter over the exact set's")
    ax.legend(fontsize=8, frameon=False)


class BoxStalls(FixedClaim):
    id = "box-stalls"
    title = "A box that is cut by one sample at a time can stop shrinking"
    origin = PROJECT
    setting = SIGNS
    is_quick = False
    statement = (
        "With two regressors of ±1 and uniform noise on ±1, the estimator `box` stalls. Its slope "
        "against T is 0, and its mean diameter tends to √2. The manual's `bounded-memory.md` "
        "derives that."
    )
    method = "The slope is fitted from T = 100 to 1e4, and the mean is that at the last horizon."

    def examine(self, lab: Lab) -> Evidence:
        horizons = (100, 1000, 10_000)
        experiment = EstimateExperiment(load_scenario(SIGNS), horizons, Observable.all_of("box"))
        diameter = Quantity(lab.run(experiment, lab.pick(200, 800, 3200)))
        last = diameter.ends(horizons[-1])[1]
        level = Within(
            part="Mean diameter, over √2",
            at={"T": horizons[-1]},
            estimate=partial(ratio_of_means, last, np.full_like(last, math.sqrt(2))),
            predicted=(1.0, 1.0),
            margin=lab.pick(0.2, 0.1, 0.05),
            trials=diameter.trials,
        )
        return Evidence([slope_check(RATE, diameter, (0.0, 0.0)), level])
