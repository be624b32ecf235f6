"""Which claims to examine on which scenarios, and the way from each such case to a result."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib.util import find_spec
from typing import Any

from bounds.assumptions import doubts
from bounds.errors import InputError
from bounds.scenarios.loading import ScenarioLike, load_scenario, scenario_names
from bounds.scenarios.scenario import Scenario
from montecarlo.running.experiment import Experiment
from reports.catalogue import ClaimLike, catalogue, find_claims
from reports.evidence.claim import Claim, Evidence, FixedClaim, ScenarioClaim
from reports.evidence.lab import LOOKS, Lab
from reports.verdicts.check import Item, Judgement, Verdict, judge_all, level_per_result
from reports.verdicts.kinds import Slope, slopes_in_words
from reports.verdicts.reach import Reach, merged, where_in_words

_EXTRAS = {"control": ("cvxpy", "clarabel")}


@dataclass(frozen=True)
class Case:
    """A claim and the scenario to examine it on, which is None if the claim brings its own."""

    claim: Claim
    scenario: Scenario | None = None

    @property
    def setting(self) -> str:
        if self.scenario is not None:
            return self.scenario.name
        assert isinstance(self.claim, FixedClaim)
        return self.claim.setting

    @property
    def doubts(self) -> list[str]:
        """The assumptions that the scenario leaves undecided, on which any verdict then rests."""
        return [] if self.scenario is None else doubts(self.scenario)

    @property
    def is_catalogued(self) -> bool:
        """Whether the claim names this scenario, and so stakes its expected verdict on it."""
        if not isinstance(self.claim, ScenarioClaim) or self.scenario is None:
            return True
        return self.scenario.source in (*self.claim.scenarios, *self.claim.more_scenarios)


@dataclass(frozen=True)
class Result:
    """The verdict on one claim in one scenario, with all that led to it."""

    case: Case
    verdict: Verdict
    reason: str = ""
    evidence: Evidence = field(default_factory=lambda: Evidence([]))
    judgements: Sequence[Judgement] = ()
    alpha: float = 0.0  # the error rate of each interval
    untested: Sequence[Judgement] = ()  # the points that the trials could not have confirmed
    breaks_assumption: bool = False  # whether that is the `reason`

    @cached_property
    def reach(self) -> Reach | None:
        """How far the confirmation goes, if there is one and it has risks."""
        is_confirmed = self.verdict is Verdict.CONFIRMED
        return Reach.of(self.judgements, self.untested) if is_confirmed else None

    @property
    def confirmed_risk(self) -> float | None:
        """The least risk that is confirmed, if the claim has risks."""
        return self.reach.risk if self.reach else None

    @property
    def untested_risks(self) -> list[float]:
        """The risks that were out of reach at every horizon."""
        tested = {j.check.risk for j in self.judgements if j.verdict is not Verdict.VACUOUS}
        risks = (j.check.risk for j in self.untested if j.check.risk)
        return sorted({risk for risk in risks if risk not in tested}, reverse=True)

    @property
    def approximate_risks(self) -> list[float]:
        """The confirmed risks that rest on cloning's approximate upper limit."""
        risks = {j.check.risk for j in self.judgements if j.approximate and j.check.risk}
        return sorted((risk for risk in risks if risk >= (self.confirmed_risk or 0)), reverse=True)

    @property
    def refuted_at(self) -> str:
        """The first point that refutes a bound on a tail, as "at risk 0.05 and T = 1e18"."""
        refuting = (j.check for j in self.judgements if j.verdict is Verdict.REFUTED)
        return next((check.place for check in refuting), "")

    @property
    def where(self) -> str:
        """The horizons of a confirmation that has no risks, as that of a mean has none."""
        spans = (j.check.span for j in self.judgements if j.verdict is Verdict.CONFIRMED)
        is_riskless = self.verdict is Verdict.CONFIRMED and not self.reach
        return where_in_words(merged(filter(None, spans))) if is_riskless else ""

    @property
    def proviso(self) -> str:
        """What a confirmation holds with, such as a fitted constant."""
        return self.evidence.proviso if self.verdict is Verdict.CONFIRMED else ""

    @property
    def slopes(self) -> list[tuple[Slope, float]]:
        """Each check of a slope, with the value that was measured."""
        fitted = (j for j in self.judgements if math.isfinite(j.measured.value))
        return [(j.check, j.measured.value) for j in fitted if isinstance(j.check, Slope)]

    @property
    def summary(self) -> str:
        """The verdict, with how far a confirmation goes and the slopes that were measured."""
        reach = self.reach.in_words() if self.reach else self.refuted_at or self.where
        reach = "".join(f" {words}" for words in (self.proviso, reach) if words)
        slopes = f", with {slopes_in_words(self.slopes)}" if self.slopes else ""
        return f"{self.verdict}{reach}{slopes}"

    @property
    def against_expectation(self) -> str:
        """What follows a verdict that is a surprise, or a refutation that is none."""
        if not self.as_expected:
            return f" (expected {self.expected})"
        return " (as expected)" if self.verdict is Verdict.REFUTED else ""

    @property
    def claim(self) -> str:
        return self.case.claim.id

    @property
    def scenario(self) -> str:
        return self.case.setting

    @property
    def expected(self) -> Verdict:
        """The claim's own expectation, unless a user's scenario ruled it out before any trial."""
        settled = self.verdict in (Verdict.NOT_APPLICABLE, Verdict.VACUOUS)
        return self.verdict if settled and not self.case.is_catalogued else self.case.claim.expected

    @property
    def as_expected(self) -> bool:
        return self.verdict is self.expected

    def to_dict(self) -> dict[str, Any]:
        """Return this result's entry in verdicts.json."""
        return {
            "claim": self.claim,
            "scenario": self.scenario,
            "verdict": self.verdict.value,
            "expected": self.expected.value,
            "reason": self.reason,
            "summary": self.summary,
            "confirmed_risk": self.confirmed_risk,
            "confirmed_horizons": [
                {"risk": risk, "first": first, "last": last}
                for risk, spans in (self.reach.horizons if self.reach else {}).items()
                for first, last in spans
            ],
            "easier_risks": self.reach.easier if self.reach else [],
            "untested_risks": self.untested_risks,
            "approximate_risks": self.approximate_risks,
            "alpha": self.alpha,
            "checks": [_check_record(judgement) for judgement in self.judgements],
        }


