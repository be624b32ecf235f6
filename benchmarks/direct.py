"""The direct sampler, against plain NumPy and Qhull, the paper's method and the RNG."""

import importlib.util
import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator

from numpy.random import default_rng

from benchmarks import baselines
from benchmarks.command import call_sample
from benchmarks.measuring import Result, cpu_seconds, duration
from bounds.scenarios.loading import load_scenario
from montecarlo.experiments.diameters import DiameterExperiment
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


def scalar(stored: bool) -> Result:
    """What one more short trial adds to the command, which seeds, stores and summarises it."""
    few, more, rng = 5_000, 25_000, default_rng(0)

    def command(trials: int) -> Callable[[int], object]:
        def sample(seed: int) -> None:
            with tempfile.TemporaryDirectory() as folder:
                store = ["--store", folder] if stored else []
                call_sample(SCALAR, *f"-T 500 --trials {trials} --seed {seed}".split(), *store)

        return sample

    def draw(_: int) -> None:
        for _ in range(more):
            rng.random(1000)

    command(few)(0)
    works = command(few), command(few + more), draw, draw, draw
    shorter, longer, *drawn = cpu_seconds(*works, repeats=3)
    drawing = min(drawn)  # It is so brief that a slow moment would flatter the ratio.
    detail = f"{duration((longer - shorter) / more)} / {duration(drawing / more)}"
    work = f"`sample`, scalar, T = 500{', with `--store`' if stored else ''}"
    ratio = "one more trial / drawing its 1,000 uniforms"
    return Result(work, ratio, (longer - shorter) / drawing, "≤", 25, detail)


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
    yield scalar(stored=False)
    yield scalar(stored=True)
    yield from short()
    yield from long()
    small, large = peak_bytes(10**6), peak_bytes(10**8)
    detail = f"{large / 1e6:.2f} MB / {small / 1e6:.2f} MB"
    ratio = "at T = 1e8 / at 1e6"
    yield Result("Boeing, direct, peak memory", ratio, large / small, "≤", 1.1, detail)
