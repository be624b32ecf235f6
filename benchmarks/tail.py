"""Far tails: the CPU time of `tail`, pilot included, scaled to the precision that is wanted."""

import math
import time
from collections.abc import Iterator

from benchmarks.measuring import Result, duration
from montecarlo import Runner, tail
from montecarlo.planning.probability import TailPoint

# scenario, δ, the precision to ask for, the goal as a factor on either side, its words, seconds
GOALS = (
    ("scalar-uniform", 0.22, 0.1, 1.1, "±10%", 30),
    ("boeing-uniform", 0.32, 0.4, 2.0, "a factor of 2", 300),
)


def timed(name: str, T: int, delta: float, precision: float) -> tuple[TailPoint, float]:
    start = time.process_time()
    (point,) = tail(name, T, delta, precision=precision, runner=Runner(jobs=1)).points
    return point, time.process_time() - start


def long_over_short() -> Result:
    """Both thresholds have a probability of 4.5e-10, and both answers must be as precise."""
    tail("scalar-uniform", 10**12, 5e-11, precision=0.9, runner=Runner(jobs=1))  # compiles
    questions = (10**12, 1.125e-10), (500, 0.22)
    (far, long), (near, short) = (timed("scalar-uniform", *each, 0.1) for each in questions)
    ends = [(each.probability, each.low, each.high) for each in (far, near)]
    is_precise = all(high / 1.1 <= value <= low * 1.1 for value, low, high in ends)
    is_alike = far.trusted and near.trusted and 0.8 < far.probability / near.probability < 1.25
    return Result(
        "`tail`, scalar-uniform, a probability of 4.5e-10 to ±10%",
        "at T = 1e12 / at 500",
        long / short if is_precise and is_alike else math.inf,
        "≤",
        3,
        f"{duration(long)} / {duration(short)}; {far.probability:.3g} and {near.probability:.3g}",
    )


def run() -> Iterator[Result]:
    tail("scalar-uniform", 50, 1.0, precision=0.5, runner=Runner(jobs=1))
    yield long_over_short()
    for name, delta, precision, factor, goal, allowed in GOALS:
        point, seconds = timed(name, 500, delta, precision)
        reached = point.trusted and point.high / factor <= point.probability <= point.low * factor
        yield Result(
            f"`tail`, {name}, T = 500, δ = {delta}, to {goal}",
            f"time / {allowed} s",
            seconds / allowed if reached else math.inf,
            "≤",
            1,
            f"{point.probability:.3g} ({point.low:.3g} to {point.high:.3g}) in {duration(seconds)}",
        )
