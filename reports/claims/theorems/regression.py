"""Remark 4.5."""

from bounds.scenarios.scenario import Scenario
from reports.claims.theorems.diameter import Diameter


class Regression(Diameter):
    id = "rem-4.5"
    title = "Remark 4.5: linear regression"
    statement = "For y = θz + w, the bound of Theorem 3.1 holds with n_y in place of n_x."
    scenarios = ("regression-uniform",)
    more_scenarios = ("regression-sign",)

    def why_not(self, scenario: Scenario) -> str | None:
        if not scenario.is_regression:
            return "The remark is about regressions, and this is a dynamical system."
        return super().why_not(scenario)
