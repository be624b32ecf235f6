"""One claim's page: the statement, the verdicts, a figure and the evidence."""

from collections import Counter
from collections.abc import Iterator, Sequence

import pandas as pd

from reports.evidence.claim import Claim
from reports.evidence.tails import FIRST_USED
from reports.rendering import figures
from reports.rendering import markdown as md
from reports.rendering.curves import why_no_curve
from reports.rendering.data import csv_text
from reports.rendering.latex import Exhibits
from reports.verdicts.check import Check, Judgement, Verdict, by_part, horizon_text
from reports.verdicts.reach import where_in_words
from reports.verification.examining import Result
from reports.verification.report import Report, command_block

_SHORT = 5  # the most rows of a table, or lines of formulas, that do not hold up a reader
_SMALL = (3.3, 2.9)  # inches, for each of many panels


def page_path(claim: Claim) -> str:
    return f"claims/{md.slug(claim.id)}.md"


def verdict_text(result: Result) -> md.Markup:
    summary = result.summary if result.as_expected else f"**{result.summary}**"
    return md.Markup(summary + result.against_expectation)


def write_page(exhibits: Exhibits, report: Report, results: Sequence[Result]) -> None:
    """Write the page of the claim that `results` share, its figure and its numbers."""
    claim = results[0].case.claim
    examined = [result for result in results if result.judgements]
    refuted = any(result.verdict is Verdict.REFUTED for result in results)
    formulas = [md.math_block(formula) for formula in claim.formulas()]
    are_long = "".join(formulas).count("\\\\") >= _SHORT
    text = md.page(
        f"# {md.escape(claim.title)}",
        f"Claim {md.escape(claim.id)}. Source: {claim.origin}. "
        f"{md.link('Back to the findings', '../README.md')}.",
        claim.statement,
        *(["The formulas follow the verdicts."] if are_long else formulas),
        f"**What holds instead.** {claim.correction}" if claim.correction and refuted else None,
        "## Verdicts",
        exhibits.table(f"claims/{md.slug(claim.id)}/verdicts", map(_summary, results)),
        claim.method,
        *(_figure_and_data(exhibits, claim, examined) if examined else ()),
        *(["## The formulas", *formulas] if are_long else ()),
        *(block for result in examined for block in _evidence(report, result)),
    )
    exhibits.output.write_text(page_path(claim), text)


def _summary(result: Result) -> dict[str, object]:
    points = _tally(result.judgements)
    row = {"scenario": result.scenario, "verdict": verdict_text(result), "points": points}
    return {**row, "remark": result.reason} if result.reason else {**row}


def _tally(judgements: Sequence[Judgement]) -> str:
    counts = Counter(judgement.verdict for judgement in judgements)
    return ", ".join(f"{counts[verdict]} {verdict}" for verdict in Verdict if counts[verdict])


def drawing(result: Result) -> figures.Drawing | None:
    """Return what draws the result's panel, or None if it has none or that would show nothing."""
    return None if why_no_curve(result.evidence.data) else result.evidence.draw


def _figure(exhibits: Exhibits, claim: Claim, results: Sequence[Result]) -> Iterator[str]:
    stem = md.slug(claim.id)
    drawings = {result.scenario: draw for result in results if (draw := drawing(result))}
    if drawings:
        columns = 2 if len(drawings) == 4 else 3 if len(drawings) <= 9 else 4
        figure, axes = figures.panels(
            len(drawings), columns=columns, size=_SMALL if columns == 4 else None
        )
        figures.fix_margins(figure)
        for ax, (name, draw) in zip(axes, drawings.items(), strict=True):
            draw(ax)
            ax.set_title(figures.literal(name), fontsize=10)
            exhibits.panel(f"claims/{stem}/{md.slug(name)}", draw)
        if claim.shares_axes:
            figures.share_axes(axes)
        for ax in axes:
            figures.label_a_short_scale(ax.yaxis)
            figures.label_a_short_scale(ax.xaxis, span=10)  # More labels would not fit in a row.
        figures.one_legend(figure)
        exhibits.output.write_bytes(f"figures/{stem}.png", figures.png(figure))
        yield md.image(claim.title, f"../figures/{stem}.png")
    for result in results:
        if result.scenario not in drawings:
            reason = why_no_curve(result.evidence.data)
            if reason or drawings:
                reason = reason or "its table says all that a panel could"
                yield f"There is no panel for {md.escape(result.scenario)}, since {reason}."


