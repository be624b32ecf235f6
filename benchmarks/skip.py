"""The skip sampler against the direct one."""

from collections.abc import Iterator

from benchmarks.direct import BOEING, trial
from benchmarks.measuring import Result, cpu_seconds, duration

SCALAR = "scalar-uniform"


def run() -> Iterator[Result]:
    skip, direct = cpu_seconds(
        trial(SCALAR, 10**12, "skip"), trial(SCALAR, 10**6, "direct"), repeats=60
    )
    detail = f"{duration(skip)} / {duration(direct)}"
    yield Result("scalar, T = 1e12, skip", "skip / direct at 1e6", skip / direct, "≤", 2, detail)
    skip, direct = cpu_seconds(
        trial(BOEING, 10**9, "skip"), trial(BOEING, 10**7, "direct"), repeats=7
    )
    detail = f"100 × {duration(direct)} / {duration(skip)}"
    ratio = "direct, extrapolated from 1e7 / skip"
    yield Result("Boeing, T = 1e9, skip", ratio, 100 * direct / skip, "≥", 30, detail)
