"""Systems with many states: the samplers' time, and how near a bracket's lower end is."""

from collections.abc import Iterator

import numpy as np
from numpy.random import default_rng

from benchmarks.measuring import Result, cpu_seconds, duration
from bounds.scenarios.families import dimension
from bounds.scenarios.scenario import Scenario
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.samplers.sampler import samplers
from montecarlo.sets.membership import membership_set
from montecarlo.sets.polytope import EXACT_DIMENSION, Polytope

T, LEAST_SLACKS = 10**5, 600
EFFORT = 20  # of the search that stands in for the exact diameter, where there is none


def run() -> Iterator[Result]:
    for sampler in ("direct", "skip"):  # compiles
        DiameterExperiment(dimension(11), [T], sampler).trial(default_rng(0))
    for n, repeats in ((24, 3), (32, 3), (50, 1)):
        yield from _times(n, repeats)
    for n, rows in ((6, 60), (8, 40), (9, 27), (24, 12), (50, 4)):
        yield _nearness(n, rows)


def _times(n: int, repeats: int) -> Iterator[Result]:
    scenario = dimension(n)
    short, long = (DiameterExperiment(scenario, [each]) for each in (T, 10**12))
    plain, near, far = cpu_seconds(
        lambda seed: _from_least_slacks(scenario, default_rng(seed)),
        lambda seed: short.trial(default_rng(seed)),
        lambda seed: long.trial(default_rng(seed)),
        repeats=repeats,
    )
    ratio = f"sampler / NumPy path and each row's {LEAST_SLACKS} least slacks"
    detail = f"{duration(near)} / {duration(plain)}; the formula says "
    detail += duration(short.seconds_per_trial)
    yield Result(f"{n} states, T = 1e5", ratio, near / plain, "≤", 2, detail)
    detail = f"{duration(far)} / {duration(near)}"
    yield Result(f"{n} states, T = 1e12", "trial / trial at 1e5", far / near, "≤", 5, detail)


def _from_least_slacks(scenario: Scenario, rng: np.random.Generator) -> float:
    """Return an upper end for the diameter, with no proof that the other samples leave it be."""
    w, z = scenario.disturbance.sample(rng, T), np.zeros((T + 1, scenario.n_x))
    for t in range(T):
        z[t + 1] = scenario.theta @ z[t] + w[t]
    least = np.argpartition(-np.abs(w), LEAST_SLACKS, axis=0)[:LEAST_SLACKS].T
    rows = (membership_set(z[t], z[t + 1, j], scenario.w_max) for j, t in enumerate(least))
    return float(np.linalg.norm([row.diameter().upper for row in rows]))


def _nearness(n: int, count: int) -> Result:
    rows: list[Polytope] = []
    while len(rows) < count:
        trial = samplers()["direct"].start(dimension(n), default_rng(len(rows)))
        trial.advance(T)
        rows += [Polytope(row.normals, row.offsets) for row in trial.error_set().rows]
    lower = np.array([row.diameter(exact=False).lower for row in rows[:count]])
    shares = lower / [row.diameter(effort=EFFORT).lower for row in rows[:count]]
    best = "exact diameter" if n <= EXACT_DIMENSION else f"lower end at effort {EFFORT}"
    detail = f"the mean of {count} rows, of which the least has {shares.min():.3f}"
    return Result(f"a row of {n} states", f"lower end / {best}", shares.mean(), "≥", 0.98, detail)
