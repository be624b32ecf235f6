"""The direct sampler, against plain NumPy and Qhull, the paper's method and the RNG."""

import importlib.util
import sys
import tracemalloc
from collections.abc import Callable, Iterator

from numpy.random import default_rng

from benchmarks import baselines
from benchmarks.measuring import Result, cpu_seconds, duration
from bounds.scenarios.loading import load_scenario
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.running.trials import run_batch
from montecarlo.simulation.trajectory import simulate

BOEING, SCALAR = "boeing-uniform", "scalar-uniform"


def trial(name: str, T: int, sampler: str) -> Callable[[int], object]:
    """Return one trial as a function of its seed, with its kernels already compiled."""
    scenario = load_scenario(name)
    DiameterExperiment(scenario, [min(T, 10**7 if sampler == "skip" else 10**4)], sampler).trial(
        default_rng(0)
    )
    experiment = DiameterExperiment(scenario, [T], sampler)
    return lambda seed: experiment.trial(default_rng(seed))


def baseline(T: int) -> Callable[[int], object]:
    scenario = load_scenario(BOEING)
    return lambda seed: baselines.qhull_diameter(
        *baselines.numpy_trajectory(scenario, T, default_rng(seed)), scenario.w_max
    )


def speed_up(work: str, against: str, theirs: float, ours: float, target: float) -> Result:
    detail = f"{duration(theirs)} / {duration(ours)}"
    return Result(work, f"{against} / sampler", theirs / ours, "≥", target, detail)


def scalar() -> Iterator[Result]:
    """A short trial is mostly overhead, so time it alone and then as the runner runs it."""
    experiment, rng = DiameterExperiment(load_scenario(SCALAR), [500], "direct"), default_rng(0)
    experiment.trial(rng)
    count = 200
    alone, in_batch, drawing = (
        seconds / count
        for seconds in cpu_seconds(
            lambda _: [experiment.trial(rng) for _ in range(count)],
            lambda seed: run_batch(experiment, seed, range(count)),
            lambda _: [rng.random(1000).size for _ in range(count)],
            repeats=40,
        )
    )
    detail = (
        f"{duration(in_batch)} / {duration(drawing)}; "
        f"{alone / drawing:.0f} without seeding the trial and storing its row"
    )
    ratio = "trial / drawing its 1,000 uniforms"
    yield Result("scalar, T = 500", ratio, in_batch / drawing, "≤", 35, detail)


def short() -> Iterator[Result]:
    work = "Boeing, T = 500, one diameter"
    theirs, ours = cpu_seconds(baseline(500), trial(BOEING, 500, "direct"), repeats=60)
    yield speed_up(work, "NumPy and Qhull", theirs, ours, 1)
    if importlib.util.find_spec("cvxpy") is None:
        print("The paper's method was not timed: it needs the [control] extra.", file=sys.stderr)
        return
    importlib.import_module("cvxpy")
    scenario = load_scenario(BOEING)
    path = simulate(scenario, 500, 0)
    (papers,) = cpu_seconds(
        lambda seed: baselines.random_direction_diameter(
            path.z, path.y, scenario.w_max, default_rng(seed)
        ),
        repeats=1,
    )
    yield speed_up(work, "360 LPs in cvxpy", papers, ours, 1000)


def long() -> Iterator[Result]:
    (theirs,) = cpu_seconds(baseline(10**6), repeats=1)
    (ours,) = cpu_seconds(trial(BOEING, 10**6, "direct"), repeats=15)
    yield speed_up("Boeing, T = 1e6, direct", "NumPy and Qhull", theirs, ours, 100)
    ours, drawing = cpu_seconds(
        trial(BOEING, 10**7, "direct"),
        lambda seed: baselines.draw_uniforms(6 * 10**7, default_rng(seed)),
        repeats=5,
    )
    detail = f"{duration(ours)} / {duration(drawing)}"
    ratio = "sampler / drawing its uniforms"
    yield Result("Boeing, T = 1e7, direct", ratio, ours / drawing, "≤", 3, detail)


def peak_bytes(T: int) -> int:
    """Return the peak memory of a trial. Kernels allocate nothing, so tracing misses none."""
    run_trial = trial(BOEING, T, "direct")
    tracemalloc.start()
    try:
        run_trial(0)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def run() -> Iterator[Result]:
    yield from scalar()
    yield from short()
    yield from long()
    small, large = peak_bytes(10**6), peak_bytes(10**8)
    detail = f"{large / 1e6:.2f} MB / {small / 1e6:.2f} MB"
    ratio = "at T = 1e8 / at 1e6"
    yield Result("Boeing, direct, peak memory", ratio, large / small, "≤", 1.1, detail)
