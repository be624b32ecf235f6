"""Lemma C.3."""

from bounds.formulas import edge_masses
from bounds.laws.registry import make_law
from reports.claims.claim import Evidence
from reports.claims.lab import Lab
from reports.claims.laws.edge_mass import MARGIN, EdgeMassClaim, evidence


class BoundaryEdgeMass(EdgeMassClaim):
    id = "lem-C.3"
    title = "Lemma C.3: the edge mass of the uniform law on the box's surface"
    setting = "uniform on the surface, n_x from 1 to 25"
    statement = (
        "For the uniform law on the surface of the box, the mass within any ε of each edge is at "
        "least 1 / (2 n_x)."
    )
    method = (
        "The formula is compared with the exact mass for ε from 1e-18 w_max to 2 w_max. The share "
        f"of draws that lie on one face must be within {MARGIN:.0%} of it."
    )
    formula = edge_masses.boundary

    def examine(self, lab: Lab) -> Evidence:
        law = make_law("boundary-uniform", w_max=1.0)
        laws = {f"n_x = {n}": law.with_dimension(n) for n in (1, 2, 4, 25)}
        sampled = list(self.frequency_equal(lab, laws["n_x = 4"], 0.0, "n_x = 4"))
        notes = (
            "The lemma counts the edge's own face. The faces that meet it add "
            "(n_x − 1) ε / (2 n_x w_max), which the q_w used in the bounds includes."
        )
        return evidence(self.compare(laws), sampled, notes)
