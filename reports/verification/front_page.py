"""The report's README: a figure, the findings, and the verdicts by whose claim they are."""

from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version

from bounds.scenarios.scenario import Scenario
from reports.evidence.claim import Claim
from reports.evidence.study import PAPER_HORIZONS, REPORTED_RISK
from reports.rendering import markdown as md
from reports.rendering.latex import Exhibits
from reports.verdicts.check import FALSE_ALARM, grouped
from reports.verdicts.kinds import slopes_in_words
from reports.verification import caveats, needed_figure, tightness_page
from reports.verification.claim_page import page_path
from reports.verification.examining import Result
from reports.verification.findings import findings, opening, status, surprises
from reports.verification.needed import TARGET
from reports.verification.report import Report, by_claim, command_block
from reports.verification.wording import count, depth, kind_of_reach, listed, tally

PAPER_FIGURES = "paper-figures"
OPEN_QUESTIONS = "open-questions.md"

_MOST_FAILURES = 20
_FEW_CLAIMS = 5  # whose details need no folding
_TERMS = (
    "Set membership estimation keeps every value of a system's parameters that explains T samples, "
    "given a bound on the disturbance. The *diameter* of that set says how uncertain the "
    "parameters still are. A bound on it promises that the diameter exceeds some δ with at most a "
    "given probability, the *risk*. A claim gets one verdict on each *scenario*, a simulated "
    "system with its noise. The *paper* is Li et al., ICML 2024 (arXiv:2309.14648)."
)
_OTHERS = "others"
_OWNERS = {  # by a claim's `credit`, in the order of the page
    "you": "Your conjectures",
    "the paper": "The paper's claims",
    _OTHERS: "Other papers' claims",
    "this project": "This project's claims, which are not peer reviewed",
}
_MARKS = {
    "†": "† This risk rests on cloning, whose upper limits are approximate.",
    "‡": "‡ It rests on an easier event, which could not have refuted the claim.",
}
_MEANINGS = {
    "confirmed": (
        "at each risk, the whole interval agrees with the claim where that is tightest among the "
        "horizons named; nothing is said about smaller risks or other horizons"
    ),
    "refuted": "the whole interval contradicts the claim, or one path is a witness against it",
    "inconclusive": "the trials ran out first; the page says how many would decide",
    "vacuous": "the bound is 1 or more, or its event cannot happen, so nothing could contradict it",
    "not-applicable": "the scenario breaks an assumption, or puts the test out of reach",
}


def render(
    exhibits: Exhibits, report: Report, again: str, with_figures: bool, with_questions: bool
) -> str:
    """Return the page. `again` is the command that makes it."""
    links = [md.link("the paper's open questions", OPEN_QUESTIONS)] * with_questions
    links += [
        md.link("the paper's figures, reproduced", f"{PAPER_FIGURES}/README.md")
    ] * with_figures
    needed, unexpected = opening(report), surprises(report)
    return md.page(
        "# The bounds on set membership estimation, against Monte Carlo",
        *(needed_figure.write(exhibits, needed) if needed else ()),
        "## Findings",
        _bullets([*findings(report), *_warnings(report)]),
        *(["**Not as expected:**", _bullets(unexpected)] if unexpected else ()),
        f"This run reached {status(report)}" + f" See also {' and '.join(links)}." * bool(links),
        _TERMS,
        "## Verdicts",
        *_verdicts(exhibits, report),
        *_tightness(exhibits, report),
        *_failures(report),
        "## How to read this",
        _bullets(caveats.limits(report)),
        md.details(
            "What each verdict means",
            md.table({"verdict": verdict, "when": when} for verdict, when in _MEANINGS.items()),
        ),
        _scenarios(exhibits, report),
        f"The intervals behind the verdicts are widened so that the whole run raises a false alarm "
        f"with probability at most {FALSE_ALARM}. The numbers are also in "
        f"{md.link('verdicts.json', 'verdicts.json')}. This was made by sme-bounds "
        f"{version('sme-bounds')} with:",
        command_block(again),
    )


