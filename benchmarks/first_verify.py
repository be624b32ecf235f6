"""Time a first `verify` of this tree and of a git revision, side by side.

It takes minutes and needs the repository's history, so it runs only when it is asked for:
`python -m benchmarks.first_verify REVISION`. Each run has a fresh copy of the packages and an empty
compile cache, as after an install. Both use this Python and its libraries.
"""

import argparse
import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from benchmarks.measuring import HEADING, Result, duration, table_row

ROOT = Path(__file__).parents[1]
PACKAGES = ("bounds", "montecarlo", "reports")


class Timing(NamedTuple):
    wall: float
    cpu: float  # with that of the workers


def copy_packages(revision: str | None, folder: Path) -> None:
    """Put the packages of a revision, or of this tree as it is now, into `folder`."""
    if revision is None:
        for package in PACKAGES:
            without_caches = shutil.ignore_patterns("__pycache__")
            shutil.copytree(ROOT / package, folder / package, ignore=without_caches)
    else:
        archive = folder / "packages.zip"
        command = ["git", "archive", f"--output={archive}", revision, *PACKAGES]
        subprocess.run(command, cwd=ROOT, check=True)
        shutil.unpack_archive(archive, folder)
    compileall.compile_dir(folder, quiet=1)  # as pip does


def first_verify(revision: str | None) -> Timing:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        copy_packages(revision, folder)
        settings = {"PYTHONPATH": name, "NUMBA_CACHE_DIR": str(folder / "compiled")}
        command = [sys.executable, "-c", "from reports.cli.main import main; main()", "verify"]
        start, before = time.perf_counter(), os.times()
        subprocess.run(
            command, cwd=folder, env=os.environ | settings, check=True, stdout=subprocess.DEVNULL
        )
        wall, after = time.perf_counter() - start, os.times()
    return Timing(wall, sum(after[2:4]) - sum(before[2:4]))


def compare(revision: str, rounds: int) -> Result:
    """The two take turns to go first, so that a drift in the machine's speed falls on both."""
    timings: dict[str | None, list[Timing]] = {revision: [], None: []}
    for index in range(rounds):
        for each in list(timings)[:: -1 if index % 2 else 1]:
            timings[each].append(found := first_verify(each))
            print(f"{each or 'this tree'}: {duration(found.wall)}", file=sys.stderr)
    theirs, ours = (Timing(*map(mean, zip(*each, strict=True))) for each in timings.values())
    detail = " / ".join(f"{duration(t.wall)} ({duration(t.cpu)} of CPU)" for t in (ours, theirs))
    ratio = ours.wall / theirs.wall
    return Result("a first `verify`", f"this tree / {revision}", ratio, "≤", 1, detail)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.first_verify", description=__doc__)
    parser.add_argument("revision", help="a commit, tag or branch")
    parser.add_argument("--rounds", type=int, default=2, help="how often each is run (default: 2)")
    arguments = parser.parse_args()
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    try:
        result = compare(arguments.revision, arguments.rounds)
    except (subprocess.CalledProcessError, FileNotFoundError) as error:
        parser.exit(2, f"{error}\n")
    print(HEADING, table_row(result), sep="\n")
    return 0 if result.met else 1


if __name__ == "__main__":
    sys.exit(main())
