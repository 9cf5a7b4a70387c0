"""This module defines the groups of options that several commands share."""

import argparse

from hybrid.interface.problem import METHODS, PAPERS_METHOD, REDUCTIONS
from hybrid.jobs.job import Flag, Job
from hybrid.jobs.registry import JOBS, all_flags, default_job, selectors_taking
from hybrid.settings import STRATEGIES

_OPTIONS: dict[str, dict[str, object]] = {
    "memory": {
        "metavar": "SIZE",
        "help": "the cap on the whole process's peak RSS, such as 512M or 1.5G (default: 3/4 of what is available)",
    },
    "strategy": {
        "choices": STRATEGIES,
        "help": "when the states do not fit: dfs recurses, lmdb spills to disk, transfer stops, auto (default) chooses",
    },
    "method": {
        "choices": METHODS,
        "help": f"{PAPERS_METHOD} is the paper's, and the default wherever it reaches; {METHODS[-1]} is the fastest",
    },
    "reduce": {
        "choices": REDUCTIONS,
        "help": "for arches: full (default) uses symmetry and cuts; none is the paper's algorithm",
    },
    "threads": {"metavar": "N", "help": "use at most this many threads (default: all usable cores)"},
    "check": {
        "action": "store_true",
        "help": "add a spare modulus and take another route through the states, to confirm a plain run",
    },
    "max-states": {"metavar": "N", "help": "also limit the number of states in RAM"},
    "max-disk": {"metavar": "SIZE", "help": "limit the size of the states that spill to disk"},
    "workdir": {
        "metavar": "DIR",
        "help": "spill into this folder (default: a temporary folder on a real disk)",
    },
    "bridge-cost": {
        "metavar": "X",
        "help": "auto recurses if the run would then cost at most X times one that fits (default: 4)",
    },
    "bridge-steps": {"metavar": "A:B", "help": "expand steps A to B-1 by recursion, whatever the forecast says"},
    "no-merge": {
        "dest": "merge",
        "action": "store_false",
        "default": None,
        "help": "store no state inside a bridge, as in the paper",
    },
    "checkpoint": {"metavar": "DIR", "help": "save progress here, and resume from it"},
    "checkpoint-every": {"metavar": "SECONDS", "help": "the time between two checkpoints (default: 600)"},
    "time-limit": {
        "metavar": "TIME",
        "help": "checkpoint and stop within this time: seconds, 90m, 2h or 02:00:00",
    },
    "profile": {"metavar": "FILE", "help": "save the profile as the run goes, as JSON or CSV"},
    "mpi": {
        "action": argparse.BooleanOptionalAction,
        "help": "run one enumeration on all ranks of mpiexec or srun; --no-mpi says that each task is a job of its own",
    },
}
# `compare` gives all its runs the same value of these options.
COMPARED_OPTIONS = ["reduce", "threads", "check", "max-disk", "workdir", "bridge-cost", "bridge-steps", "no-merge"]
ENGINE_OPTIONS = ["memory", "strategy", "method", "max-states", *COMPARED_OPTIONS]
RUN_OPTIONS = list(_OPTIONS)


def add_options(parser: argparse.ArgumentParser, names: list[str]) -> None:
    group = parser.add_argument_group("the run")
    for name in names:
        group.add_argument(f"--{name}", **_OPTIONS[name])  # type: ignore[arg-type]


def add_output(parser: argparse.ArgumentParser, counts: bool = False, plot: bool = False) -> None:
    group = parser.add_argument_group("output")
    formats = ["table", "json", "csv"]
    if counts:
        formats.append("bfile")
    group.add_argument("--format", choices=formats, help="default: what the name of --output suggests, or else table")
    group.add_argument("--output", "-o", metavar="FILE", help="write to this file instead of standard output")
    if counts:
        group.add_argument("--series", metavar="NAME", help="print only this series, such as G, sigma2, gamma1 or j2")
    if plot:
        group.add_argument("--plot", metavar="FILE", help="also draw a plot: .png, .svg or .pdf")
        add_page(group)


PAGE_OPTIONS = ("size", "dpi", "title")


def add_page(group: argparse._ActionsContainer) -> None:
    """Add the options that prepare a plot for print."""
    group.add_argument("--size", metavar="WxH", help="the plot's size in inches, such as 3.4x2.5")
    group.add_argument("--dpi", metavar="N", help="the pixels per inch of a .png (default: 130)")
    group.add_argument("--title", metavar="TEXT", help="replace the plot's title; an empty one removes it")


def _add_flag(group: argparse._ActionsContainer, flag: Flag, about: str) -> None:
    if flag.is_switch:
        group.add_argument(flag.option, action="store_true", help=about)
    elif flag.metavar == "NAME=VALUE":  # A dict in Python is given one item at a time, under the singular of its name.
        spellings = flag.option.removesuffix("s"), flag.option
        group.add_argument(*spellings, dest=flag.name, action="append", metavar=flag.metavar, help=about)
    else:
        group.add_argument(flag.option, metavar=flag.metavar, help=about)


def add_request(parser: argparse.ArgumentParser, job: type[Job]) -> None:
    """Add the order and the job's own flags to the job's command."""
    for flag in job.command.flags:
        if flag.positional:
            parser.add_argument(flag.name, metavar=flag.metavar, help=flag.help)
        else:
            _add_flag(parser, flag, flag.help)
    parser.add_argument("order", metavar="P", help=job.command.order_help)


def add_choice_of_job(parser: argparse.ArgumentParser) -> None:
    """Add the flags that select a job for `plan`, `profile` and `compare`."""
    group = parser.add_argument_group(f"jobs other than `{default_job().command.name}`")
    commands = [job.command for job in JOBS.values()]
    for name, flag in all_flags().items():
        uses = [f"`{command.name}`" for command in commands if command.selector and command.selector.name == name]
        uses += [f"with {selector.option}: as in that job's own command" for selector in selectors_taking(name)]
        _add_flag(group, flag, "; ".join(uses))


def add_terms(parser: argparse.ArgumentParser) -> None:
    """Add the options that say how to read a series from a file."""
    parser.add_argument("--series", metavar="NAME", help="the column to use")
    parser.add_argument(
        "--first-order", metavar="P", default=0, help="the order at which a bare list starts (default: 0)"
    )
    parser.add_argument(
        "--layout", metavar="HOW", help="how to read an ambiguous file: list (every number is a term) or pairs"
    )
