"""The five verdicts, what all checks share, and the rule that turns checks into a verdict."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import ClassVar, TypeVar

from bounds.display import number
from montecarlo.statistics import Interval

FALSE_ALARM = 1e-3

# The risk is split as if every run had at least this many results. A claim then has the same
# intervals whether it is examined alone or within the whole catalogue.
_LEAST_RESULTS = 256

Item = TypeVar("Item")
Span = tuple[int, int]  # the first and the last of a range of horizons


class Verdict(StrEnum):
    """What the evidence says about a statement.

    It is one of the strings "confirmed", "refuted", "inconclusive", "vacuous" and "not-applicable".
    docs/appendix/verdicts.md gives the rule for each.

    Examples
    --------
    >>> Verdict.NOT_APPLICABLE == "not-applicable"
    True
    """

    REFUTED = "refuted"
    CONFIRMED = "confirmed"
    INCONCLUSIVE = "inconclusive"
    VACUOUS = "vacuous"
    NOT_APPLICABLE = "not-applicable"


def level_per_result(results: int) -> float:
    """Return the error rate allowed to one claim on one scenario, by Bonferroni's split."""
    return FALSE_ALARM / max(results, _LEAST_RESULTS)


def over_parts(verdicts: Iterable[Verdict]) -> Verdict:
    """Judge several statements made together: it takes all of them to confirm the whole."""
    order = [Verdict.REFUTED, Verdict.INCONCLUSIVE, Verdict.VACUOUS, Verdict.CONFIRMED]
    return min(verdicts, key=order.index)


@dataclass(frozen=True, kw_only=True)
class Check(ABC):
    """One statement, tried at one point.

    Attributes
    ----------
    part
        The statement, in a few words. Checks of one part share a table.
    at
        The columns that say which point this is, such as {"T": 1000, "δ": 0.1}.
    beside
        Further columns that inform the reader and play no part in the verdict.
    risk
        The failure probability that the point was chosen for, if it tests a tail.
    required
        Whether the claim is inconclusive without this point, even if it is out of the run's reach.
    span
        The horizons that the point stands for, as the tightest of them. By default, its own T.
    source
        The name that its trials were given to `Lab.apart`, so that they can grow alone.
    excuse
        Why its refutation would leave the claim open, if it would.
    """

    gains_from_trials: ClassVar[bool] = False
    supply: ClassVar[str] = "trials"  # which kind it gains from

    part: str
    at: Mapping[str, object] = field(default_factory=dict)
    beside: Mapping[str, object] = field(default_factory=dict)
    risk: float | None = None
    required: bool = False
    span: Span | None = None
    source: str = ""
    excuse: str = ""

    @abstractmethod
    def judge(self, alpha: float) -> "Judgement":
        """Return the verdict, which is wrong with probability at most `alpha`."""

    @property
    def point(self) -> dict[str, object]:
        """The columns that say which point this is, with its risk."""
        return {**({} if self.risk is None else {"risk": self.risk}), **self.at}

    @property
    def place(self) -> str:
        """The risk and the horizon in words, or nothing if it tests no tail."""
        if self.risk is None:
            return ""
        T = self.at.get("T")
        horizon = f" and T = {horizon_text(T)}" if isinstance(T, int) else ""
        return f"at risk {number(self.risk)}{horizon}"

    @property
    def horizons(self) -> Span | None:
        """The horizons that a verdict on the point covers, if it has any."""
        T = self.at.get("T")
        return self.span or ((T, T) if isinstance(T, int) else None)

    def could_confirm(self, alpha: float, growth: float = 1.0) -> bool:
        """Whether the best outcome of `growth` times these trials would confirm the point."""
        return True


@dataclass(frozen=True)
class Judgement:
    """A check's verdict, with what was `measured` and the range that the statement `allowed`.

    `shown` holds the columns of the report, and `counts` any further numbers for the JSON.
    """

    check: Check
    verdict: Verdict
    measured: Interval
    allowed: tuple[float, float]
    shown: Mapping[str, object]
    counts: Mapping[str, float] = field(default_factory=dict)
    remark: str = ""
    approximate: bool = False  # whether it is a confirmation that rests on cloning's upper limit
    easier: bool = False  # whether it is one from an easier event, which could not have refuted

    @property
    def is_doubtful(self) -> bool:
        """Whether it is undecided with its estimate on the wrong side.

        Trials that failed, or whose bracket is too wide, are counted on whichever side is worse.
        """
        if self.verdict is not Verdict.INCONCLUSIVE or self.counts.get("trials") == 0:
            return False
        value, (least, most) = self.measured.value, self.allowed
        unknown = self.counts.get("undecided", 0) / self.counts.get("trials", 1)
        if unknown and not self.check.gains_from_trials:
            return True
        return not least <= value <= most - unknown


