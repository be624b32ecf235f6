"""The paper's looseness, split into factors that multiply to the measured ratio."""

from dataclasses import dataclass

from bounds.constants.excitation import true_excitation
from bounds.formulas import paper
from bounds.formulas import symbols as s
from bounds.scenarios.scenario import Scenario
from bounds.theorems.catalogue import bound
from bounds.theorems.theorem import scenario_values

CAUSES = {
    "block length": "one step in each block of m is used; here every step is (k = T)",
    "net size": "a union over v_γ net points, and half the risk; here one point has it all",
    "a1": "the proven excitation a1; here it is the true √λ_min(E z zᵀ)",
    "remainder": "what is left: the factor 4√n_x, less the price of a real set having many faces",
}


@dataclass(frozen=True)
class Ledger:
    """δ_T at the paper's choices, and the factor by which it falls as each cause is removed."""

    m: int
    delta: float
    factors: dict[str, float]


def ledger(scenario: Scenario, T: int, risk: float, m: str, quantile: float) -> Ledger | None:
    """Remove the causes from δ_T's formula one after another, down to the measured `quantile`.

    The steps in between are not valid bounds. There is no ledger where a δ is 0 or infinite.
    """
    found = bound(scenario, T, risk=risk, m=m)
    if found.m is None or found.vacuous or not (found.delta > 0 and 0 < quantile < float("inf")):
        return None
    values = scenario_values(scenario, found.constants, T).given({s.m: found.m})
    share = values.given({s.delta: found.delta})[paper.T2]
    if share == 0:  # δ is so large that q_w is 1
        share = risk / 2
    deltas = [found.delta]
    for change in (
        {paper.k: T, s.epsilon: share},
        {paper.v_gamma: 1, s.epsilon: risk},
        {paper.a1: true_excitation(scenario)},
    ):
        values = values.given(change)
        deltas.append(values.number(paper.delta_T))
    if min(deltas) == 0:
        return None
    ratios = (before / after for before, after in zip(deltas, [*deltas[1:], quantile], strict=True))
    return Ledger(found.m, found.delta, dict(zip(CAUSES, ratios, strict=True)))
