"""What the paper states about the edge masses of its example laws: Appendix C and section 2.2.

Each stated q_w is held against the exact edge mass, and against draws.
"""

from abc import ABC
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy

from bounds.laws.law import EDGE_NAMES, SIDES, Law
from bounds.laws.registry import make_law
from bounds.papers import li2024 as paper
from bounds.papers.li2024 import sigma_w
from bounds.symbols import epsilon, n_x, w_max
from bounds.theorems.formula import Formula, Values, definitions
from montecarlo.running.experiment import FieldExperiment, Row
from montecarlo.statistics import binomial_interval
from reports.evidence.claim import Evidence, FixedClaim
from reports.evidence.lab import Lab
from reports.rendering.figures import Axes
from reports.rendering.markdown import number
from reports.verdicts.check import Check, Verdict
from reports.verdicts.kinds import Equivalence, Inequality, Probability, tally

DRAWS = 100_000


@dataclass(frozen=True, eq=False)
class EdgeCounts(FieldExperiment):
    """The `count` of `DRAWS` draws whose first coordinate is within `eps` of the edge `side`."""

    kind = "edge-counts"
    columns = ("side", "count")

    law: Law
    eps: float

    @property
    def label(self) -> str:
        return f"{self.law.name}: edge counts"

    def trial(self, rng: np.random.Generator) -> list[Row]:
        w = self.law.sample(rng, DRAWS)[:, 0]
        return [
            {"side": side, "count": int(np.sum(self.law.w_max - side * w <= self.eps))}
            for side in SIDES
        ]

    def failed_rows(self) -> list[Row]:
        return [{"side": side} for side in SIDES]


DISTANCES = np.concatenate([np.geomspace(1e-18, 1e-5, 14), np.geomspace(1e-4, 2, 44)])  # of w_max
MARGIN = 0.02  # relative, where a mass is stated to be exact


class EdgeMassClaim(FixedClaim, ABC):
    """The statement that `formula` is at most the mass within ε of each edge, for ε ≤ 2 w_max."""

    formula: Formula

    def formulas(self) -> Sequence[str]:
        return [definitions(self.formula, *self.formulas_shown)]

    def stated(self, law: Law, eps: float) -> float:
        """Return the value of `formula`."""
        given = {epsilon: eps, w_max: law.w_max, n_x: law.n, sigma_w: law.parameters.get("sigma")}
        return Values(law, given).number(self.formula)

    def compare(self, laws: dict[str, Law]) -> pd.DataFrame:
        """Return the stated and the exact mass for each law, down to ε = 1e-18 w_max."""
        return pd.DataFrame(
            {"law": label, "epsilon": eps, "stated": self.stated(law, eps), "exact": law.q_w(eps)}
            for label, law in laws.items()
            for eps in (law.w_max * DISTANCES).tolist()
        )

    def frequency_at_least(self, lab: Lab, law: Law, eps: float, label: str) -> Iterator[Check]:
        """Check, at each edge, that draws fall within `eps` at least as often as stated."""
        for edge, counts in _counts(lab, law, eps):
            yield Probability(
                part=f"Draws near the {edge} edge",
                at={"law": label, "ε": eps},
                beside={"exact": law.q_w(eps)},
                bound=self.stated(law, eps),
                at_least=True,
                **counts,
            )

    def frequency_equal(self, lab: Lab, law: Law, eps: float, label: str) -> Iterator[Check]:
        """Check, at each edge, that draws fall within `eps` just as often as stated."""
        stated = self.stated(law, eps)
        for edge, counts in _counts(lab, law, eps):
            count, undecided, draws = (counts[key] for key in ("count", "undecided", "trials"))
            yield Equivalence(
                part=f"Draws near the {edge} edge",
                at={"law": label, "ε": eps},
                estimate=partial(binomial_interval, count, draws, undecided=undecided),
                predicted=(stated, stated),
                margin=MARGIN * stated,
                trials=draws,
            )


def evidence(masses: pd.DataFrame, sampled: Sequence[Check], notes: str) -> Evidence:
    """Return the `sampled` checks, after an exact one for each law at its worst ε."""
    masses = masses.assign(ratio=masses["stated"] / masses["exact"])
    worst = masses.loc[masses["ratio"].round(12).groupby(masses["law"], sort=False).idxmax()]
    exact = [
        Inequality(
            part="The stated mass is at most the exact one",
            at={"law": row.law, "worst ε": row.epsilon},
            beside={"stated / exact": row.ratio},
            left=row.stated,
            right=row.exact,
            names=("stated", "exact"),
        )
        for row in worst.itertuples()
    ]
    return Evidence([*exact, *sampled], notes, draw=partial(_draw, masses=masses), data=masses)


def _counts(lab: Lab, law: Law, eps: float) -> Iterator[tuple[str, dict[str, Any]]]:
    rows = lab.run(EdgeCounts(law, eps), lab.pick(40, 100, 1000))
    for side, edge in EDGE_NAMES.items():
        yield edge, tally(rows.loc[rows["side"] == side, "count"], DRAWS)


