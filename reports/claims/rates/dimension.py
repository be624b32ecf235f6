"""The growth of the diameter with dimension."""

import math
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bounds.laws.registry import make_law
from bounds.scenarios.scenario import Scenario
from bounds.theorems.catalogue import bound
from montecarlo.samplers.experiment import DiameterExperiment
from montecarlo.statistics.table import Quantity
from reports.claims.claim import Evidence, FixedClaim
from reports.claims.lab import Lab
from reports.claims.slopes import SLOPE_MARGIN
from reports.rendering.markdown import number, table
from reports.verdicts.equivalence import Equivalence

T = 10**6
_CURVES = {"thm-3.1": ("Theorem 3.1", 3.5), "one-step": ("one-step bound", 1.5)}


class Dimension(FixedClaim):
    id = "dimension"
    title = "The diameter grows no faster than n_x^3.5"
    setting = "cyclic-shifts"
    statement = (
        "Without input, Corollary 3.3 gives a diameter of Õ(n_x^3.5 / T). The paper suspects that "
        "the exponent is an artifact of its proof. This project's one-step bound has 1.5."
    )
    method = (
        "A is half a cyclic shift and w is uniform on ±1, so that each coordinate has the same law "
        f"in every dimension. Diameters are exact, at T = {number(T)}. The exponent is an upper "
        "bound, so its test is one-sided. The bounds' fitted exponents include their logarithms. "
        "Both bounds lie far above the truth here, so they do not limit its exponent in this range."
    )

    def examine(self, lab: Lab) -> Evidence:
        dimensions = lab.pick((2, 3, 4), (2, 3, 4, 6, 8), (2, 3, 4, 6, 8, 10))
        trials = lab.pick(24, 32, 200)
        frames, points = [], []
        for n in dimensions:
            scenario = _cyclic_shift(n)
            rows = lab.run(DiameterExperiment(scenario, [T]), trials)
            frames.append(rows.assign(n_x=n, trial=rows["trial"] + n * trials))
            deltas = {name: bound(scenario, T, theorem=name).delta for name in _CURVES}
            points.append({"n_x": n, "median": Quantity(rows).quantile(T, 0.5).value, **deltas})
        check = Equivalence(
            part="Exponent of n_x",
            at={"n_x": f"{dimensions[0]} to {dimensions[-1]}"},
            estimate=partial(Quantity(pd.concat(frames)).slope, against="n_x"),
            predicted=(-math.inf, _CURVES["thm-3.1"][1]),
            margin=SLOPE_MARGIN,
            trials=trials * len(dimensions),
        )
        data = pd.DataFrame(points)
        notes = table(
            {
                "bound": label,
                "exponent, up to logarithms": exponent,
                "fitted over these dimensions": np.polyfit(
                    np.log(dimensions), np.log(data[name]), 1
                )[0],
            }
            for name, (label, exponent) in _CURVES.items()
        )
        return Evidence([check], notes, draw=partial(_draw, data=data), data=data)


def _cyclic_shift(n: int) -> Scenario:
    A = 0.5 * np.roll(np.eye(n), 1, axis=1)
    return Scenario.system(A, disturbance=make_law("uniform", w_max=1.0), name=f"shift-{n}")


def _draw(ax: Axes, data: pd.DataFrame) -> None:
    ax.loglog(data["n_x"], data["median"], "o-", label="measured median")
    for name, (label, _) in _CURVES.items():
        ax.loglog(data["n_x"], data[name], label=label)
    ax.set_xticks(data["n_x"], data["n_x"].astype(str))
    ax.set_xticks([], minor=True)
    ax.set(xlabel="n_x", ylabel="diam Θ_T")
    ax.legend(fontsize=8, frameon=False)
