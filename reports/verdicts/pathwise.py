"""An inequality that must hold in every trial."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from montecarlo.statistics.intervals import Estimate
from reports.verdicts.check import Check, Judgement
from reports.verdicts.verdict import Verdict


@dataclass(frozen=True, kw_only=True)
class Pathwise(Check):
    """`excess` ≤ `tolerance` in every trial. One witness refutes it.

    `excess` holds, for each trial, how far the left side is above the right, on the scale that
    `tolerance` is stated in. With brackets, take the ends most favourable to the statement, and
    give the least favourable as `worst_excess`. NaN marks a failed trial, which prevents a
    confirmation. `witness` says how to find the trial at a position again.
    """

    excess: ArrayLike
    witness: Callable[[int], str]
    tolerance: float = 1e-7
    worst_excess: ArrayLike | None = None

    def judge(self, alpha: float) -> Judgement:
        excess = np.asarray(self.excess, dtype=float)
        worst = excess if self.worst_excess is None else np.asarray(self.worst_excess, dtype=float)
        violations = int(np.sum(excess > self.tolerance))
        undecided = int(np.sum(~(worst <= self.tolerance))) - violations
        largest = float(np.fmax.reduce(excess, initial=-math.inf))
        if violations:
            verdict, remark = Verdict.REFUTED, f"witness: {self.witness(int(np.nanargmax(excess)))}"
        elif undecided or not len(excess):
            verdict, remark = Verdict.INCONCLUSIVE, f"{undecided:,} trials could not be decided"
        else:
            verdict, remark = Verdict.CONFIRMED, ""
        shown = {
            "violations": f"{violations:,} of {len(excess):,}",
            "largest excess": largest,
            "tolerance": self.tolerance,
        }
        counts = {"count": violations, "undecided": undecided, "trials": len(excess)}
        measured = Estimate(largest, largest, largest)
        allowed = (-math.inf, self.tolerance)
        return Judgement(self, verdict, measured, allowed, shown, counts, remark)
