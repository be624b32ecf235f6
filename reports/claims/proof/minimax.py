"""Lemma H.1, on the largest residual W_T(θ) = max_t ‖y_t − θ z_t‖∞."""

from dataclasses import dataclass

import numpy as np

from bounds.arrays import Array
from bounds.assumptions import BOUNDED_NOISE, EXCITED
from bounds.scenarios.scenario import Scenario
from montecarlo.running.experiment import Row, ScenarioExperiment
from montecarlo.simulation.trajectory import simulate
from reports.evidence.claim import Evidence, ScenarioClaim
from reports.evidence.lab import Lab
from reports.verdicts.kinds import Pathwise

_CHORDS = 16


def largest_residual(theta: Array, z: Array, y: Array) -> Array:
    """Return W_T for each of the matrices in `theta`, (..., n_x, n_z)."""
    return np.abs(y.T - theta @ z.T).max(axis=(-2, -1))


@dataclass(frozen=True, eq=False)
class MinimaxFit(ScenarioExperiment):
    """By how much each property fails along one path, at the worst of the increasing `horizons`.

    The columns are in units of w_max, and none is above 0 if the lemma holds:

    - `convex`: W_T on a chord, less the chord;
    - `monotone`: the largest fall in the sequence 0, w̄_max at each horizon, w_max;
    - `attained`: W_T at the minimiser, less w̄_max or any lower value found;
    - `inside`: W_T at the minimiser, less w_max.
    """

    kind = "minimax-fit"
    columns = ("convex", "monotone", "attained", "inside")

    horizons: tuple[int, ...]

    def trial(self, rng: np.random.Generator) -> list[Row]:
        from montecarlo.estimators.noise_bound import minimax_fit  # loads Numba

        w_max = self.scenario.w_max
        path = simulate(self.scenario, self.horizons[-1], rng)
        w_bars, excesses = [], []
        for T in self.horizons:
            z, y = path.z[:T], path.y[:T]
            by_row, fit = minimax_fit(z, y)
            w_bars.append(by_row.max())
            excesses.append(self._excesses(z, y, fit, w_bars[-1], rng))
        convex, attained, inside = np.max(excesses, axis=0)
        monotone = -np.diff([0.0, *w_bars, w_max]).min()
        unit = w_max + 1e-6 * np.abs(path.y).max()  # a huge y leaves its residual fewer digits
        values = np.array([convex, monotone, attained, inside]) / unit
        return [dict(zip(self.columns, values, strict=True))]

    def _excesses(
        self, z: Array, y: Array, fit: Array, w_bar: float, rng: np.random.Generator
    ) -> tuple[float, float, float]:
        w_max = self.scenario.w_max
        lengths = np.geomspace(1e-4, 1, _CHORDS)[:, None, None] * w_max / (np.abs(z).max() or 1.0)
        ends = fit + lengths * rng.standard_normal((2, _CHORDS, *fit.shape))
        share = rng.random(_CHORDS)
        between = ends[0] + share[:, None, None] * (ends[1] - ends[0])
        at_ends, at_fit = largest_residual(ends, z, y), float(largest_residual(fit, z, y))
        chords = at_ends[0] + share * (at_ends[1] - at_ends[0])
        lowest = min(w_bar, at_ends.min(), float(largest_residual(self.scenario.theta, z, y)))
        return (largest_residual(between, z, y) - chords).max(), at_fit - lowest, at_fit - w_max


MOST_PARAMETERS, MOST_COLUMNS = 1000, 50
PARTS = {
    "convex": "(i) W_T is convex",
    "monotone": "(ii) its infimum rises with T, from 0 to at most w_max",
    "attained": "(iii) the infimum is attained",
    "inside": "(iii) the minimiser lies in Θ_T",
}


class LargestResidual(ScenarioClaim):
    id = "lem-H.1"
    title = "Lemma H.1: the largest residual has a minimum in Θ_T"
    statement = (
        r"Let $`W_T(\theta) = \max_{t < T} \lVert y_t - \theta z_t \rVert_\infty`$. (i) It is "
        r"convex. (ii) $`0 \le \inf W_T \le \inf W_{T+1} \le w_{\max}`$. (iii) It attains its "
        r"minimum, in $`\Theta_T`$."
    )
    method = (
        "On every path, the minimiser comes from a linear program and W_T is recomputed from the "
        "data, there and on random chords around it. The horizons include T < n_z, where W_T does "
        "not grow in every direction as the printed proof of (iii) supposes. Each excess is in "
        "units of w_max."
    )
    needs = (BOUNDED_NOISE, EXCITED)
    scenarios = ("scalar-uniform", "boeing-uniform")
    more_scenarios = ("scalar-rademacher", "autonomous-boundary", "regression-uniform")

    def why_not(self, scenario: Scenario) -> str | None:
        if scenario.theta.size > MOST_PARAMETERS or scenario.n_z > MOST_COLUMNS:
            return (
                f"θ is {scenario.n_x} × {scenario.n_z}, and its linear programs are run for "
                f"at most {MOST_COLUMNS} columns and {MOST_PARAMETERS:,} entries."
            )
        return super().why_not(scenario)

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        starts = (1, scenario.n_z, 2 * scenario.n_z, 16 * scenario.n_z)
        experiment = MinimaxFit(
            scenario, tuple(sorted({T + step for T in starts for step in (0, 1)}))
        )
        share = min(1, 32 / scenario.theta.size)
        rows = lab.run(experiment, max(4, round(share * lab.pick(60, 400, 5000))))
        checks = [
            Pathwise(
                part=part,
                at={"T": f"1 to {experiment.horizons[-1]}"},
                excess=rows[column],
                witness=lab.witness(experiment, rows),
            )
            for column, part in PARTS.items()
        ]
        return Evidence(checks)
