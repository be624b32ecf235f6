"""What a benchmark returns, and how it takes times."""

import operator
import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median

COMPARISONS = {"≥": operator.ge, "≤": operator.le}
HEADING = "| work | ratio | reached | target | met | measured |\n|---|---|--:|--:|---|---|"


@dataclass(frozen=True)
class Result:
    """One line of the table: the ratio `reached` should be `comparison` its `target`."""

    work: str
    ratio: str  # what is divided by what
    reached: float
    comparison: str  # "≥" or "≤"
    target: float
    detail: str = ""  # the measurements behind the ratio

    @property
    def met(self) -> bool:
        return COMPARISONS[self.comparison](self.reached, self.target)


def table_row(result: Result) -> str:
    reached = f"{result.reached:,.0f}" if result.reached >= 100 else f"{result.reached:.3g}"
    target = f"{result.comparison} {result.target:g}"
    met = "yes" if result.met else "**no**"
    return f"| {result.work} | {result.ratio} | {reached} | {target} | {met} | {result.detail} |"


def cpu_seconds(*works: Callable[[int], object], repeats: int) -> list[float]:
    """Return the median CPU time of each of `works`, called in turn with 0, 1, 2, ...

    Taking turns lets a change in the machine's load fall on all of them alike.
    """
    times: list[list[float]] = [[] for _ in works]
    for index in range(repeats):
        for work, taken in zip(works, times, strict=True):
            start = time.process_time()
            work(index)
            taken.append(time.process_time() - start)
    return [median(taken) for taken in times]


def duration(seconds: float) -> str:
    if seconds < 0.9995e-3:
        return f"{seconds * 1e6:.3g} µs"
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"
