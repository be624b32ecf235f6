"""Lemma C.1."""

from bounds.formulas import edge_masses
from bounds.laws.registry import make_law
from reports.claims.claim import Evidence
from reports.claims.lab import Lab
from reports.claims.laws.edge_mass import MARGIN, EdgeMassClaim, evidence


class UniformEdgeMass(EdgeMassClaim):
    id = "lem-C.1"
    title = "Lemma C.1: the edge mass of the uniform law"
    setting = "uniform on ±1 and ±2"
    statement = "For the uniform law on the box, the mass within ε of each edge is ε / (2 w_max)."
    method = (
        "The formula is compared with the q_w that the bounds use, for ε from 1e-18 w_max to "
        f"2 w_max. As it is an equality, the share of draws must be within {MARGIN:.0%} of it."
    )
    formula = edge_masses.uniform

    def examine(self, lab: Lab) -> Evidence:
        laws = {f"w_max = {w:g}": make_law("uniform", w_max=w) for w in (1.0, 2.0)}
        sampled = [
            check
            for label, law in laws.items()
            for check in self.frequency_equal(lab, law, 0.2, label)
        ]
        notes = "The formula exceeds 1 beyond ε = 2 w_max, so the lemma is read up to there."
        return evidence(self.compare(laws), sampled, notes)
