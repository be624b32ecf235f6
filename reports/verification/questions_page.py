"""The page of open questions: what this run measured, what is proved and what is still open."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from textwrap import indent

from reports.catalogue import catalogue
from reports.evidence.claim import Claim
from reports.evidence.study import REPORTED_RISK
from reports.rendering import markdown as md
from reports.verdicts.check import Judgement, Verdict, grouped
from reports.verification.claim_page import page_path
from reports.verification.examining import Case, Result
from reports.verification.questions import QUESTIONS, Citation, Proof, Question
from reports.verification.report import Report, command_block
from reports.verification.wording import outcome

_INTRODUCTION = (
    "Li et al., ICML 2024 (arXiv:2309.14648), *the paper*, gave the first non-asymptotic rates for "
    "set membership estimation in linear dynamical systems, and said what it left open. This page "
    "restates those questions, and adds two of this project's own. It is no survey: *still open* "
    "means that nothing here settles it, and other work may have."
)
_APART = (
    "**Measured** is what this run simulated, and proves nothing beyond its scenarios and "
    "horizons. **Proved** names whose proof it is and where to read it. This project's proofs are "
    "in its manual, under `docs/appendix` in sme-bounds, and are not peer reviewed."
)
_TERMS = {
    "the set": "every value θ of the parameters that explains T samples, if the noise is within "
    "a bound w_max; θ* is the true value",
    "row": "the part of the set for one of the n_x outputs, each of which has n_z regressors",
    "edge mass": "the chance that the noise is within ε of an edge of its bound; it is of order "
    "ε^α, with α = 1 for uniform noise",
    "excitation": "how surely the regressors point in every direction",
    "regression": "a system whose regressors are drawn afresh; in a dynamical one they depend on "
    "earlier noise",
    "risk": "the chance of failure that a bound allows",
    "slope": "an exponent, so that −1 against T is the rate 1/T",
    "confirmed": "the whole interval, which is far wider than a 95% one, agrees with the "
    "prediction to within the margin",
}
_LEFT_OUT = {"decades", "largest excess", "tolerance"}
_AGAINST = (Verdict.REFUTED, Verdict.INCONCLUSIVE)


def bears_on_a_question(case: Case) -> bool:
    return any(_is_of(source, case) for question in QUESTIONS for source in question.sources)


def is_wanted(report: Report) -> bool:
    """Whether the run measured anything that the page would show."""
    return any(result.judgements and bears_on_a_question(result.case) for result in report.results)


def _is_of(source: Citation, case: Case) -> bool:
    """A user's conjecture may have the id of a built-in claim, and is not that claim."""
    if case.claim.id != source.claim or type(case.claim) is not type(catalogue()[source.claim]):
        return False
    return source.only is None or (case.scenario is not None and source.only.holds(case.scenario))


def _results(source: Citation, report: Report) -> list[Result]:
    return [result for result in report.results if _is_of(source, result.case)]


def render(report: Report, again: str) -> str:
    """Return the page. `again` is the command that makes it."""
    return md.page(
        "# Open questions",
        f"{_INTRODUCTION} {md.link('Back to the findings', 'README.md')}.",
        _APART,
        md.table(_overview(question, report) for question in QUESTIONS),
        md.table({"term": term, "meaning": meaning} for term, meaning in _TERMS.items()),
        *(block for question in QUESTIONS for block in _section(question, report)),
        "## This run",
        "Every measurement on this page comes from:",
        command_block(again),
    )


def _overview(question: Question, report: Report) -> dict[str, object]:
    found = [_results(source, report) for source in question.sources]
    counts = Counter(result.verdict for results in found for result in results)
    tally = [
        f"**{counts[verdict]} {verdict}**"
        if verdict in _AGAINST
        else f"{counts[verdict]} {verdict}"
        for verdict in Verdict
        if counts[verdict]
    ]
    if missing := found.count([]):
        tally.append(f"{missing} of {len(found)} claims not run" if tally else "not run")
    authors = dict.fromkeys(re.split(", (?:by|in) ", proof.whose)[0] for proof in question.proofs)
    disputed = any(_refuting(proof, report) for proof in question.proofs)
    return {
        "question": md.link(question.title, "#" + question.title.lower().replace(" ", "-")),
        "raised in": question.sections or "added by this project",
        "verdicts of this run": md.Markup(", ".join(tally) or "nothing here measures it"),
        "related proofs": md.Markup(
            ("; ".join(authors) or "nothing here") + "; **in doubt after this run**" * disputed
        ),
    }


def _section(question: Question, report: Report) -> Iterator[str]:
    yield f"## {question.title}"
    origin = (
        f"From the paper's {question.sections}" if question.sections else "Added by this project"
    )
    yield f"*{origin}.* {question.asks}"
    if not question.sources and not question.proofs:
        yield "**Measured or proved.** Nothing here."
    else:
        yield "**Measured.**" + " Nothing here." * (not question.sources)
        for source in question.sources:
            yield from _measured(source, report)
        yield from _not_run(question, report)
        yield "**Proved.**" + " Nothing here." * (not question.proofs)
        yield "\n".join(f"- {_proved(proof, report)}" for proof in question.proofs)
    yield " ".join(["**Still open.**", *_unsettled(question, report), question.still_open])


