"""The five verdicts, how they combine, and the error rate behind them."""

from collections.abc import Iterable
from enum import StrEnum

FALSE_ALARM = 1e-3

# The risk is split as if every run had at least this many results. A claim then has the same
# intervals whether it is examined alone or within the whole catalogue.
_LEAST_RESULTS = 256


class Verdict(StrEnum):
    """What the evidence says about a statement."""

    REFUTED = "refuted"
    CONFIRMED = "confirmed"
    INCONCLUSIVE = "inconclusive"
    VACUOUS = "vacuous"
    NOT_APPLICABLE = "not-applicable"


def level_per_result(results: int) -> float:
    """Return the error rate allowed to one claim on one scenario, by Bonferroni's split."""
    return FALSE_ALARM / max(results, _LEAST_RESULTS)


def over_points(verdicts: Iterable[Verdict]) -> Verdict:
    """Judge one statement tried at several points: the most informative point decides."""
    return min(verdicts, key=list(Verdict).index)


def over_parts(verdicts: Iterable[Verdict]) -> Verdict:
    """Judge several statements made together: it takes all of them to confirm the whole."""
    order = [Verdict.REFUTED, Verdict.INCONCLUSIVE, Verdict.VACUOUS, Verdict.CONFIRMED]
    return min(verdicts, key=order.index)
