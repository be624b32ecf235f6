"""Lemma 4.3, in its formal version D.8."""

from collections.abc import Sequence

from bounds.formulas import paper
from bounds.formulas import symbols as s
from bounds.formulas.formula import definitions, latex
from bounds.scenarios.scenario import Scenario
from montecarlo.probes.blocks.discretisation import Discretisation
from reports.claims.claim import Evidence, ScenarioClaim
from reports.claims.lab import Lab
from reports.claims.proof import setting
from reports.claims.proof.checks import Implication

BLOCKS = (1, 32)
PARTS = {
    "farthest": "E_1 and E_2 imply E_{1,i} for some net point",
    "corner": "Lemma D.10: under E_2, every γ is served by its net point",
}


class NetServesEveryError(ScenarioClaim):
    id = "lem-4.3"
    title = "Lemma 4.3: a finite net stands for every error"
    statement = (
        rf"{setting.E_2} For a net point $`\gamma_i`$, block k stops at the first step "
        r"$`km + L_{i,k}`$ with $`\lVert \gamma_i z \rVert_\infty \ge \eta`$, where row j attains "
        r"that norm with the sign b. Let $`\mathcal{E}_{1,i}`$ be the event that some γ in "
        rf"$`\Gamma_T`$ has $`b (\gamma z)^j \ge {latex(paper.edge)}`$ at every stop. Then "
        r"$`\mathcal{E}_1 \cap \mathcal{E}_2 \subseteq \bigcup_i \mathcal{E}_{1,i}`$, so that "
        r"$`P(\mathcal{E}_1 \cap \mathcal{E}_2) \le \sum_i P(\mathcal{E}_{1,i} \cap "
        r"\mathcal{E}_2)`$."
    )
    method = (
        "The inclusion is checked on every path with E_2, for the net point that the proof names. "
        "δ is twice the largest error in that path's Γ_T, so E_1 always happens, and only just. "
        "Errors as far from the net as its cells allow are tried too. The net is a grid on the "
        "faces of a cube, projected on the sphere, with at most v_γ points. The excess is the "
        "share by which b(γz)^j falls short of its threshold."
    )
    assumptions = ("2.2", "2.5")
    scenarios = ("scalar-uniform", "autonomous-uniform")
    more_scenarios = ("scalar-feedback", "scalar-rademacher", "regression-sign", "boeing-uniform")

    def formulas(self) -> Sequence[str]:
        return [definitions(setting.eta, setting.net_radius, paper.v_gamma)]

    def why_not(self, scenario: Scenario) -> str | None:
        return super().why_not(scenario) or setting.why_no_net(scenario)

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        values = setting.block_values(scenario, setting.strongest(scenario))
        a1, eta, radius = map(values.number, (paper.a1, setting.eta, setting.net_radius))
        threshold = values.given({s.delta: 2}).number(paper.edge)  # for an error of norm 1
        checks = []
        for k in BLOCKS:
            m = setting.short_block(scenario, lab, k)
            probe = Discretisation(scenario, a1, eta, radius, m, k)
            rows = lab.run(probe, lab.pick(100, 300, 5000))
            for column, part in PARTS.items():
                tried = rows[rows[column].notna() | (rows["error"] != "")]
                checks.append(
                    Implication(
                        part=part,
                        at={"m": m, "blocks": k},
                        excess=1 - tried[column].astype(float) / threshold,
                        witness=lab.witness(probe, tried),
                    )
                )
        return Evidence(checks, constants=setting.net_rows(scenario))
