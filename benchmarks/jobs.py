"""Two workers against one, by the wall clock, on the whole `sample` command.

python -m benchmarks.jobs [TRIALS]
"""

import argparse
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from benchmarks.command import run_sample
from benchmarks.measuring import Result, duration
from bounds.limits import trial_count

TRIALS = 300
WORK = ["boeing-uniform", "-T", "1e7", "--sampler", "direct", "--json"]


def run(trials: int = TRIALS) -> Iterator[Result]:
    run_sample(*WORK, "--trials", "1")  # Compiles.
    one, two = (run_sample(*WORK, "--trials", str(trials), "--jobs", jobs) for jobs in "12")
    if one.output != two.output:
        raise AssertionError("One worker and two gave different results.")
    # The most that this machine allows: two commands at once, which share nothing.
    with ThreadPoolExecutor(2) as threads:
        half = [*WORK, "--trials", str(max(trials // 2, 1)), "--jobs", "1"]
        apart = max(threads.map(lambda _: run_sample(*half).seconds, range(2)))
    yield Result(
        f"Boeing, T = 1e7, {trials:,} direct trials",
        "`--jobs 1` / `--jobs 2`",
        one.seconds / two.seconds,
        "≥",
        1.8,
        f"{duration(one.seconds)} and {duration(two.seconds)}, start-up included; "
        f"two separate commands with half the trials each take {duration(apart)}",
    )


if __name__ == "__main__":
    from benchmarks.__main__ import table_row

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", nargs="?", type=trial_count, default=TRIALS)
    for result in run(parser.parse_args().trials):
        print(table_row(result))