# What was measured


def _link(claim: Claim) -> str:
    return md.link(claim.id, page_path(claim))


def _measured(source: Citation, report: Report) -> Iterator[str]:
    if not (results := _results(source, report)):
        return
    claim = results[0].case.claim
    sentences = [f"{_link(claim)}: “{md.escape(claim.title)}”.", *outcome("It", results)]
    sentences += (
        f"It is {result.verdict} on {md.escape(result.scenario)}."
        for result in results
        if result.verdict in (Verdict.VACUOUS, Verdict.NOT_APPLICABLE)
    )
    sentences += _cautions(results)
    sentences += _tightness(source, results, report)
    yield f"- {' '.join([*sentences, source.note]).strip()}"
    rows = (_row(source, result, j) for result in results for j in _shown(source, result))
    for alike in grouped(rows, lambda row: str(list(row))).values():
        yield indent(md.table(alike), "  ")


def _not_run(question: Question, report: Report) -> Iterator[str]:
    installs = {claim.id: how for claim, how in report.not_run}

    def how(source: Citation) -> str:
        if source.claim in installs:
            return f", for want of `{installs[source.claim]}`: {{}}."
        if any(claim.id == source.claim for claim in report.left_to_standard):
            return ", as the quick profile leaves that to the standard one: {}."
        if source.only:
            return f" on {source.only.words}: {{}}. The standard profile has such scenarios."
        return ": {}."

    missing = (source for source in question.sources if not _results(source, report))
    for words, sources in grouped(missing, how).items():
        yield "- Not run" + words.format(", ".join(f"`{source.claim}`" for source in sources))


def _cautions(results: Sequence[Result]) -> Iterator[str]:
    reaches = [(result, result.reach) for result in results if result.reach]
    if any(result.approximate_risks for result, _ in reaches):
        yield "Its smallest risks are confirmed only approximately."
    if any(reach.easier for _, reach in reaches):
        yield "Some rest on an easier event, which could not have refuted it."
    yield from dict.fromkeys(
        f"On {md.escape(r.scenario)}: {md.escape(doubt)}"
        for r in results
        for doubt in r.case.doubts
    )


def _tightness(source: Citation, results: Sequence[Result], report: Report) -> Iterator[str]:
    """A loose bound is easily confirmed, so say how close it is."""
    names = {result.scenario for result in results if source.bound}
    found = [
        (c.ratio(source.bound), c.scenario.name)
        for c in report.tightness
        if c.scenario.name in names
    ]
    if ratios := [each for each in found if 0 < each[0] < math.inf]:
        ends = dict.fromkeys([min(ratios), max(ratios)])
        said = " to ".join(f"{md.number(x, 2)} on {md.escape(name)}" for x, name in ends)
        yield (
            f"Its {md.link('tightness', 'README.md#tightness')}, the bound over the measured "
            f"diameter at risk {REPORTED_RISK}, is {'from ' * (len(ends) > 1)}{said}."
        )


def _shown(source: Citation, result: Result) -> list[Judgement]:
    """Return the checks that the question is about, and the first that went against the claim."""
    against = (
        j for j in result.judgements if j.verdict is result.verdict and j.verdict in _AGAINST
    )
    first = next(against, None)
    return [j for j in result.judgements if isinstance(j.check, source.kinds) or j is first]


def _row(source: Citation, result: Result, judgement: Judgement) -> dict[str, object]:
    check, verdict = judgement.check, judgement.verdict
    shown = {**check.point, **judgement.shown}
    return {
        "check": check.part,
        **({"scenario": result.scenario} if result.case.scenario else {}),
        **{name: value for name, value in shown.items() if name not in _LEFT_OUT},
        "verdict": md.Markup(f"**{verdict}**" if verdict in _AGAINST else verdict),
        **{name: check.beside[name] for name in source.beside if name in check.beside},
    }


# What is proved, and what is still open


def _refuting(proof: Proof, report: Report) -> list[Claim]:
    results = (result for name in proof.claims for result in _results(Citation(name), report))
    return [*{r.claim: r.case.claim for r in results if r.verdict is Verdict.REFUTED}.values()]


def _proved(proof: Proof, report: Report) -> str:
    where = f"“{proof.where}” in the manual's `{proof.page}`" if proof.page else proof.where
    doubts = (
        f" **This run refutes {_link(claim)}, which tests this. Do not rely on it until that is "
        "explained.**"
        for claim in _refuting(proof, report)
    )
    return f"*{proof.whose}.* {proof.says} See {where}.{''.join(doubts)}"


def _unsettled(question: Question, report: Report) -> Iterator[str]:
    for source in question.sources:
        results = _results(source, report)
        verdicts = {result.verdict for result in results}
        if Verdict.REFUTED in verdicts:
            yield f"This run refutes {_link(results[0].case.claim)}, so that answer does not stand."
        elif Verdict.INCONCLUSIVE in verdicts:
            yield f"This run leaves {_link(results[0].case.claim)} undecided."