def _bullets(sentences: Iterable[str]) -> str:
    return "\n".join(f"- {sentence}" for sentence in sentences)


def _warnings(report: Report) -> Iterator[str]:
    yield from caveats.warnings(report)
    yield from caveats.left_out(report)
    if report.failures:
        yield f"**{count(len(report.failures), 'trial')} failed numerically**, as listed below."
    for how in dict.fromkeys(how for _, how in report.not_run):
        missing = listed(claim.id for claim, install in report.not_run if install == how)
        yield f"To examine {missing} too, install an optional package with `{how}`."


def _verdicts(exhibits: Exhibits, report: Report) -> Iterator[str]:
    """Yield a section for each owner. With many claims, how far each verdict goes is folded."""
    claims = by_claim(report.results).values()
    exhibits.table(
        "claims", _rows(claims, report.not_run, True), _marks(report.results), omit="about"
    )
    for owner, heading in _OWNERS.items():
        own = [results for results in claims if _owner(results[0].case.claim) == owner]
        not_run = [(claim, how) for claim, how in report.not_run if _owner(claim) == owner]
        if not own and not not_run:
            continue
        results = [result for each in own for result in each]
        omitted = set() if owner == _OTHERS else {"from"}
        detail = _table(_rows(own, not_run, True), omitted)
        yield f"### {heading}"
        if len(claims) <= _FEW_CLAIMS:
            yield md.page(detail, _marks(results))
            continue
        yield _table(_rows(own, not_run, False), omitted)
        if any(map(_how_far, ([result] for result in results))):
            detail = _table(_rows(own, (), True), {"from", "about"})
            summary = f"{tally(results)}: the risks, horizons and slopes of each"
            yield md.details(summary, md.page(detail, _marks(results)).strip())


def _owner(claim: Claim) -> str:
    return claim.credit if claim.credit in _OWNERS else _OTHERS


def _table(rows: Iterable[dict[str, object]], omitted: set[str]) -> str:
    rows = list(rows)
    omitted = omitted if any(row.get("about") for row in rows) else omitted | {"about"}
    return md.table({key: cell for key, cell in row.items() if key not in omitted} for row in rows)


def _rows(
    claims: Iterable[list[Result]], not_run: Iterable[tuple[Claim, str]], in_detail: bool
) -> Iterator[dict[str, object]]:
    """Give a claim one row for each of its outcomes, and its name on the first."""
    claims = list(claims)
    has_depths = in_detail and any(_how_far([result]) for each in claims for result in each)
    for results in claims:
        claim = results[0].case.claim
        link = md.link(claim.id, page_path(claim))
        name = _names(claim) | {"claim": link}
        ordered = sorted(results, key=lambda r: (r.as_expected, r.confirmed_risk or 1))
        for group in grouped(ordered, _kind_of_outcome if in_detail else _verdict).values():
            names = [result.scenario for result in group]
            on = ", ".join(names) if len(names) <= 2 else count(len(names), "scenario")
            how_far = {"how far": _how_far(group)} if has_depths else {}
            yield {**name, "verdict": _verdict(group[0]), **how_far, "on": on}
            name = {}
    for claim, how in not_run:
        yield {**_names(claim), "verdict": md.Markup(f"not run: `{how}`")}


def _names(claim: Claim) -> dict[str, object]:
    """A conjecture without a title has its id for one, which need not be shown twice."""
    about = claim.title if claim.title != claim.id else None
    return {"claim": claim.id, "about": about, "from": claim.credit}


def _kind_of_outcome(result: Result) -> str:
    predictions = [check.claimed for check, _ in result.slopes]
    return f"{_verdict(result)} {kind_of_reach(result)} {predictions}"


def _verdict(result: Result) -> md.Markup:
    verdict = result.verdict if result.as_expected else f"**{result.verdict}**"
    return md.Markup(verdict + result.against_expectation)


