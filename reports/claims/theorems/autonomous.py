"""Corollary 3.3."""

from bounds.scenarios.scenario import Scenario
from reports.claims.theorems.diameter import Diameter


class Autonomous(Diameter):
    id = "cor-3.3"
    title = "Corollary 3.3: systems without input"
    statement = (
        "For a stable A and no input, the bound of Theorem 3.1 holds with z = x. It is tested with "
        "proven constants. Those printed in Corollary F.1 are examined under `printed-state-bound` "
        "and `printed-small-ball`."
    )
    scenarios = ("autonomous-uniform",)
    more_scenarios = ("autonomous-boundary",)

    def why_not(self, scenario: Scenario) -> str | None:
        if scenario.input is not None:
            return "The corollary is about systems without input."
        return super().why_not(scenario)
