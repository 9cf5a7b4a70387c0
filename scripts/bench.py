"""Benchmarks. Every time is a warm command's wall time, as the median of runs that take turns."""

import argparse
import importlib
import pkgutil
import subprocess
from pathlib import Path
from types import ModuleType

import benchmarks
from benchtools import HYBRID

from hybrid.system import machine


def find_benchmarks() -> dict[str, ModuleType]:
    names = [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]
    return {name: importlib.import_module(f"benchmarks.{name}") for name in names}


def make_parser(found: dict[str, ModuleType]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "scripts/bench", description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("--only", nargs="+", choices=list(found), default=list(found), help="the benchmarks to run")
    add("--repeats", type=int, default=3, help="runs of each command")
    add("--threads", type=int, default=machine.usable_cores(), help="threads, and ranks")
    add("--method", default="chords", help="for the benchmarks that take any method")
    add("--peers", type=Path, help="a folder of C++ programs to build, and to time against")
    add("--cap-order", type=int, default=28, help="for caps, checkpoints and ranks")
    add("--caps", nargs="+", default=["256M", "230M"], help="for caps; ranks takes the first, checkpoints the last")
    for name, benchmark in found.items():
        group = parser.add_argument_group(name, benchmark.__doc__)
        if hasattr(benchmark, "options"):
            benchmark.options(group)
    return parser


def main() -> None:
    found = find_benchmarks()
    args = make_parser(found).parse_args()
    subprocess.run([*HYBRID, "compile", "--quiet"], check=True)
    for name in args.only:
        found[name].run(args)


if __name__ == "__main__":
    main()
