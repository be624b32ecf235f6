"""Many scalar trials through `sample`, with a store and a CSV file: time and peak memory.

python -m benchmarks.scale [FEW MANY]
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.command import Run, run_sample
from benchmarks.measuring import Result, duration
from bounds.limits import trial_count

FEW, MANY = 10**5, 10**6
WORK = ["scalar-uniform", "-T", "100", "--delta", "0.1", "--jobs", "2", "--json"]


def study(trials: int) -> tuple[Run, Run]:
    """Run the trials, and then rebuild the same results from the store."""
    with tempfile.TemporaryDirectory() as folder:
        store, csv = Path(folder, "store"), Path(folder, "trials.csv")
        arguments = [*WORK, "--trials", str(trials), "--store", str(store), "--csv", str(csv)]
        computed, rebuilt = run_sample(*arguments), run_sample(*arguments, "--stored-only")
        with csv.open() as lines:
            if sum(1 for _ in lines) != trials + 1 or computed.output != rebuilt.output:
                raise AssertionError("Trials were lost on the way through the store.")
    return computed, rebuilt


def run(few: int = FEW, many: int = MANY) -> Iterator[Result]:
    run_sample(*WORK, "--trials", "1")  # Compiles.
    (small, _), (large, rebuilt) = study(few), study(many)
    work = f"scalar system, T = 100, {many:,} trials against {few:,}"
    yield Result(
        work,
        "time / time",
        large.seconds / small.seconds,
        "≤",
        1.2 * many / few,
        f"{duration(large.seconds)} and {duration(small.seconds)}; "
        f"{duration(rebuilt.seconds)} to rebuild the larger from its store",
    )
    yield Result(
        work,
        "peak memory / peak memory",
        large.peak_megabytes / small.peak_megabytes,
        "≤",
        1.5,
        f"{large.peak_megabytes:.0f} MB and {small.peak_megabytes:.0f} MB in the largest process",
    )


if __name__ == "__main__":
    from benchmarks.__main__ import table_row

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("few", nargs="?", type=trial_count, default=FEW)
    parser.add_argument("many", nargs="?", type=trial_count, default=MANY)
    for result in run(**vars(parser.parse_args())):
        print(table_row(result))
