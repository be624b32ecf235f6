"""The few sentences that open a report and end `verify`. Each is made from that run's results."""

import math
from collections.abc import Iterable, Iterator, Sequence

from reports.evidence.claim import PAPER
from reports.evidence.conjecture import Conjecture
from reports.evidence.study import PAPER_HORIZONS
from reports.rendering.markdown import escape, link, number
from reports.verdicts.check import Verdict, grouped
from reports.verification.caveats import silence
from reports.verification.claim_page import page_path
from reports.verification.examining import Result
from reports.verification.needed import LEVEL, TARGET, SamplesNeeded, featured, in_samples, roughly
from reports.verification.report import Report, by_claim
from reports.verification.tightness import Comparison
from reports.verification.wording import count, joined, outcome, tally, where

_MOST = 5  # Claims that have no finding of their own get one each, if all of them fit.
_MOST_NAMED = 2  # slips in a finding. More are left to the table of verdicts.
_WITH_A_FINDING = ("thm-3.1", "sharp", "rate")
_THEOREMS = {"sharp": "this project's sharp bound", "thm-3.1": "Theorem 3.1"}
_CAUSES = {
    "block length": "its proof uses only one sample in each long block",
    "net size": "its proof adds up the risks of very many directions of error",
    "a1": "its measure of how well the data excite the system is cautious",
}


def findings(report: Report) -> list[str]:
    """Return the findings as markdown. One that the run has no evidence for is left out."""
    claims = by_claim(report.results)
    own = {n: found for n, found in claims.items() if isinstance(found[0].case.claim, Conjecture)}
    built_in = {name: results for name, results in claims.items() if name not in own}
    comparisons = [c for c in report.tightness if "default" in c.ledgers]
    place = featured([c.scenario.name for c in comparisons])
    comparison = comparisons[place] if comparisons else None
    found = _each_together(
        *(outcome(f"The conjecture {escape(name)}", results) for name, results in own.items()),
        _samples(opening(report), built_in),
        _main_theorem(built_in.get("thm-3.1", []), comparison),
        _sharp_bound(built_in.get("sharp", []), comparison),
        _rates(built_in.get("rate", [])),
        _expected_refutations([result for results in built_in.values() for result in results]),
    )
    others = _each_together(
        *(
            outcome(f"“{escape(results[0].case.claim.title)}” ({_link(results[0])})", results)
            for name, results in built_in.items()
            if name not in _WITH_A_FINDING and not all(map(_is_expected_refutation, results))
        )
    )
    return found + others if len(found) + len(others) <= _MOST else found


def opening(report: Report) -> SamplesNeeded | None:
    """Return the samples that the first figure and finding are about, if any were measured."""
    measured = [each for each in report.samples_needed if each.is_measured]
    return measured[featured([each.scenario.name for each in measured])] if measured else None


def surprises(report: Report) -> list[str]:
    """Return a sentence for each verdict that is not the expected one."""
    told = [
        f"{_link(result)} on {escape(result.scenario)}: {escape(result.summary)}"
        + result.against_expectation
        + (f": {escape(result.reason)}" if result.reason else "")
        for result in report.results
        if not result.as_expected
    ]
    return [f"{each.rstrip('.')}." for each in told or map(escape, report._unmet)]


def status(report: Report) -> str:
    """Count the verdicts, and say whether they are the expected ones."""
    results = report.results
    overall = "all as expected"
    if unexpected := sum(not result.as_expected for result in results):
        overall = f"{unexpected} not as expected"
    elif not report.as_expected:
        overall = "not as expected"
    elif not any(result.verdict in (Verdict.CONFIRMED, Verdict.REFUTED) for result in results):
        overall += ", but nothing was confirmed or refuted"
    claims, counts = (
        count(len(by_claim(results)), "claim"),
        f": {tally(results)}" if results else "",
    )
    return f"{count(len(results), 'verdict')} on {claims}, {overall}{counts}."


def _each_together(*groups: Iterable[str]) -> list[str]:
    return [finding for sentences in groups if (finding := " ".join(sentences))]


def _link(result: Result) -> str:
    return link(result.claim, page_path(result.case.claim))


