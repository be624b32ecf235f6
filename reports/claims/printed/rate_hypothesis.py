"""The hypothesis q_w = O(ε) of Corollaries 3.6 and F.1, as printed."""

from dataclasses import replace

from bounds.laws.registry import make_law
from montecarlo.samplers.experiment import DiameterExperiment
from montecarlo.statistics.table import Quantity
from reports.claims.claim import Evidence, FixedClaim
from reports.claims.lab import Lab
from reports.claims.printed.examples import decay
from reports.claims.slopes import AT_LEAST_1_OVER_T, slope_check, slope_evidence
from reports.verdicts.check import Check
from reports.verdicts.verdict import Verdict

HORIZONS = (10**4, 10**6, 10**8, 10**10, 10**12)
MARGIN = 0.2  # over these horizons, a factor of ln³ T adds 0.18 to a slope


class PrintedRateHypothesis(FixedClaim):
    id = "printed-rate-hypothesis"
    title = "Corollaries 3.6 and F.1 as printed: the rate is 1/T when q_w = O(ε)"
    setting = "A = 0.5, triangular"
    expected = Verdict.REFUTED
    statement = (
        r"If $`q_w(\epsilon) = O(\epsilon)`$, then the error in θ (Corollary F.1) and "
        r"$`w_{\max} - \bar w_{\max}`$ (Corollary 3.6) are $`\tilde O(1/T)`$."
    )
    method = (
        "The triangular law on ±1 has q_w(ε) = ε²/2 up to ε = 1, which is O(ε). The slopes are "
        f"fitted over eight decades, with a margin of {MARGIN} that leaves room for a factor of "
        "ln³ T. No power of the logarithm would do: by `lower-bound`, the diameter is of order "
        "at least 1/√T."
    )
    correction = (
        r"The hypothesis is $`q_w(\epsilon) = \Omega(\epsilon)`$, as Corollaries 3.2 and 3.3 and "
        r"Theorem 3.7 print it. Where both edge masses are of order $`\epsilon^\alpha`$, the rate "
        r"is $`T^{-1/\alpha}`$."
    )
    law = "triangular"

    def examine(self, lab: Lab) -> Evidence:
        scenario = decay(0.5, make_law(self.law, w_max=1.0))
        rows = lab.run(DiameterExperiment(scenario, HORIZONS), lab.pick(60, 200, 2000))
        diameter = Quantity(rows, "diameter")
        quantities = {"diam Θ_T": diameter, "w_max − w̄_max": Quantity(rows, "w_bar_gap")}
        checks: list[Check] = [
            replace(slope_check(f"{name} falls as 1/T", found, AT_LEAST_1_OVER_T), margin=MARGIN)
            for name, found in quantities.items()
        ]
        slopes = (-1.0, -1 / scenario.disturbance.tail_exponents[0])
        return slope_evidence(checks, diameter, slopes, "diam Θ_T")
