"""Lemma H.1."""

from bounds.scenarios.scenario import Scenario
from montecarlo.probes.minimax import MinimaxFit
from reports.claims.claim import Evidence, ScenarioClaim
from reports.claims.lab import Lab
from reports.verdicts.pathwise import Pathwise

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
    assumptions = ("2.2", "2.5")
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
        probe = MinimaxFit(scenario, tuple(sorted({T + step for T in starts for step in (0, 1)})))
        share = min(1, 32 / scenario.theta.size)
        rows = lab.run(probe, max(4, round(share * lab.pick(60, 400, 5000))))
        checks = [
            Pathwise(
                part=part,
                at={"T": f"1 to {probe.horizons[-1]}"},
                excess=rows[column],
                witness=lab.witness(probe, rows),
            )
            for column, part in PARTS.items()
        ]
        return Evidence(checks)