def _samples(needed: SamplesNeeded | None, claims: dict[str, list[Result]]) -> Iterator[str]:
    if needed is None:
        return
    yield (
        f"On {escape(needed.scenario.name)}, bringing the diameter below {TARGET} in "
        f"{LEVEL:.0%} of trials takes {in_samples(needed.measured.horizon)} samples "
        f"({needed.interval})."
    )
    asked = []
    for name, T in needed.promised.items():
        is_refuted = any(result.verdict is Verdict.REFUTED for result in claims.get(name, []))
        doubts = ["below that interval"] * (needed.measured.low > T) + ["refuted"] * is_refuted
        doubt = f" (**{' and '.join(doubts)}**)" if doubts else ""
        asked.append((T, _THEOREMS[name], in_samples(T) + doubt))
    if needed.region:
        region = "the confidence region of least squares"
        asked.append((needed.region[0], region, roughly(*needed.region)))
    if phrases := [f"{who} needs {said}" for T, who, said in sorted(asked) if math.isfinite(T)]:
        sentence = joined(phrases)
        yield f"{sentence[0].upper()}{sentence[1:]}."
    if needed.region and needed.fit:
        yield (
            "The least-squares fit itself, which comes with no guarantee, is as accurate after "
            f"{roughly(*needed.fit)}."
        )


def _main_theorem(results: Sequence[Result], comparison: Comparison | None) -> Iterator[str]:
    subject = "The paper's main bound, Theorem 3.1,"
    yield from (verdicts := [*outcome(subject, results, briefly=True)])
    yield from silence(results)
    if comparison is None:
        return
    yield _looseness("" if verdicts else subject, comparison, "paper", [comparison.T])
    factors = comparison.ledgers["default"].factors
    cause = max(factors, key=factors.__getitem__)
    if cause in _CAUSES and comparison.ratio("paper") > factors[cause] > 1:
        yield f"A factor of {number(factors[cause])} arises because {_CAUSES[cause]}."


def _sharp_bound(results: Sequence[Result], comparison: Comparison | None) -> Iterator[str]:
    """It is looser at the paper's own horizons than at the last, so both are given."""
    subject = "This project's sharp bound, which is not peer reviewed,"
    yield from (verdicts := [*outcome(subject, results, briefly=True)])
    if comparison is None or math.isnan(comparison.last("sharp")):
        return
    ends = [T for T in comparison.curves["T"].tolist() if T in (PAPER_HORIZONS[-1], comparison.T)]
    yield _looseness("" if verdicts else subject, comparison, "sharp", ends)


def _looseness(subject: str, comparison: Comparison, column: str, horizons: Sequence[int]) -> str:
    """Without a `subject`, the sentence goes on from the one before."""
    alike = grouped(horizons, lambda T: comparison.looseness(column, T))
    said = joined(f"{how} at T = {joined(map(number, at))}" for how, at in alike.items())
    name = escape(comparison.scenario.name)
    return (
        f"{subject} promises a diameter that is {said} on {name}."
        if subject
        else (f"On {name} it promises a diameter that is {said}.")
    )


def _rates(results: Sequence[Result]) -> Iterator[str]:
    fitted = [result for result in results if result.slopes]
    groups = grouped(fitted, lambda result: f"{result.slopes[0][0].claimed} {result.verdict}")
    phrases = []
    for group in sorted(groups.values(), key=len, reverse=True):
        slopes = [result.slopes[0][1] for result in group]
        measured = " to ".join(dict.fromkeys(f"{end(slopes):.2f}" for end in (min, max)))
        doubt = "" if group[0].verdict is Verdict.CONFIRMED else f" (**{group[0].verdict}**)"
        phrases.append(f"{measured} {where(group)}{doubt}")
    if phrases:
        agree = all(result.verdict is Verdict.CONFIRMED for result in fitted)
        why = ", as the mass of the noise near its edges predicts" if agree else ""
        yield f"The diameter goes as T to the power {joined(phrases)}{why}."


def _is_expected_refutation(result: Result) -> bool:
    return result.verdict is result.expected is Verdict.REFUTED


def _expected_refutations(results: Sequence[Result]) -> Iterator[str]:
    """Only what the paper itself states counts as one of its slips."""
    refuted = {result.claim: result for result in results if _is_expected_refutation(result)}
    slips, others = (
        [_link(r) for r in refuted.values() if (r.case.claim.origin == PAPER) == is_slip]
        for is_slip in (True, False)
    )
    if slips:
        each = "shown" if len(slips) == 1 else "each shown"
        named = f": {joined(slips)}" if len(slips) <= _MOST_NAMED else ""
        yield f"The paper has {count(len(slips), 'slip')}, {each} by a counterexample{named}."
        main = {result.verdict for result in results if result.claim == "thm-3.1"}
        if main == {Verdict.CONFIRMED}:
            yield "Theorem 3.1 held all the same."
    elif others:
        verb = "is" if len(others) == 1 else "are"
        yield f"{joined(others)}, which the paper does not state, {verb} refuted as expected."
