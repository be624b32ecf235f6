"""What all kinds of check share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from montecarlo.statistics.intervals import Estimate
from reports.verdicts.verdict import Verdict, over_parts, over_points


@dataclass(frozen=True, kw_only=True)
class Check(ABC):
    """One statement, tried at one point.

    Attributes
    ----------
    part
        The statement, in a few words. Checks of one part share a table, and a claim is confirmed
        only if each of its parts is confirmed at some point.
    at
        The columns that say which point this is, such as {"T": 1000, "δ": 0.1}.
    beside
        Further columns that inform the reader and play no part in the verdict.
    """

    part: str
    at: Mapping[str, object] = field(default_factory=dict)
    beside: Mapping[str, object] = field(default_factory=dict)

    @abstractmethod
    def judge(self, alpha: float) -> "Judgement":
        """Return the verdict, which is wrong with probability at most `alpha`."""


@dataclass(frozen=True)
class Judgement:
    """A check's verdict, with what was `measured` and the range that the statement `allowed`.

    `shown` holds the columns of the report, and `counts` any further numbers for the JSON.
    """

    check: Check
    verdict: Verdict
    measured: Estimate
    allowed: tuple[float, float]
    shown: Mapping[str, object]
    counts: Mapping[str, float] = field(default_factory=dict)
    remark: str = ""


def judge_all(checks: Sequence[Check], alpha: float) -> tuple[Verdict, list[Judgement]]:
    """Split `alpha` evenly over the checks, and return the verdict on them all."""
    judgements = [check.judge(alpha / len(checks)) for check in checks]
    parts = by_part(judgements).values()
    return over_parts(over_points(j.verdict for j in part) for part in parts), judgements


def by_part(judgements: Sequence[Judgement]) -> dict[str, list[Judgement]]:
    parts: dict[str, list[Judgement]] = {}
    for judgement in judgements:
        parts.setdefault(judgement.check.part, []).append(judgement)
    return parts
