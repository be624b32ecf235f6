"""The verdict on a theorem of a paper file, from the theorem alone."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice
from typing import Any, Self

import scipy

from bounds import symbols as s
from bounds.assumptions import Assumption
from bounds.catalogue import bound, theorems
from bounds.limits import MAX_HORIZON
from bounds.scenarios.loading import load_scenario, scenario_names
from bounds.scenarios.scenario import Scenario
from bounds.theorems.formula import formulas_in, latex
from bounds.theorems.theorem import Bound, Invertible, Query, Theorem
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.experiments.estimates import Trials, trials_of
from montecarlo.experiments.observables import Observable
from montecarlo.running.experiment import Experiment
from montecarlo.statistics import Quantity
from reports.evidence.claim import Evidence, ScenarioClaim
from reports.evidence.far_tails import FAR_METHOD, far_risks
from reports.evidence.lab import Lab
from reports.evidence.statement import Statement
from reports.evidence.study import plan, shared_study
from reports.evidence.tail_bound import TIGHTEST_METHOD, TailBound
from reports.evidence.tails import RISKS, at_risk, stated_at, tail_evidence, within_reach
from reports.rendering.markdown import escape
from reports.verdicts.check import Check

_LOWER_LEVELS = (0.2, 0.5, 0.8)
_USUAL_SCENARIOS = ("scalar-uniform", "boeing-uniform", "regression-sign", "scalar-gaussian")


class TheoremClaim(ScenarioClaim):
    """The theorem that has this claim's id, tested at each risk where it is tightest.

    The formula, its side and its assumptions are the theorem's. A subclass adds words, scenarios
    and checks of its own. A theorem that has no such subclass gets its claim from `of`.

    Attributes
    ----------
    quantity, column
        What this class can judge: its name in a theorem, and in the rows of a trial.
    part
        The name of the checks of the tail.
    is_stated_at_risk
        Whether the bound is the risk itself, as in a corollary, and not the formula's value at δ.
    is_unread
        Whether nobody has written a claim for the theorem. It is then held to all that a conjecture
        is: δ comes from the formula itself, and a bound on diam Θ_T claims every T from 250.
    """

    quantity, column = "diam Θ_T", "diameter"
    is_stated_at_risk = is_unread = False
    method = (
        f"δ is chosen from the bound, at risks 0.5, 0.2 and 0.05. {TIGHTEST_METHOD} {FAR_METHOD}"
    )
    confined_to: tuple[Assumption, ...] = ()
    uses_shared_study = True

    @classmethod
    def of(cls, theorem: Theorem, paper: str) -> Self:
        """Return the claim of a theorem of this paper file, on built-in scenarios that meet it."""
        claim, side = cls(), "at least" if theorem.is_lower else "at most"
        claim.id, claim.title = theorem.id, f"{theorem.id}: the tail of {theorem.quantity}"
        claim.is_unread = True
        claim.origin, claim.credit = f"`bounds/papers/{paper}.py`", paper
        limit = "δ" if theorem.threshold == s.delta else "the threshold"
        claim.statement = (
            f"The probability that {escape(theorem.quantity)} exceeds {limit} is {side} "
            f"$`{latex(theorem.probability)}`$."
        )
        claim.formulas_shown = list(formulas_in(theorem.probability, theorem.threshold))
        if theorem.is_lower:
            claim.method = f"δ is chosen so that the bound is 0.2, 0.5 and 0.8. {TIGHTEST_METHOD}"
        names = dict.fromkeys([*_USUAL_SCENARIOS, *scenario_names()])
        met = tuple(islice((n for n in names if not claim.why_not(load_scenario(n))), 4))
        claim.scenarios, claim.more_scenarios = met[:2] or cls.scenarios, met[2:]
        return claim

    @property
    def theorem(self) -> Theorem:
        return theorems()[self.id]

    @cached_property
    def needs(self) -> tuple[Assumption, ...]:  # type: ignore[override]
        return self.theorem.assumptions

    @cached_property
    def observable(self) -> Observable:
        """What the trials measure. Those of the diameter have the other columns too."""
        return (Statement.of(self.theorem) or Statement(self.theorem)).observable

    @cached_property
    def part(self) -> str:
        name = self.observable.symbol if self.column == "diameter" else self.quantity
        threshold = "δ" if self.theorem.threshold == s.delta else "threshold"
        return f"P({name} > {threshold}) {'≥' if self.theorem.is_lower else '≤'} bound"

    @property
    def risks(self) -> Sequence[float]:
        """The risks that plain trials test."""
        return _LOWER_LEVELS if self.theorem.is_lower else RISKS

    def formulas(self) -> Sequence[str]:
        threshold = rf"\text{{threshold}} = {latex(self.theorem.threshold)}"
        return [threshold] * (self.theorem.threshold != s.delta) + [*super().formulas()]

    def why_not(self, scenario: Scenario) -> str | None:
        if (quantity := self.theorem.quantity) != self.quantity and not self.theorem.measure:
            return f"It bounds {quantity}, which cannot be judged without a claim written for it."
        return (
            super().why_not(scenario)
            or self.theorem.outside(scenario)
            or self.observable.why_not(scenario)
        )

    def planned(self, scenario: Scenario, lab: Lab) -> list[tuple[Experiment, int]]:
        return [self._study(scenario, lab)] if self.uses_shared_study else []

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        measured = Quantity(lab.run(*self._study(scenario, lab)), self.column)
        checks, tested = self.tail_checks(scenario, lab)
        slopes, notes = self.slope_checks(scenario, measured)
        curve = [bound(scenario, T, theorem=self.id) for T in measured.horizons]
        evidence = tail_evidence([*checks, *slopes], measured, tested, curve, self.theorem.quantity)
        return replace(evidence, notes=notes)

    def stated(self, scenario: Scenario, T: int, risk: float, **options: Any) -> Bound:
        """Return the statement that is tested at this horizon and risk."""

        def ask(**asked: Any) -> Bound:
            if T > MAX_HORIZON:  # A forecast goes further than `bound` does.
                return self.theorem.bound(scenario, Query(T, **asked))
            return bound(scenario, T, theorem=self.id, **asked, **options)

        if self.is_unread:
            return _by_formula(ask, risk)
        found = at_risk(scenario, T, self.id, risk, **options)
        return stated_at(found, risk) if self.is_stated_at_risk else found

    def tail(self, scenario: Scenario, lab: Lab) -> TailBound:
        """Return what chooses the points of the tail, and tests them."""
        at, sources = partial(self.stated, scenario), {"": self._study(scenario, lab)}
        tail = TailBound(
            self.part,
            scenario,
            lab,
            at,
            name=self.column,
            sources=sources,
            observable=self.observable,
        )
        if not self.is_unread:
            return tail
        risks = [*self.risks, *far_risks(lab)]
        marks = lab.remembered(
            "landmarks", lambda: Statement(self.theorem).landmarks(scenario, risks)
        )
        per_decade = 32 if isinstance(self.theorem, Invertible) else 8
        is_endless = self.quantity == TheoremClaim.quantity  # Only its rate can be forecast.
        return replace(tail, is_endless=is_endless, per_decade=per_decade, landmarks=marks)

    def tail_checks(self, scenario: Scenario, lab: Lab) -> tuple[list[Check], list[Bound]]:
        """Return the checks of the tail, and the bounds that they tested."""
        tail, risks = self.tail(scenario, lab), [*self.risks]
        risks += far_risks(lab) if self.observable.says_it_falls else ()
        if few := self._few_samples(scenario):
            return tail.at_horizons(few, risks), tail.tested
        return tail.where_tightest(risks), tail.tested

    def slope_checks(self, scenario: Scenario, measured: Quantity) -> tuple[list[Check], str]:
        """Return the checks of a rate that the theorem also states, and the page's notes."""
        return [], ""

    def _few_samples(self, scenario: Scenario) -> list[int]:
        """With mass on the boundary, a written lower bound says something only at these T."""
        collapses = self.theorem.is_lower and scenario.deciding_law.q_bar(0.0) > 0
        return [k * scenario.n_z for k in (1, 2, 3)] if collapses and not self.is_unread else []

    def _study(self, scenario: Scenario, lab: Lab) -> tuple[Trials, int]:
        if not self.observable.is_diameter:
            study = plan(scenario, lab, observable=self.observable)
            return trials_of(self.observable, scenario, study.horizons), study.trials
        experiment, trials = shared_study(scenario, lab)
        few = self._few_samples(scenario)
        return DiameterExperiment(scenario, few) if few else experiment, trials


def _by_formula(ask: Callable[..., Bound], risk: float) -> Bound:
    """Return the statement at the δ where the formula is the risk, if it is anywhere.

    A paper's δ for a risk is often cautious. To test there alone would pass a false formula.
    """

    def excess(log_delta: float) -> float:
        return max(ask(delta=math.exp(log_delta)).log_probability, -1e6) - math.log(risk)

    found = ask(risk=risk)
    if 0 < found.delta < math.inf and not math.isclose(found.probability, risk, rel_tol=0.01):
        near = math.log(found.delta)
        side = 1 if excess(near) > 0 else -1
        for far in (near + side * 2.0**power for power in range(7)):
            if side * excess(far) <= 0:
                root = scipy.optimize.brentq(excess, near, far, xtol=1e-9) + (
                    -2e-9 if found.is_lower else 2e-9
                )
                return within_reach(replace(ask(delta=math.exp(root)), risk=risk))
            near = far
    return within_reach(found)
