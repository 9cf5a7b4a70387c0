"""Run the benchmarks. Commands take turns, and each time is the median of a warm command's wall times."""

import argparse
import compileall
import importlib
import pkgutil
import subprocess
from pathlib import Path
from types import ModuleType

import benchmarks
from benchtools import HYBRID, ROOT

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
    add("--threads", type=int, default=machine.usable_cores(), help="the number of threads, or of ranks")
    add("--method", default="chords", help="the method for caps, checkpoints, ranks and speed")
    add("--peers", type=Path, help="a folder of C++ programs to build, and to time against")
    add("--cap-order", type=int, default=28, help="the order for caps, checkpoints and ranks")
    add("--caps", nargs="+", default=["256M", "230M"], help="ranks uses only the first, checkpoints only the last")
    for name, benchmark in found.items():
        group = parser.add_argument_group(name, benchmark.__doc__)
        if hasattr(benchmark, "options"):
            benchmark.options(group)
    return parser


def main() -> None:
    found = find_benchmarks()
    args = make_parser(found).parse_args()
    compileall.compile_dir(ROOT / "hybrid", quiet=1)  # An installed package has its bytecode, whatever the environment.
    subprocess.run([*HYBRID, "compile", "--quiet"], check=True)
    for name in args.only:
        found[name].run(args)


if __name__ == "__main__":
    main()