def _how_far(results: Sequence[Result]) -> str:
    slopes = slopes_in_words([slope for result in results for slope in result.slopes])
    return "; ".join(filter(None, [depth(results), slopes]))


def _marks(results: Sequence[Result]) -> str:
    depths = "".join(depth([result]) for result in results)
    return " ".join(meaning for mark, meaning in _MARKS.items() if mark in depths)


def _tightness(exhibits: Exhibits, report: Report) -> list[str]:
    if not report.tightness:
        return []
    links = [(md.link(c.scenario.name, tightness_page.page_path(c)), c) for c in report.tightness]
    early = PAPER_HORIZONS[-1]
    points = ", ".join(link for link, c in links if c.last("quantile_high") == 0)
    has_ratios = any(c.last("quantile_high") != 0 for _, c in links)
    rows = (
        {
            "scenario": link,
            "T": c.T,
            "trials": c.trials,
            "measured δ (95% interval)": c.measured_text(),
            "Theorem 3.1": c.ratio("paper"),
            "with best m": c.ratio("paper_best"),
            "one-step": c.ratio("one_step"),
            "sharp": c.ratio("sharp"),
            f"sharp at T = {early:,}": c.ratio("sharp", early)
            if early in set(c.curves["T"])
            else None,
            "sharp lower": c.ratio("sharp_lower"),
            "lower bound": c.ratio("lower"),
        }
        for link, c in links
        if c.last("quantile_high") != 0
    )
    return [
        "## Tightness",
        f"Tightness is a bound's δ at risk {REPORTED_RISK}, over the measured 95% quantile. Each "
        f"scenario's page has the figures, the samples needed for a diameter of {TARGET}, and "
        "where the looseness comes from:",
        " · ".join(link for link, _ in links),
        md.details("The ratios", exhibits.table("tightness", rows).strip()) if has_ratios else "",
        points and f"On {points} the set shrinks to one point, so there is no ratio.",
    ]


def _scenarios(exhibits: Exhibits, report: Report) -> str:
    scenarios = {r.scenario: r.case.scenario for r in report.results if r.case.scenario}
    rows = [_described(scenario) for scenario in scenarios.values()]
    return md.details("The scenarios", exhibits.table("scenarios", rows).strip()) if rows else ""


def _described(scenario: Scenario) -> dict[str, object]:
    marks: dict[str, list[str]] = {}
    for what, how in scenario.disturbance.provenance.items():
        marks.setdefault(how, []).append(what)
    if scenario.assumed:
        marks["assumed"] = list(scenario.assumed)
    basis = "; ".join(f"{how}: {', '.join(what)}" for how, what in marks.items())
    known, layout = int(scenario.known.sum()), scenario.plant.layout
    theta = f"{scenario.n_x} × {scenario.n_z}" + (f", {known} known" if known else "")
    if scenario.plant.linear_form is None and layout is not None:
        theta = count(int(layout.max()) + 1, "parameter")
    return {
        "scenario": scenario.name,
        "θ": theta,
        "disturbance": scenario.disturbance._in_words()
        + (f", with {scenario.process}" if scenario.process else ""),
        "the estimator assumes": str(scenario.noise_set),
        "input": "none" if scenario.input is None else scenario.input._in_words(),
        "q_w, exponent, moments, density": "proven" if list(marks) == ["proven"] else basis,
    }


def _failures(report: Report) -> list[str]:
    if not report.failures:
        return []
    shown = report.failures[:_MOST_FAILURES]
    rows = (
        {"experiment": t.label, "seed": t.seed, "trial": t.trial, "error": t.error}
        for t, _ in shown
    )
    return [
        "## Failed trials",
        f"None is dropped: each counts against the verdict being reached. These are the first "
        f"{len(shown)} of {len(report.failures):,}, with the commands that replay them alone.",
        md.table(rows),
        command_block("\n".join(how for _, how in shown)),
    ]
