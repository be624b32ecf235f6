"""Run the benchmarks and print a markdown table. The exit status is 1 if a target is missed.

A benchmark is a module of this package with a function `run()` that yields `Result`s.
"""

import argparse
import importlib
import pkgutil
import sys
from types import ModuleType

from threadpoolctl import threadpool_limits

import benchmarks
from benchmarks.measuring import HEADING, table_row
from montecarlo.compiling.allowance import at_once


def discover() -> dict[str, ModuleType]:
    names = [found.name for found in pkgutil.iter_modules(benchmarks.__path__)]
    modules = {n: importlib.import_module(f"benchmarks.{n}") for n in names if n != "__main__"}
    return {name: module for name, module in modules.items() if hasattr(module, "run")}


def main() -> int:
    modules = discover()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(modules)}")
    names = parser.parse_args().names or list(modules)
    if unknown := [name for name in names if name not in modules]:
        parser.error(f"no benchmark '{unknown[0]}'; choose from {', '.join(modules)}")
    print(HEADING)
    all_met = True
    with threadpool_limits(1), at_once():
        for name in names:
            for result in modules[name].run():
                print(table_row(result), flush=True)
                all_met &= result.met
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
