"""Lemma 4.4, as printed."""

from bounds.constants.choice import Constants
from bounds.formulas import paper, printed
from bounds.formulas import symbols as s
from bounds.formulas.formula import latex
from bounds.laws.registry import make_law
from bounds.theorems.theorem import scenario_values
from montecarlo.probes.printed.enumeration import enumerate_blocks
from reports.claims.claim import Evidence, FixedClaim
from reports.claims.lab import Lab
from reports.claims.printed.examples import decay
from reports.claims.proof.setting import constant_rows
from reports.rendering.markdown import page, table
from reports.verdicts.inequality import Inequality
from reports.verdicts.verdict import Verdict

T, M = 2, 1
DELTAS = (16, 32)
EXACT = Constants(1.0, 1.0, 1.0, *["exact (z_t = ±1 for t ≥ 1)"] * 2)
EVENTS = ("P(E_{1,i} and E_2)", "P(every G_{i,k})")


class PrintedBlockLemma(FixedClaim):
    id = "printed-block-lemma"
    title = "Lemma 4.4 as printed: T/m blocks, and ≥ in the events"
    setting = "A = 0, w = ±1, T = 2"
    expected = Verdict.REFUTED
    statement = (
        r"With T/m blocks, and with ≥ in $`\mathcal{E}_{1,i}`$ and $`G_{i,k}`$, "
        r"$`P(\mathcal{E}_{1,i} \cap \mathcal{E}_2) \le P(\bigcap_k G_{i,k}) \le "
        rf"{latex(printed.survival)}`$."
    )
    method = (
        "All eight paths from x_0 = 0 are listed, with m = 1, so the probabilities are exact. At "
        "δ = 16 the count of blocks shows: the last block is z_2, which is not in the data and "
        "constrains nothing. At δ = 32 the ≥ shows: an atom on the threshold is counted both in G "
        "and in q_w."
    )
    correction = (
        "Count only the k = ⌊(T − 1)/m⌋ blocks that lie in the data, and make both inequalities "
        "strict, which diam > δ allows. That is `lem-4.4`, and Theorem 3.1 follows from it."
    )

    def examine(self, lab: Lab) -> Evidence:
        scenario = decay(0.0, make_law("rademacher", w_max=1.0))
        checks, corrected = [], []
        for delta in DELTAS:
            values = scenario_values(scenario, EXACT, T).given({s.m: M, s.delta: delta})
            a1, edge, k = map(values.number, (paper.a1, paper.edge, paper.k))
            as_printed, as_proven = (
                enumerate_blocks(scenario, T=T, m=M, k=blocks, a1=a1, edge=edge, strict=strict)
                for blocks, strict in ((T // M, False), (int(k), True))
            )
            checks += [
                Inequality(
                    part=f"{event} ≤ bound",
                    at={"δ": delta},
                    left=probability,
                    right=values.number(printed.survival),
                    names=("exact probability", "printed bound"),
                )
                for event, probability in zip(EVENTS, as_printed, strict=True)
            ]
            found = dict(zip(EVENTS, as_proven, strict=True))
            corrected.append({"δ": delta, **found, "bound": values.number(paper.survival)})
        notes = page("The corrected form, on the same system:", table(corrected))
        return Evidence(checks, notes, constant_rows(scenario, [EXACT]))