@dataclass(frozen=True)
class Ruling:
    """The verdict on all the checks of a claim.

    Attributes
    ----------
    judgements
        Those that count. Points that the trials could not have confirmed are `untested` instead.
    """

    verdict: Verdict
    reason: str = ""
    judgements: Sequence[Judgement] = ()
    untested: Sequence[Judgement] = ()

    def wanted(self, alpha: float, growth: Mapping[str, float]) -> set[str]:
        """Return the supplies whose `growth` might decide a point, unless one is refuted."""
        if self.verdict is Verdict.REFUTED:
            return set()
        return {
            supply
            for j in (*self.judgements, *self.untested)
            if j.verdict is Verdict.INCONCLUSIVE and j.check.gains_from_trials
            if not (j.remark and j.remark == j.check.excuse)
            for supply in [j.check.source + j.check.supply]
            if j.is_doubtful or j.check.could_confirm(alpha, growth.get(supply, 1.0))
        }


def judge_all(checks: Sequence[Check], alpha: float) -> Ruling:
    """Split `alpha` evenly over the checks, and return the verdict on them all.

    One refuted point refutes. To confirm, each part needs a confirmed point, and each of its other
    points must be confirmed, vacuous or out of reach.
    """
    each = alpha / len(checks)
    judgements = [_excused(check.judge(each)) for check in checks]
    untested = [j for part in by_part(judgements).values() for j in _out_of_reach(part, each)]
    judgements = [j for j in judgements if not any(j is other for other in untested)]
    verdict = over_parts(_over_points(part) for part in by_part(judgements).values())
    if verdict is Verdict.INCONCLUSIVE:
        return Ruling(verdict, _why_undecided(judgements), judgements, untested)
    remarks = (j.remark for j in judgements if j.verdict is verdict and j.remark)
    return Ruling(verdict, next(remarks, ""), judgements, untested)


def _excused(found: Judgement) -> Judgement:
    if found.verdict is Verdict.REFUTED and found.check.excuse:
        return replace(found, verdict=Verdict.INCONCLUSIVE, remark=found.check.excuse)
    return found


def grouped(items: Iterable[Item], key: Callable[[Item], str]) -> dict[str, list[Item]]:
    """Return the items by their keys, in the order in which they come."""
    groups: dict[str, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def by_part(judgements: Sequence[Judgement]) -> dict[str, list[Judgement]]:
    return grouped(judgements, lambda judgement: judgement.check.part)


def _out_of_reach(part: Sequence[Judgement], alpha: float) -> list[Judgement]:
    """Return the points of a tail that no outcome could confirm, if another point could be.

    A point stays in if it is required, or if it speaks against the claim. Cloning only extends a
    confirmation: it does not make up for plain trials that decide nothing.
    """

    def in_reach(j: Judgement) -> bool:
        return j.verdict is not Verdict.VACUOUS and j.check.could_confirm(alpha)

    def stays(j: Judgement) -> bool:
        return j.check.risk is None or j.check.required or j.is_doubtful or in_reach(j)

    plain = [j for j in part if j.check.supply == Check.supply]
    if not any(map(in_reach, plain or part)):
        return []
    return [j for j in part if j.verdict is Verdict.INCONCLUSIVE and not stays(j)]


def _over_points(part: Sequence[Judgement]) -> Verdict:
    """A point at which the statement says nothing is passed over."""
    telling = [j.verdict for j in part if j.verdict is not Verdict.VACUOUS]
    verdict = over_parts(telling) if telling else Verdict.VACUOUS
    return Verdict.INCONCLUSIVE if verdict is Verdict.CONFIRMED and _in_the_way(part) else verdict


def _in_the_way(part: Sequence[Judgement]) -> list[Judgement]:
    """Return the points that keep a part from being confirmed, the doubtful ones first.

    A risk that is required must not be vacuous at all of its points.
    """
    undecided = [j for j in part if j.verdict is Verdict.INCONCLUSIVE]
    confirmed = {j.check.risk for j in part if j.verdict is Verdict.CONFIRMED}
    return [
        *(j for j in undecided if j.is_doubtful),
        *(j for j in undecided if j.check.required),
        *undecided,
        *(j for j in part if j.check.required and j.check.risk not in confirmed),
    ]


def _why_undecided(judgements: Sequence[Judgement]) -> str:
    first = next(j for part in by_part(judgements).values() for j in _in_the_way(part))
    if first.verdict is Verdict.VACUOUS:
        return f"at risk {number(first.check.risk or 0)} the bound is vacuous at every horizon"
    doubt = "an estimate lies on the wrong side" * first.is_doubtful
    return ", ".join(
        filter(None, [first.check.place, "; ".join(filter(None, [doubt, first.remark]))])
    )


def horizon_text(T: int) -> str:
    """Return T exactly, and a power of ten from 1e4 on in its short form."""
    return f"1e{len(str(T)) - 1}" if T >= 10**4 and str(T).rstrip("0") == "1" else number(T)
