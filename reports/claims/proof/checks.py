"""Checks for the steps of the proof: bounds that are attained, implications and brackets."""

import math
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from montecarlo.statistics.intervals import Estimate
from reports.rendering.markdown import number_from_log
from reports.verdicts.check import Check, Judgement
from reports.verdicts.pathwise import Pathwise
from reports.verdicts.probability import Probability
from reports.verdicts.verdict import Verdict


def tally(counts: pd.Series, per_trial: int = 1) -> dict[str, Any]:
    """Return the `count`, `undecided` and `trials` of a `Probability`, from each trial's count."""
    return {
        "count": int(counts.sum()),
        "undecided": per_trial * int(counts.isna().sum()),
        "trials": per_trial * len(counts),
    }


@dataclass(frozen=True, kw_only=True)
class Attainable(Probability):
    """A bound on a probability that may hold with equality, which no interval could confirm.

    It is refuted as any `Probability` is, with no margin. Otherwise it is confirmed if the interval
    passes the bound by no more than `margin`, as a share of the bound.
    """

    margin: float

    def judge(self, alpha: float) -> Judgement:
        judgement = super().judge(alpha)
        return replace(judgement, shown={**judgement.shown, "margin": f"{self.margin:.0%}"})

    def _verdict(self, measured: Estimate) -> Verdict:
        verdict = super()._verdict(measured)
        beyond = self.bound - measured.low if self.at_least else measured.high - self.bound
        within = verdict is Verdict.INCONCLUSIVE and beyond <= self.margin * self.bound
        return Verdict.CONFIRMED if within else verdict


@dataclass(frozen=True, kw_only=True)
class Implication(Pathwise):
    """One event implies another. `excess` has an entry for each path on which the first holds."""

    def judge(self, alpha: float) -> Judgement:
        judgement = super().judge(alpha)
        if judgement.counts["trials"]:
            return judgement
        return replace(judgement, remark="the premise held on no path")


@dataclass(frozen=True, kw_only=True)
class Bracketed(Check):
    """A number between a `lower` and an `upper` end is at most `bound`. All three are logarithms.

    Only the upper end can confirm that, and only the lower end can refute it.
    """

    lower: float
    upper: float
    bound: float
    names: tuple[str, str]

    def judge(self, alpha: float) -> Judgement:
        verdict, remark = Verdict.INCONCLUSIVE, f"it would take a smaller {self.names[1]}"
        if self.lower > self.bound:
            verdict, remark = Verdict.REFUTED, ""
        elif self.upper <= self.bound:
            verdict, remark = Verdict.CONFIRMED, ""
        ends = (self.lower, self.upper, self.bound)
        shown = dict(zip((*self.names, "bound"), map(number_from_log, ends), strict=True))
        measured = Estimate(self.upper, self.lower, self.upper)
        return Judgement(self, verdict, measured, (-math.inf, self.bound), shown, remark=remark)
