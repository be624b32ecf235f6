"""How far a confirmation goes: the risks, the horizons of each, and what it leaves out."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

from bounds.display import number
from reports.verdicts.check import Judgement, Span, Verdict, by_part, horizon_text

_MOST_LISTED = 3  # separate horizons that are named one by one


@dataclass(frozen=True)
class Reach:
    """The risks at which every part of a claim is confirmed, from the smallest up.

    Attributes
    ----------
    horizons
        The spans of T for each of those risks. A claim that has no horizon has no spans.
    gaps
        The risks that were out of reach somewhere within the horizons of a smaller one.
    approximate
        The risks that rest on cloning's approximate upper limit.
    easier
        The risks that rest on an easier event, which could not have refuted the claim.
    """

    horizons: dict[float, list[Span]]
    gaps: list[float]
    approximate: list[float]
    easier: list[float]

    @classmethod
    def of(cls, judgements: Sequence[Judgement], untested: Sequence[Judgement]) -> "Reach | None":
        """Return the reach of a confirmed claim, or None if it has no risks."""
        confirmed = [j for j in judgements if j.verdict is Verdict.CONFIRMED and j.check.risk]
        parts = [_spans_by_risk(part) for part in by_part(confirmed).values()]
        if not parts:
            return None
        least = max(map(min, parts))
        horizons = {}
        for risk in sorted({risk for part in parts for risk in part if risk >= least}):
            spans = [found for part in parts if (found := part[_next_below(risk, part)])]
            horizons[risk] = reduce(_common, spans) if spans else []

        def is_gap(j: Judgement) -> bool:
            """Whether a smaller risk names some of this point's horizons, and its own does not."""
            risk, span = j.check.risk or 0, j.check.horizons
            if span is None:
                return risk not in horizons
            named = [each for less in horizons if less < risk for each in horizons[less]]
            wanted = _common([span], named)
            return _common(wanted, horizons.get(risk, [])) != wanted

        def ends_early(risk: float) -> bool:
            """Whether a smaller risk has a range that goes on after this one's last horizon."""
            ends = (b for less in horizons if less < risk for a, b in horizons[less] if a < b)
            return max(ends, default=0) > _last(horizons[risk])

        def risks(among: Iterable[Judgement], keep: Callable[[Judgement], bool]) -> list[float]:
            found = {j.check.risk or 0 for j in among if keep(j)}
            return sorted((risk for risk in found if risk >= least), reverse=True)

        return cls(
            horizons=horizons,
            gaps=sorted({*risks(untested, is_gap), *filter(ends_early, horizons)}, reverse=True),
            approximate=risks(confirmed, lambda j: j.approximate),
            easier=risks(confirmed, lambda j: j.easier),
        )

    @property
    def risk(self) -> float:
        return min(self.horizons)

    @property
    def steps(self) -> list[tuple[float, list[Span]]]:
        """The smallest risk with its spans, and each larger one that goes to a later horizon."""
        steps: list[tuple[float, list[Span]]] = []
        for risk, spans in self.horizons.items():
            if not steps or _last(spans) > _last(steps[-1][1]):
                steps.append((risk, spans))
        return steps

    def in_words(self) -> str:
        """Return, for example, "down to risk 1e-6 for T from 250 to 1e4, to 0.05 for T from …"."""
        steps = (f"{number(risk)} {where_in_words(spans)}".strip() for risk, spans in self.steps)
        marked = {
            "approximate at {}": self.approximate,
            "at {} from an easier event, which could not have refuted it": self.easier,
        }
        said = (text.format(", ".join(map(number, at))) for text, at in marked.items() if at)
        caveats = "; ".join(filter(None, [self._gaps_in_words, *said]))
        return f"down to risk {', to '.join(steps)}" + f" ({caveats})" * bool(caveats)

    def in_brief(self, marks: bool = True) -> str:
        """Return the words for a table, which marks † what is approximate and ‡ what is easier.

        Without `marks`, those two are spelt out.
        """
        steps = []
        for risk, spans in self.steps:
            caveats = risk in self.approximate, risk in self.easier
            signs = "†" * caveats[0] + "‡" * caveats[1] if marks else weakened(*caveats)
            steps.append(" ".join(filter(None, [number(risk), signs, where_in_words(spans)])))
        return ", and ".join(steps) + f" ({self._gaps_in_words})" * bool(self.gaps)

    @property
    def kind(self) -> str:
        """Equal for reaches that differ only in where their ranges start."""
        ends = [(risk, [(a < b, b) for a, b in spans]) for risk, spans in self.steps]
        return repr((ends, self.gaps, self.approximate, self.easier))

    def shared_with(self, other: "Reach") -> "Reach":
        """Return the horizons that both reach, at the risks that the verdicts name."""
        theirs = dict(other.steps)
        return replace(self, horizons={r: _common(spans, theirs[r]) for r, spans in self.steps})

    @property
    def _gaps_in_words(self) -> str:
        named = (f"{number(risk)}{' for every T' * (risk in self.horizons)}" for risk in self.gaps)
        return f"not tested at {', '.join(named)}" if self.gaps else ""


def common_ground(reaches: Sequence[Reach]) -> dict[float, list[Span]]:
    """Return each risk that all of these confirm at some horizons in common, with those."""
    risks = set.intersection(*(set(reach.horizons) for reach in reaches))
    shared = {risk: reduce(_common, (reach.horizons[risk] for reach in reaches)) for risk in risks}
    has_none = not any(spans for reach in reaches for spans in reach.horizons.values())
    return {risk: spans for risk, spans in shared.items() if spans or has_none}


def _spans_by_risk(part: Sequence[Judgement]) -> dict[float, list[Span]]:
    spans: dict[float, list[Span]] = {}
    for check in (judgement.check for judgement in part):
        spans.setdefault(check.risk or 0, []).extend(filter(None, [check.horizons]))
    return {risk: merged(each) for risk, each in spans.items()}


def _next_below(risk: float, risks: Iterable[float]) -> float:
    return max(each for each in risks if each <= risk)


def merged(spans: Iterable[Span]) -> list[Span]:
    joined: list[Span] = []
    for first, last in sorted(spans):
        if joined and first <= joined[-1][1] + 1:
            first, before = joined.pop()
            last = max(last, before)
        joined.append((first, last))
    return joined


def _common(some: Sequence[Span], others: Sequence[Span]) -> list[Span]:
    shared = ((max(a, c), min(b, d)) for a, b in some for c, d in others)
    return merged((first, last) for first, last in shared if first <= last)


def _last(spans: Sequence[Span]) -> int:
    return spans[-1][1] if spans else 0


def weakened(is_approximate: bool, is_easier: bool) -> str:
    """Return, in brackets, what weakens the confirmation of a risk, or nothing."""
    caveats = ["approximately"] * is_approximate + ["from an easier event"] * is_easier
    return f"({', '.join(caveats)})" if caveats else ""


def where_in_words(spans: Sequence[Span]) -> str:
    """Return "for T from 250 to 1e4", or "at T = 25 and 50" if the spans are single horizons."""
    if not spans:
        return ""
    if any(first < last for first, last in spans):
        named = (
            f"from {horizon_text(a)} to {horizon_text(b)}" if a < b else f"= {horizon_text(a)}"
            for a, b in spans
        )
        return "for " + " and ".join(f"T {each}" for each in named)
    *most, last = (horizon_text(T) for T, _ in spans)
    if len(spans) > _MOST_LISTED:
        return f"at {len(spans)} horizons from {most[0]} to {last}"
    return f"at T = {', '.join(most)} and {last}" if most else f"at T = {last}"