def _check_record(judgement: Judgement) -> dict[str, Any]:
    check = judgement.check
    return {
        "part": check.part,
        **check.point,
        **judgement.counts,
        "measured": judgement.measured.value,
        "low": judgement.measured.low,
        "high": judgement.measured.high,
        "allowed_low": judgement.allowed[0],
        "allowed_high": judgement.allowed[1],
        **check.beside,
        "verdict": judgement.verdict.value,
        "remark": judgement.remark,
        "approximate": judgement.approximate,
        "easier": judgement.easier,
        **({"first T": check.span[0], "last T": check.span[1]} if check.span else {}),
    }


def why_not_run(claim: Claim) -> str | None:
    """Return the command that installs the claim's extra, if that is missing."""
    if claim.extra is None or all(find_spec(module) for module in _EXTRAS[claim.extra]):
        return None
    return f'pip install ".[{claim.extra}]"'


def default_cases(claim: Claim, lab: Lab) -> list[Case]:
    """Return the claim on each scenario that it names for the lab's profile."""
    if not isinstance(claim, ScenarioClaim):
        return [Case(claim)]
    names = claim.scenarios + lab.pick((), claim.more_scenarios, claim.more_scenarios)
    return [Case(claim, scenario) for scenario in chosen_scenarios(names)]


def planned(case: Case, lab: Lab) -> list[tuple[Experiment, int]]:
    """Return the experiments that examining the case is known to need, with their first trials."""
    claim, scenario = case.claim, case.scenario
    if not isinstance(claim, ScenarioClaim) or scenario is None or claim.why_not(scenario):
        return []
    return [] if why_not_run(claim) else claim.planned(scenario, lab)


def examine(case: Case, lab: Lab, results_in_run: int = 1) -> Result:
    """Run the claim's experiment and judge it, with more trials while a point is undecided.

    Each look has its own share of the error rate, so the intervals hold wherever this stops.
    """
    claim, scenario = case.claim, case.scenario
    if isinstance(claim, ScenarioClaim) and scenario and (reason := claim.why_not(scenario)):
        broken = reason == claim.broken_assumptions(scenario)
        return Result(case, Verdict.NOT_APPLICABLE, reason, breaks_assumption=broken)
    alpha = level_per_result(results_in_run) / LOOKS
    for look in lab.looks():
        evidence = _evidence(case, look)
        if not evidence.checks:
            return Result(case, Verdict.NOT_APPLICABLE, evidence.notes)
        ruling = judge_all(evidence.checks, alpha)
        each = alpha / len(evidence.checks)
        look.wanted = ruling.wanted(each, look.growth_left)
    return Result(
        case=case,
        verdict=ruling.verdict,
        reason=" ".join(filter(None, [ruling.reason, *case.doubts])),
        evidence=evidence,
        judgements=ruling.judgements,
        alpha=each,
        untested=ruling.untested,
    )


