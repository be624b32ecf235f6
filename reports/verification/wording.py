"""Verdicts in words. Every phrase is markdown, and holds for each result that it names."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce

from reports.rendering.markdown import escape, number
from reports.verdicts.check import Verdict, grouped
from reports.verdicts.reach import Reach, common_ground, weakened, where_in_words
from reports.verification.examining import Result


def count(how_many: int, noun: str) -> str:
    return f"{how_many:,} {noun}{'' if how_many == 1 else 's'}"


def joined(phrases: Iterable[str]) -> str:
    *most, last = phrases
    return f"{', '.join(most)} and {last}" if most else last


def listed(names: Iterable[str]) -> str:
    return joined(map(escape, names))


def where(results: Sequence[Result]) -> str:
    names = [result.scenario for result in results]
    return f"on {listed(names) if len(names) <= 2 else count(len(names), 'scenario')}"


def tally(results: Sequence[Result]) -> str:
    """Return, for example, "219 confirmed and 8 refuted"."""
    counts = Counter(result.verdict for result in results).most_common()
    return joined(f"{how_many} {verdict}" for verdict, how_many in counts)


def kind_of_reach(result: Result) -> str:
    return result.proviso + (result.reach.kind if result.reach else result.where)


def depth(results: Sequence[Result], marks: bool = True) -> str:
    """Return how far all of these results go, which must have one kind of reach."""
    reaches = [result.reach for result in results if result.reach]
    words = f"risk {reduce(Reach.shared_with, reaches).in_brief(marks)}" if reaches else ""
    return " ".join(filter(None, [words or results[0].where, results[0].proviso]))


def outcome(subject: str, results: Sequence[Result], briefly: bool = False) -> Iterator[str]:
    """Say where a claim is refuted, confirmed and undecided, and how far it is confirmed.

    If `briefly`, only a risk and the horizons that all the confirmations share are named.
    """
    groups = grouped(results, lambda result: result.verdict)
    if refuted := groups.get(Verdict.REFUTED):
        places = listed(f"{result.scenario} {result.refuted_at}".strip() for result in refuted)
        if all(result.as_expected for result in refuted):
            yield f"{subject} is refuted on {places}, as expected."
        else:
            yield f"**{subject} is refuted on {places}.**"
        subject = "It"
    if confirmed := groups.get(Verdict.CONFIRMED):
        yield f"{subject} is confirmed {(_shared if briefly else _each_reach)(confirmed)}."
        subject = "It"
    if undecided := groups.get(Verdict.INCONCLUSIVE):
        yield f"{subject} is neither confirmed nor refuted {where(undecided)}."


def _each_reach(confirmed: Sequence[Result]) -> str:
    ordered = sorted(confirmed, key=lambda result: result.confirmed_risk or 1)
    alike = grouped(ordered, kind_of_reach).values()
    reach = "; ".join(f"{depth(group, marks=False)} {where(group)}" for group in alike)
    if all(result.reach for result in confirmed):
        return f"down to {reach}"
    return reach if all(result.where for result in confirmed) else where(confirmed)


def _shared(confirmed: Sequence[Result]) -> str:
    """Name the least risk that plain trials reached everywhere, or else the largest of the rest."""
    reaches = [result.reach for result in confirmed if result.reach and not result.proviso]
    shared = common_ground(reaches) if len(reaches) == len(confirmed) else {}
    if not shared:
        return _each_reach(confirmed)
    cloned = {risk for reach in reaches for risk in reach.approximate}
    easier = {risk for reach in reaches for risk in reach.easier}
    risk = min(set(shared) - cloned - easier, default=max(shared))
    how = weakened(risk in cloned, risk in easier)
    at = "at" if len(confirmed) == 1 else "each tested at least down to"
    words = f"{where(confirmed)}, {at} risk {number(risk)}", how, where_in_words(shared[risk])
    return " ".join(filter(None, words))