def _draw(ax: Axes, masses: pd.DataFrame) -> None:
    for label, rows in masses[masses["epsilon"] >= 1e-4].groupby("law", sort=False):
        ax.semilogx(rows["epsilon"], rows["ratio"], label=label)
    ax.axhline(1, color="black", linewidth=0.8, linestyle=":")
    ax.set(xlabel="ε", ylabel="stated mass / exact mass", ylim=(0, 1.1 * masses["ratio"].max()))
    ax.legend(fontsize=8, frameon=False)


class UniformEdgeMass(EdgeMassClaim):
    id = "lem-C.1"
    title = "Lemma C.1: the edge mass of the uniform law"
    setting = "uniform on ±1 and ±2"
    statement = "For the uniform law on the box, the mass within ε of each edge is ε / (2 w_max)."
    method = (
        "The formula is compared with the q_w that the bounds use, for ε from 1e-18 w_max to "
        f"2 w_max. As it is an equality, the share of draws must be within {MARGIN:.0%} of it."
    )
    formula = paper.q_uniform

    def examine(self, lab: Lab) -> Evidence:
        laws = {f"w_max = {w:g}": make_law("uniform", w_max=w) for w in (1.0, 2.0)}
        sampled = [
            check
            for label, law in laws.items()
            for check in self.frequency_equal(lab, law, 0.2, label)
        ]
        notes = "The formula exceeds 1 beyond ε = 2 w_max, so the lemma is read up to there."
        return evidence(self.compare(laws), sampled, notes)


SIGMAS = (0.1, 0.25, 0.5, 0.8, 2.0, 10.0)


class GaussianEdgeMass(EdgeMassClaim):
    id = "lem-C.2"
    title = "Lemma C.2: a lower bound on the edge mass of the truncated Gaussian"
    setting = "truncated Gaussian on ±1, σ from 0.1 to 10"
    statement = (
        "For a Gaussian with standard deviation σ_w, conditioned on the box, the mass within ε of "
        "each edge is at least the formula."
    )
    method = (
        "The formula is compared with the exact mass for ε from 1e-18 w_max to 2 w_max, and with "
        "draws from the law of Figure 1."
    )
    formula = paper.q_gaussian

    def examine(self, lab: Lab) -> Evidence:
        laws = {f"σ = {s:g}": make_law("truncated-gaussian", w_max=1.0, sigma=s) for s in SIGMAS}
        sampled = list(self.frequency_at_least(lab, laws["σ = 0.5"], 0.05, "σ = 0.5"))
        masses = self.compare(laws)
        nearest = masses.loc[masses.groupby("law", sort=False)["epsilon"].idxmin()]
        shares = (f"{number(r.stated / r.exact)} at {r.law}" for r in nearest.itertuples())
        notes = (
            "The lemma prints the covariance as σ_w I, and its proof uses σ_w² I, as is done here. "
            f"At the smallest ε, the stated mass over the exact one is {', '.join(shares)}."
        )
        return evidence(masses, sampled, notes)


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
    formula = paper.q_boundary

    def examine(self, lab: Lab) -> Evidence:
        law = make_law("boundary-uniform", w_max=1.0)
        laws = {f"n_x = {n}": law.with_dimension(n) for n in (1, 2, 4, 25)}
        sampled = list(self.frequency_equal(lab, laws["n_x = 4"], 0.0, "n_x = 4"))
        notes = (
            "The lemma counts the edge's own face. The faces that meet it add "
            "(n_x − 1) ε / (2 n_x w_max), which the q_w used in the bounds includes."
        )
        return evidence(self.compare(laws), sampled, notes)


LABEL = "σ = 0.5"


class PrintedGaussianEdgeMass(EdgeMassClaim):
    id = "printed-qw-gaussian"
    title = "A constant in Section 2.2: q_w for the truncated Gaussian"
    setting = "truncated Gaussian on ±1, σ = 0.5"
    expected = Verdict.REFUTED
    statement = (
        "For the truncated Gaussian, the mass within ε of each edge is at least the formula "
        "printed below Assumption 2.6."
    )
    method = "On the law of Figure 1, it is compared with the exact mass and with draws."
    correction = (
        "Lemma C.2's formula holds. It has the same order in ε, so no rate in the paper changes."
    )
    formula = paper.q_printed_gaussian
    formulas_shown = (paper.q_gaussian,)

    def examine(self, lab: Lab) -> Evidence:
        law, tiny = make_law("truncated-gaussian", w_max=1.0, sigma=0.5), 1e-18

        def excess(eps: float) -> float:
            return self.stated(law, eps) / law.q_w(eps) - 1

        if excess(tiny) <= 0:
            outcome = "holds for small ε"
        elif excess(law.w_max) > 0:
            outcome = "fails for small ε"
        else:
            outcome = f"fails for ε below {number(scipy.optimize.brentq(excess, tiny, law.w_max))}"
        notes = (
            f"The printed slope is {number(self.stated(law, tiny) / tiny, 4)} and the density at "
            f"the edge is {number(law.q_w(tiny) / tiny, 4)}, so the statement {outcome}."
        )
        sampled = list(self.frequency_at_least(lab, law, 0.02, LABEL))
        return evidence(self.compare({LABEL: law}), sampled, notes)