def _figure_and_data(exhibits: Exhibits, claim: Claim, results: Sequence[Result]) -> list[str]:
    stem, output = md.slug(claim.id), exhibits.output
    tables = {
        "checks": {r.scenario: pd.DataFrame(r.to_dict()["checks"]) for r in results},
        "figure": {r.scenario: r.evidence.data for r in results if r.evidence.data is not None},
    }
    links = []
    for kind, frames in tables.items():
        if frames:
            labelled = (frame.assign(scenario=name) for name, frame in frames.items())
            joined = pd.concat(labelled).set_index("scenario").reset_index()
            output.write_text(f"data/{stem}-{kind}.csv", csv_text(joined))
            links.append(md.link(f"the {kind}", f"../data/{stem}-{kind}.csv"))
    return [*_figure(exhibits, claim, results), f"As CSV: {', '.join(links)}."]


def _evidence(report: Report, result: Result) -> Iterator[str]:
    yield f"## {md.escape(result.scenario)}: {result.verdict}"
    if result.case.scenario is not None:
        yield md.escape(result.case.scenario.sets_in_words)
    for part, judgements in by_part(result.judgements).items():
        yield f"**{md.escape(part)}**"
        yield _points(result, judgements)
    if result.untested:
        points = dict.fromkeys(_untested(judgement.check) for judgement in result.untested)
        yield (
            f"Not tested, since this run's trials could not have confirmed them: "
            f"{'; '.join(points)}. A larger profile goes further."
        )
    yield result.evidence.notes
    if rows := result.evidence.constants:
        why = "Each point takes the valid constants that make its bound strongest.\n\n"
        are_chosen = len(rows) > 1 and FIRST_USED in rows[0]
        yield md.details("Constants, and where they came from", why * are_chosen + md.table(rows))
    sampled = any("interval" in judgement.shown for judgement in result.judgements)
    level = f"Each interval has an error rate of {md.number(result.alpha, 2)}. " if sampled else ""
    if any("cloning" in judgement.shown for judgement in result.judgements):
        level = (
            level[:-2] + ", except that cloning's upper ends are approximate and only aim at it. "
        )
    yield f"{level}To reproduce:"
    case = result.case
    yield command_block(report.command([case.claim], [case.scenario]))


def _untested(check: Check) -> str:
    where = where_in_words([check.horizons] if check.horizons else [])
    return f"risk {md.number(check.risk or 0)} {where}".strip()


def _points(result: Result, judgements: Sequence[Judgement]) -> str:
    """Fold a long table, unless the reader has a refutation or a doubt to find in it."""
    table = md.table(map(_row, judgements))
    telling = {result.verdict} & {Verdict.REFUTED, Verdict.INCONCLUSIVE}
    if len(judgements) <= _SHORT or any(j.verdict in telling for j in judgements):
        return table
    return md.details(f"{len(judgements)} points: {_tally(judgements)}", table)


def _row(judgement: Judgement) -> dict[str, object]:
    check = judgement.check
    verdict = f"{judgement.verdict}; {judgement.remark}" if judgement.remark else judgement.verdict
    ends = map(horizon_text, dict.fromkeys(check.span or ()))
    span = {"stands for T": " to ".join(ends)} if check.span else {}
    return {**check.point, **judgement.shown, "verdict": verdict, **check.beside, **span}
