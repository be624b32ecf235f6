"""What qualifies a run's verdicts, in sentences of markdown."""

from collections import Counter
from collections.abc import Iterator, Sequence

from reports.evidence.study import PAPER_HORIZONS
from reports.rendering.markdown import escape, number
from reports.verdicts.check import Judgement, Verdict, grouped
from reports.verification.examining import Result
from reports.verification.report import TWO_SIDED, Report, by_claim
from reports.verification.wording import count, joined, listed, where

_REFERENCES = (
    "a separately computed distribution for large T",
    "a recomputation that keeps every constraint",
)


def warnings(report: Report) -> Iterator[str]:
    """Yield what a reader of the findings must not miss."""
    claims = by_claim(report.results)
    for name, reference in zip(TWO_SIDED, _REFERENCES, strict=True):
        if wrong := [r for r in claims.get(name, []) if r.verdict is Verdict.REFUTED]:
            yield (
                f"**The simulated diameters disagree with {reference} {where(wrong)}, so every "
                "measured number is in doubt.**"
            )
    for reason in dict.fromkeys(r.reason for r in report.results if r.breaks_assumption):
        broken = {r.scenario: None for r in report.results if r.reason == reason}
        yield f"On {listed(broken)}: {escape(reason)}"
    judged = (result for result in report.results if result.judgements)
    for name, doubt in dict.fromkeys((r.scenario, d) for r in judged for d in r.case.doubts):
        yield f"On {listed([name])}: {escape(doubt)}"


def left_out(report: Report) -> Iterator[str]:
    """Yield a sentence on the claims that the quick profile had no time for, if there are any."""
    if left := report.left_to_standard:
        yield (
            f"The quick profile leaves {count(len(left), 'claim')} to `--profile standard`, and "
            f"`--claim` examines any one of them: {listed(claim.id for claim in left)}."
        )


def limits(report: Report) -> Iterator[str]:
    """Yield how far the verdicts go, and how the simulation itself was checked."""
    claims = by_claim(report.results)
    yield from _risks(report.results)
    yield from _both_sides(claims)
    if report.one_sided:
        yield (
            f"This run did not check the simulation of {listed(report.one_sided)} from both "
            f"sides, as the claims {listed(TWO_SIDED)} do."
        )


def silence(results: Sequence[Result]) -> Iterator[str]:
    """Yield where these verdicts on Theorem 3.1 are vacuous at all the paper's horizons."""
    silent = [
        result
        for result in results
        if {j.verdict for j in result.judgements if _is_early(j)} == {Verdict.VACUOUS}
    ]
    if silent:
        yield (
            f"With {PAPER_HORIZONS[-1]:,} samples or fewer, as in the paper's own experiments, "
            f"Theorem 3.1 guarantees nothing {where(silent)}."
        )


def _is_early(judgement: Judgement) -> bool:
    horizons = judgement.check.horizons
    return horizons is not None and horizons[0] <= PAPER_HORIZONS[-1]


def _risks(results: Sequence[Result]) -> Iterator[str]:
    risks = Counter(result.confirmed_risk for result in results if result.confirmed_risk)
    if not risks:
        return
    least, most = min(risks), max(risks)
    sentence = (
        "A confirmation says nothing beyond the horizons that it names, or about risks below the "
        f"smallest that was tested. That is {number(least)} in {count(risks[least], 'verdict')}"
        + (f", and up to {number(most)} elsewhere." if most > least else ".")
    )
    if approximate := [risk for result in results for risk in result.approximate_risks]:
        sentence += (
            f" Risks of {number(max(approximate))} and below were reached by cloning, a method for "
            "rare events, and an upper bound's confirmation there is approximate."
        )
    if easier := sum(bool(result.reach and result.reach.easier) for result in results):
        sentence += (
            f" In {count(easier, 'verdict')} a small risk rests on an easier event than the "
            "bound's own, so that point could not have refuted it."
        )
    yield sentence


def _both_sides(claims: dict[str, list[Result]]) -> Iterator[str]:
    sentences = []
    for name, reference in zip(TWO_SIDED, _REFERENCES, strict=True):
        groups = grouped((r for r in claims.get(name, []) if r.judgements), lambda r: r.verdict)
        if right := groups.get(Verdict.CONFIRMED):
            margins = grouped(right, lambda result: result.judgements[0].remark)
            places = (f"{margin} {where(group)}".strip() for margin, group in margins.items())
            sentences.append(f"Its diameters agree with {reference}, {joined(places)}.")
        if undecided := groups.get(Verdict.INCONCLUSIVE):
            sentences.append(f"The comparison with {reference} is undecided {where(undecided)}.")
    if sentences:
        yield (
            "A simulation whose sets were too small would pass every upper bound, so the "
            f"simulation itself was checked from both sides. {' '.join(sentences)}"
        )
