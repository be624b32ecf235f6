"""An inequality between two numbers that are computed, not sampled."""

import math
from dataclasses import dataclass

from montecarlo.statistics.intervals import Estimate
from reports.rendering.markdown import number
from reports.verdicts.check import Check, Judgement
from reports.verdicts.verdict import Verdict


@dataclass(frozen=True, kw_only=True)
class Inequality(Check):
    """`left` ≤ `right`, up to a relative `tolerance`. `names` head their two columns.

    Set `vacuous` where the inequality could not have failed, as when a probability is bounded by 1.
    """

    left: float
    right: float
    names: tuple[str, str] = ("left side", "right side")
    tolerance: float = 1e-9
    vacuous: bool = False

    def judge(self, alpha: float) -> Judgement:
        if self.vacuous or self.right == math.inf:
            verdict = Verdict.VACUOUS
        elif math.isnan(self.left) or math.isnan(self.right):
            verdict = Verdict.INCONCLUSIVE
        elif self.left <= self.right or math.isclose(self.left, self.right, rel_tol=self.tolerance):
            verdict = Verdict.CONFIRMED
        else:
            verdict = Verdict.REFUTED
        shown = {self.names[0]: number(self.left, 4), self.names[1]: number(self.right, 4)}
        measured = Estimate(self.left, self.left, self.left)
        return Judgement(self, verdict, measured, (-math.inf, self.right), shown)
