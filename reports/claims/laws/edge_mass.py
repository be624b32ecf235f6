"""What these claims share: a stated q_w, held against the exact edge mass and against draws."""

from abc import ABC
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bounds.formulas.edge_masses import sigma_w
from bounds.formulas.formula import Formula, Values, definitions
from bounds.formulas.symbols import epsilon, n_x, w_max
from bounds.laws.assumptions import EDGE_NAMES
from bounds.laws.law import Law
from montecarlo.probes.edge_counts import DRAWS, EdgeCounts
from montecarlo.statistics.intervals import binomial_interval
from reports.claims.claim import Evidence, FixedClaim
from reports.claims.lab import Lab
from reports.verdicts.check import Check
from reports.verdicts.equivalence import Equivalence
from reports.verdicts.inequality import Inequality
from reports.verdicts.probability import Probability

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DISTANCES = np.concatenate([np.geomspace(1e-18, 1e-5, 14), np.geomspace(1e-4, 2, 44)])  # of w_max
MARGIN = 0.02  # relative, where a mass is stated to be exact


class EdgeMassClaim(FixedClaim, ABC):
    """The statement that `formula` is at most the mass within ε of each edge, for ε ≤ 2 w_max."""

    formula: Formula

    def formulas(self) -> Sequence[str]:
        return [definitions(self.formula)]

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
        for edge, count, undecided, draws in _counts(lab, law, eps):
            yield Probability(
                part=f"Draws near the {edge} edge",
                at={"law": label, "ε": eps},
                beside={"exact": law.q_w(eps)},
                bound=self.stated(law, eps),
                at_least=True,
                count=count,
                undecided=undecided,
                trials=draws,
            )

    def frequency_equal(self, lab: Lab, law: Law, eps: float, label: str) -> Iterator[Check]:
        """Check, at each edge, that draws fall within `eps` just as often as stated."""
        stated = self.stated(law, eps)
        for edge, count, undecided, draws in _counts(lab, law, eps):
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


def _counts(lab: Lab, law: Law, eps: float) -> Iterator[tuple[str, int, int, int]]:
    rows = lab.run(EdgeCounts(law, eps), lab.pick(40, 100, 1000))
    for side, edge in EDGE_NAMES.items():
        counts = rows.loc[rows["side"] == side, "count"]
        yield edge, int(counts.sum()), int(counts.isna().sum()) * DRAWS, len(counts) * DRAWS


def _draw(ax: "Axes", masses: pd.DataFrame) -> None:
    for label, rows in masses[masses["epsilon"] >= 1e-4].groupby("law", sort=False):
        ax.semilogx(rows["epsilon"], rows["ratio"], label=label)
    ax.axhline(1, color="black", linewidth=0.8, linestyle=":")
    ax.set(xlabel="ε", ylabel="stated mass / exact mass", ylim=(0, 1.1 * masses["ratio"].max()))
    ax.legend(fontsize=8, frameon=False)