def _evidence(case: Case, lab: Lab) -> Evidence:
    if isinstance(case.claim, FixedClaim):
        return case.claim.examine(lab)
    assert isinstance(case.claim, ScenarioClaim)
    assert case.scenario is not None
    return case.claim.examine(case.scenario, lab)


# The cases of a run, from the claims and scenarios that were asked for


def chosen_scenarios(wanted: Iterable[ScenarioLike]) -> list[Scenario]:
    groups = (scenario_names() if each == "all" else [each] for each in wanted)
    loaded = _numbered([load_scenario(scenario) for group in groups for scenario in group])
    return _distinct(loaded, "scenarios", lambda s: s.name, _content)


def _content(scenario: Scenario) -> object:
    return scenario.fingerprint, scenario.assumed


def _numbered(scenarios: Sequence[Scenario]) -> list[Scenario]:
    """Tell apart those made in Python that share a name, as "system" and "system-2"."""
    taken = {s.name.casefold(): _content(s) for s in reversed(scenarios)}
    taken |= {s.name.casefold(): _content(s) for s in scenarios if s.source}
    named = []
    for scenario in scenarios:
        name, content, count = scenario.name, _content(scenario), 1
        while not scenario.source and taken.setdefault(name.casefold(), content) != content:
            count += 1
            name = f"{scenario.name}-{count}"
        named.append(scenario if count == 1 else replace(scenario, name=name))
    return named


def chosen_claims(wanted: Iterable[ClaimLike]) -> list[Claim]:
    found = [claim for each in wanted for claim in find_claims(each)]
    return _distinct(found, "claims", lambda c: c.id, lambda c: c.file or type(c))


def left_to_standard(
    claims: Sequence[Claim], scenarios: Sequence[Scenario], lab: Lab
) -> list[Claim]:
    """Return the claims that the quick profile leaves out, as it does if nothing is asked for."""
    if claims or scenarios or lab.profile != "quick":
        return []
    return [claim for claim in catalogue().values() if not claim.is_quick]


def select(claims: Sequence[Claim], scenarios: Sequence[Scenario], lab: Lab) -> list[Case]:
    """Return the cases of a run.

    Given scenarios but no claims, it takes the claims that should hold on any scenario. Constants
    that a scenario only assumes are always put to the test, and first.
    """
    everything = catalogue()
    if not claims:
        left = {claim.id for claim in left_to_standard(claims, scenarios, lab)}
        claims = [c for c in everything.values() if not scenarios or _holds_anywhere(c)]
        claims = [claim for claim in claims if claim.id not in left]
    cases: list[Case] = []
    for claim in claims:
        if scenarios and isinstance(claim, ScenarioClaim):
            cases += [Case(claim, scenario) for scenario in scenarios]
        else:
            cases += default_cases(claim, lab)
    if all(claim.id != "constants" for claim in claims):
        assuming = {c.setting: c.scenario for c in cases if c.scenario and c.scenario.assumed}
        cases += [Case(everything["constants"], scenario) for scenario in assuming.values()]
    return sorted(cases, key=lambda case: not tests_assumed_constants(case))


def tests_assumed_constants(case: Case) -> bool:
    return case.claim.id == "constants" and bool(case.scenario and case.scenario.assumed)


def _holds_anywhere(claim: Claim) -> bool:
    return isinstance(claim, ScenarioClaim) and claim.expected is Verdict.CONFIRMED


def _distinct(
    items: list[Item], kind: str, name: Callable[[Item], str], content: Callable[[Item], object]
) -> list[Item]:
    """Drop repeats. Pages are named after these, and some file systems ignore letter case."""
    seen: dict[str, Item] = {}
    for item in items:
        if content(seen.setdefault(name(item).casefold(), item)) != content(item):
            raise InputError(f"Two different {kind} are called '{name(item)}'. Rename one of them.")
    return list(seen.values())
